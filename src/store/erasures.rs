//! The erasures whose users may still be in a file or a model. They are counted, and not named.

use super::handle::Store;
use super::sql::{Transaction, params};
use crate::domain::Epoch;
use crate::error::Result;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Erasure {
    pub epoch: Epoch,
    pub users: u64,
}

impl Store {
    /// Oldest first.
    pub fn pending_erasures(&self) -> Result<Vec<Erasure>> {
        let query = match self.format() {
            1 => "SELECT epoch, 1 FROM batches WHERE erases ORDER BY epoch",
            _ => "SELECT epoch, users FROM erasures ORDER BY epoch",
        };

        let rows = self.read()?.rows::<(i64, i64)>(query, &[])?.into_iter();
        Ok(rows
            .map(|(epoch, users)| Erasure {
                epoch: Epoch(epoch as u64),
                users: users as u64,
            })
            .collect())
    }

    pub fn forget_erasures_up_to(&self, epoch: Epoch) -> Result<()> {
        self.announced(|transaction| {
            transaction.execute(
                "DELETE FROM erasures WHERE epoch <= ?1",
                params![epoch.number() as i64],
            )
        })
    }

    /// The first epoch from which a model may be, and the oldest erasure that is pending.
    pub fn state_of_erasures(&self) -> Result<(Epoch, Option<Epoch>)> {
        let mut moment = self.read()?;
        let oldest: Option<Option<i64>> = moment.value("SELECT min(epoch) FROM erasures", &[])?;
        Ok((
            first_epoch_of_models(&mut moment)?,
            oldest.flatten().map(|epoch| Epoch(epoch as u64)),
        ))
    }
}

/// A model from before this epoch knows a user who has been erased. Only a shared store needs that, since an instance may be slow.
pub(super) fn first_epoch_of_models(transaction: &mut Transaction<'_>) -> Result<Epoch> {
    let first: Option<i64> = match transaction {
        Transaction::Sqlite(_) => None,
        Transaction::Shared(_) => transaction.value("SELECT models_from FROM head", &[])?,
    };
    Ok(Epoch(first.unwrap_or_default() as u64))
}

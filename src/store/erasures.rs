//! The erasures whose users may still be in a file or a model. They are counted, and not named.

use super::database::Store;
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
        let query = match self.format {
            1 => "SELECT epoch, 1 FROM batches WHERE erases ORDER BY epoch",
            _ => "SELECT epoch, users FROM erasures ORDER BY epoch",
        };

        let connection = self.connection()?;
        let mut rows = connection.prepare(query)?;
        let erasures = rows.query_map([], |row| {
            let (epoch, users): (i64, i64) = row.try_into()?;
            Ok(Erasure {
                epoch: Epoch(epoch as u64),
                users: users as u64,
            })
        });
        Ok(erasures?.collect::<Result<_, _>>()?)
    }

    pub fn forget_erasures_up_to(&self, epoch: Epoch) -> Result<()> {
        self.connection()?.execute(
            "DELETE FROM erasures WHERE epoch <= ?",
            [epoch.number() as i64],
        )?;
        Ok(())
    }
}

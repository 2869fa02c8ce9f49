//! The privacy ledger: the budget, the cost of every release, and the last release itself.

use std::sync::Arc;

use super::handle::Store;
use super::sets::{self, Set};
use super::sql::{Transaction, damaged, params};
use super::sqlite::Count;
use crate::domain::{Epoch, IdStyle, Title};
use crate::error::{Error, Result};
use crate::math::noise::Epsilon;
use crate::runtime::{PrivateAverage, Release, Terms};

/// Id, name, and the bits of the average and of the margin, which decimal text might not bring back exactly.
type StoredAverage = (Arc<str>, Arc<str>, u64, u64);

/// Where an engine stands with its privacy budget.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PrivacyAccount {
    /// The cost of all releases so far.
    pub spent: Epsilon,
    /// The most that they may cost, if there is a limit.
    pub budget: Option<Epsilon>,
}

impl PrivacyAccount {
    /// Refuses a cost that the budget cannot meet.
    pub(crate) fn check(self, cost: Epsilon) -> Result<()> {
        let Self { spent, budget } = self;
        match budget.filter(|budget| spent.0 + cost.0 > budget.0) {
            Some(budget) => Err(Error::bad_option(
                "budget",
                format!(
                    "epsilon {cost} is beyond the privacy budget: {spent} of {budget} is spent"
                ),
            )),
            None => Ok(()),
        }
    }
}

fn account(transaction: &mut Transaction<'_>) -> Result<PrivacyAccount> {
    let query = "SELECT (SELECT CAST(coalesce(sum(millionths), 0) AS BIGINT) FROM releases), (SELECT millionths FROM budget)";
    let (spent, budget): (i64, Option<i64>) = transaction.row(query, &[])?.unwrap_or_default();
    Ok(PrivacyAccount {
        spent: Epsilon(spent as u64),
        budget: budget.map(|budget| Epsilon(budget as u64)),
    })
}

impl Store {
    pub fn set_budget(&self, budget: Epsilon) -> Result<()> {
        // It writes nothing if the budget is the same, so that a start needs no room on the disk.
        if self.account()?.budget == Some(budget) {
            return Ok(());
        }
        let upsert = r#"INSERT INTO budget VALUES (1, ?1) ON CONFLICT ("only") DO UPDATE SET millionths = ?1"#;
        self.announced(|transaction| transaction.execute(upsert, params![budget.0 as i64]))
    }

    pub fn account(&self) -> Result<PrivacyAccount> {
        account(&mut self.read()?)
    }

    /// Makes the ledger show at least this much, after the database was put back to an earlier time. Such a row has no release, and
    /// a number below 1.
    pub fn restore_spending(&self, spent: Epsilon) -> Result<()> {
        self.announced(|transaction| match spent.0.saturating_sub(account(transaction)?.spent.0) {
            0 => Ok(()),
            lost => transaction.execute(
                "INSERT INTO releases SELECT coalesce(min(number), 1) - 1, 0, ?1, 0, '' FROM releases",
                params![lost as i64],
            ),
        })
    }

    /// Puts the release and its cost on disk together, unless the budget cannot meet that.
    pub fn record_release(
        &self,
        Release {
            epoch,
            terms,
            averages,
        }: &Release,
    ) -> Result<()> {
        let stored = averages.iter().map(
            |PrivateAverage {
                 title,
                 average,
                 margin,
             }| {
                (
                    title.spelled_id(),
                    title.name.as_str().into(),
                    average.to_bits(),
                    margin.to_bits(),
                )
            },
        );
        let parts = sets::to_json_parts(&stored.collect::<Vec<StoredAverage>>())?;
        self.replace_sets(&[Set::new("release", parts.iter().map(Vec::as_slice))], |transaction| {
            transaction.announce()?;
            account(transaction)?.check(terms.epsilon)?;
            let cost = params![epoch.number() as i64, terms.epsilon.0 as i64, terms.titles_per_user, terms.scale.to_string()];
            transaction.execute("INSERT INTO releases SELECT coalesce(max(number), 0) + 1, ?1, ?2, ?3, ?4 FROM releases WHERE number > 0", cost)
        })?;
        if let Self::Sqlite(own) = self {
            own.acknowledge(Count::PrivateReleases, own.release_count()?);
        }
        Ok(())
    }

    pub fn last_release(&self, ids: IdStyle) -> Result<Option<Release>> {
        let mut moment = self.read()?;
        let query = "SELECT epoch, millionths, titles_per_user, scale FROM releases WHERE number > 0 ORDER BY number DESC LIMIT 1";
        let found: Option<(i64, i64, u32, String)> = moment.row(query, &[])?;
        let Some((epoch, epsilon, titles_per_user, scale)) = found else {
            return Ok(None);
        };
        let terms = Terms {
            epsilon: Epsilon(epsilon as u64),
            titles_per_user,
            scale: scale.parse().map_err(damaged)?,
        };
        let averages =
            sets::from_json_parts::<StoredAverage>(&sets::read(&mut moment, "release")?)?
                .into_iter()
                .map(|(id, name, average, margin)| {
                    let title = Title::new(ids.resolve((*id).into()), &name)
                        .with_spelling(&id)
                        .label;
                    PrivateAverage {
                        title,
                        average: f64::from_bits(average),
                        margin: f64::from_bits(margin),
                    }
                });
        Ok(Some(Release {
            epoch: Epoch(epoch as u64),
            terms,
            averages: averages.collect(),
        }))
    }
}

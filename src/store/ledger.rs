//! The privacy ledger: the budget, the cost of every release, and the last release itself.

use std::sync::Arc;

use rusqlite::{OptionalExtension, params};

use super::database::{Store, damaged};
use super::sets;
use super::witness::Count;
use crate::domain::{Epoch, IdStyle, Title};
use crate::error::Result;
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
    /// Why this cost cannot be met, if it cannot.
    pub(crate) fn refusal(self, cost: Epsilon) -> Option<String> {
        let (spent, budget) = (
            self.spent,
            self.budget
                .filter(|budget| self.spent.0 + cost.0 > budget.0)?,
        );
        Some(format!(
            "epsilon {cost} is beyond the privacy budget: {spent} of {budget} is spent"
        ))
    }
}

impl Store {
    pub fn set_budget(&self, budget: Epsilon) -> Result<()> {
        // It writes nothing if the budget is the same, so that a start needs no room on the disk.
        self.connection()?.execute(
            "INSERT INTO budget VALUES (1, ?1) ON CONFLICT DO UPDATE SET millionths = ?1 WHERE millionths <> ?1",
            [budget.0 as i64],
        )?;
        Ok(())
    }

    pub fn account(&self) -> Result<PrivacyAccount> {
        let query = "SELECT (SELECT coalesce(sum(millionths), 0) FROM releases), (SELECT millionths FROM budget)";
        let (spent, budget): (i64, Option<i64>) =
            self.connection()?
                .query_row(query, [], |row| row.try_into())?;
        Ok(PrivacyAccount {
            spent: Epsilon(spent as u64),
            budget: budget.map(|budget| Epsilon(budget as u64)),
        })
    }

    /// Puts the release and its cost on disk together.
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
                    title.name.clone(),
                    average.to_bits(),
                    margin.to_bits(),
                )
            },
        );
        let parts = sets::to_json_parts(&stored.collect::<Vec<StoredAverage>>())?;
        self.replace_sets(
            &[("release".into(), parts.iter().map(Vec::as_slice).collect())],
            |transaction| {
                let cost = params![
                    epoch.number() as i64,
                    terms.epsilon.0 as i64,
                    terms.titles_per_user,
                    terms.scale.to_string()
                ];
                transaction.execute("INSERT INTO releases VALUES (NULL, ?, ?, ?, ?)", cost)?;
                Ok(())
            },
        )?;
        self.acknowledge(Count::PrivateReleases, self.release_count()?);
        Ok(())
    }

    pub(super) fn release_count(&self) -> Result<u64> {
        let count: i64 =
            self.connection()?
                .query_row("SELECT count(*) FROM releases", [], |row| row.get(0))?;
        Ok(count as u64)
    }

    pub fn last_release(&self, ids: IdStyle) -> Result<Option<Release>> {
        let mut connection = self.connection()?;
        let moment = connection.transaction()?;
        let query = "SELECT epoch, millionths, titles_per_user, scale FROM releases ORDER BY number DESC LIMIT 1";
        let found: Option<(i64, i64, u32, String)> = moment
            .query_row(query, [], |row| row.try_into())
            .optional()?;
        let Some((epoch, epsilon, titles_per_user, scale)) = found else {
            return Ok(None);
        };
        let terms = Terms {
            epsilon: Epsilon(epsilon as u64),
            titles_per_user,
            scale: scale.parse().map_err(damaged)?,
        };
        let averages = sets::from_json_parts::<StoredAverage>(&sets::read(&moment, "release")?)?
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

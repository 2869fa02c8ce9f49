//! What a worker tells the leader of its users.

use serde::{Deserialize, Serialize};

use super::decay::Period;
use super::recent_history::RecentHistory;
use super::sums::Sums;
use crate::domain::{IdHash, Interaction};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Changes {
    pub(super) sums: Vec<(IdHash, Sums)>,
    pub(super) weights: Vec<(Period, IdHash, i64)>,
    /// In order. `None` for a user who is no longer among the worker's most recent.
    pub(super) histories: Vec<(IdHash, Option<RecentHistory>)>,
}

impl Changes {
    /// One user's change of one interaction, and their history after it.
    pub fn of_one(
        user: IdHash,
        before: Option<Interaction>,
        after: Interaction,
        history: RecentHistory,
    ) -> Self {
        let mut changes = Self {
            histories: vec![(user, Some(history))],
            ..Self::default()
        };
        let both = before
            .map(|before| (before, -1))
            .into_iter()
            .chain([(after, 1)]);
        for (interaction, diff) in both.filter(|(interaction, _)| interaction.opinion.counts()) {
            let mut sums = Sums::default();
            sums.add(&interaction, diff);
            changes.sums.push((interaction.title, sums));

            let periods =
                (0..super::decay::DECAYS).map(|decay| Period::of(decay, interaction.time));
            changes.weights.extend(periods.map(|period| {
                (
                    period,
                    interaction.title,
                    diff * period.weight(interaction.time),
                )
            }));
        }
        changes
    }

    pub fn is_empty(&self) -> bool {
        self.sums.is_empty() && self.weights.is_empty() && self.histories.is_empty()
    }
}

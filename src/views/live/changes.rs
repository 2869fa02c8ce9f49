//! What a worker tells the leader of its users.

use serde::{Deserialize, Serialize};

use super::decay::{DECAYS, Period};
use super::recent_history::RecentHistory;
use super::sums::Sums;
use crate::domain::{IdHash, Interaction};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Changes {
    pub(super) sums: Vec<(IdHash, Sums)>,
    pub(super) newcomer_sums: Vec<(IdHash, Sums)>,
    pub(super) weights: Vec<(Period, IdHash, i64)>,
    /// In order. `None` for a user who is no longer among the worker's most recent.
    pub(super) histories: Vec<(IdHash, Option<RecentHistory>)>,
}

impl Changes {
    pub fn set_history(&mut self, user: IdHash, history: RecentHistory) {
        self.histories.push((user, Some(history)));
    }

    /// Adds one user's interaction (1), or takes it away (-1).
    pub fn add(&mut self, interaction: Interaction, diff: i64, is_newcomer: bool) {
        if !interaction.opinion.counts() {
            return;
        }
        let (Interaction { time, title, .. }, mut sums) = (interaction, Sums::default());
        sums.add(&interaction, diff);
        let all_sums = if is_newcomer {
            &mut self.newcomer_sums
        } else {
            &mut self.sums
        };
        all_sums.push((title, sums));

        for decay in 0..DECAYS {
            Period::of(decay, time).weigh(time, is_newcomer, |period, weight| {
                self.weights.push((period, title, diff * weight))
            });
        }
    }

    /// Adds up the changes of each title's weights, of which each would cost a change of a ranking.
    pub fn consolidate(&mut self) {
        self.weights
            .sort_unstable_by_key(|&(period, title, _)| (title, period));
        self.weights.dedup_by(|later, kept| {
            let is_same = (later.0, later.1) == (kept.0, kept.1);
            kept.2 += if is_same { later.2 } else { 0 };
            is_same
        });
    }

    pub fn is_empty(&self) -> bool {
        self.sums.is_empty()
            && self.newcomer_sums.is_empty()
            && self.weights.is_empty()
            && self.histories.is_empty()
    }
}

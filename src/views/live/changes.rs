//! What a worker tells the leader of its users.

use serde::{Deserialize, Serialize};

use super::decay::Period;
use super::recent_users::Tail;
use crate::domain::{IdHash, Interaction, Opinion, Totals};

/// Of the interactions with one title that count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Sums {
    pub count: i64,
    /// The sum of their times.
    pub seconds: i64,
    /// Of those that are ratings.
    pub ratings: Totals,
}

impl Sums {
    #[inline]
    pub(super) fn add<Title>(&mut self, interaction: &Interaction<Title>, diff: i64) {
        self.count += diff;
        self.seconds = self.seconds.wrapping_add(interaction.time.unix() * diff);
        if let Opinion::Rated(rating) = interaction.opinion {
            self.ratings.add(rating, diff);
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.seconds = self.seconds.wrapping_add(other.seconds);
        self.ratings.merge(other.ratings);
    }

    /// In seconds since 1970 began.
    pub fn mean_time(self) -> Option<i64> {
        (self.count > 0).then(|| self.seconds / self.count)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Changes {
    pub(super) sums: Vec<(IdHash, Sums)>,
    pub(super) weights: Vec<(Period, IdHash, i64)>,
    /// In order. `None` for a user who is no longer among the worker's most recent.
    pub(super) tails: Vec<(IdHash, Option<Tail>)>,
}

impl Changes {
    /// One user's change of one interaction, and their tail after it.
    pub fn of_one(
        user: IdHash,
        before: Option<Interaction>,
        after: Interaction,
        tail: Tail,
    ) -> Self {
        let mut changes = Self {
            tails: vec![(user, Some(tail))],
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
                (0..super::decay::SPEEDS).map(|speed| Period::of(speed, interaction.time));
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
        self.sums.is_empty() && self.weights.is_empty() && self.tails.is_empty()
    }
}

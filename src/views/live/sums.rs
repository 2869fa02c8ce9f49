//! What the interactions with one title add up to.

use serde::{Deserialize, Serialize};

use crate::domain::{Interaction, Opinion, Totals};

/// Only the interactions that count are summed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Sums {
    pub count: i64,
    /// The sum of their times.
    pub seconds: i64,
    /// The sum of their returns.
    pub returns: i64,
    /// The totals of those that are ratings.
    pub ratings: Totals,
}

impl Sums {
    #[inline]
    pub(super) fn add<Title>(&mut self, interaction: &Interaction<Title>, diff: i64) {
        self.count += diff;
        self.returns += i64::from(interaction.returns) * diff;
        self.seconds = self.seconds.wrapping_add(interaction.time.unix() * diff);
        if let Opinion::Rated(rating) = interaction.opinion {
            self.ratings.add(rating, diff);
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.returns += other.returns;
        self.seconds = self.seconds.wrapping_add(other.seconds);
        self.ratings.merge(other.ratings);
    }

    /// In seconds since 1970 began.
    pub fn mean_time(self) -> Option<i64> {
        (self.count > 0).then(|| self.seconds / self.count)
    }
}

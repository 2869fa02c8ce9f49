//! What is known of one title for one user, before it is made into features.
//!
//! It is in three parts, so that an explanation can take one part away and see how far the score falls.

use crate::domain::IdHash;
use crate::lists::profile::pair_scores::Scores;
use crate::views::live::DECAYS;

/// What the user's own titles say for a title.
#[derive(Clone, Copy, Default)]
pub(in crate::lists) struct Personal {
    pub pairs: Scores,
    pub cosines: [f32; 3],
    pub word_cosines: [f32; 3],
}

/// What everybody's activity says for it.
#[derive(Clone, Copy, Default)]
pub(in crate::lists) struct Popular {
    pub trends: [f32; DECAYS],
    pub count: f32,
    /// The time since a recent user last had it.
    pub idle_minutes: f32,
}

impl Popular {
    pub fn at_most(self, other: Self) -> Self {
        Self {
            trends: std::array::from_fn(|decay| self.trends[decay].min(other.trends[decay])),
            count: self.count.min(other.count),
            idle_minutes: self.idle_minutes.max(other.idle_minutes),
        }
    }
}

/// How new it is.
#[derive(Clone, Copy, Default)]
pub(in crate::lists) struct Novel {
    pub log_age: f32,
    pub mean_time: Option<i64>,
    pub year: Option<f32>,
}

#[derive(Clone, Copy)]
pub(in crate::lists) struct Evidence {
    pub title: IdHash,
    pub personal: Personal,
    pub popular: Popular,
    pub novel: Novel,
    /// By how many stars its shrunk mean is above that of all titles.
    pub merit: f32,
    /// How often a user who had it comes back to it, drawn towards the figure of all titles.
    pub returns_per_user: f32,
}

//! What one user's ratings and events say of one title.

use serde::{Deserialize, Serialize};

use super::rating::Rating;
use super::time::Time;

/// Stands for an id. Unlike a key, it does not depend on the order in which ids were met.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub(crate) struct IdHash(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Opinion {
    Rated(Rating),
    /// The sum of the weights of the pair's types of event.
    Weighed(f32),
}

// Weights are finite.
impl Eq for Opinion {}

impl Opinion {
    /// Whether it adds to a title's counts, as it does to `trending`.
    #[inline]
    pub fn counts(self) -> bool {
        !matches!(self, Self::Weighed(weight) if weight <= 0.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Interaction<Title = IdHash> {
    /// Of the current rating, or else of the latest event that weighs anything.
    pub time: Time,
    pub title: Title,
    pub opinion: Opinion,
}

impl Interaction {
    /// The order of a history.
    #[inline]
    pub fn order(&self) -> (Time, IdHash) {
        (self.time, self.title)
    }
}

//! What one user's ratings and events say of one title.

use serde::{Deserialize, Serialize};

use super::keys::TypeKey;
use super::rating::Rating;
use super::time::Time;

/// A silence of this many seconds ends a visit.
pub(crate) const VISIT_GAP: i64 = 30 * 60;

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
    /// In how many later visits the user came back to the title, up to [`Interaction::MOST_RETURNS`].
    pub returns: u8,
}

impl Interaction {
    /// More are not counted, so that one account cannot make a title look like a habit.
    pub const MOST_RETURNS: u8 = 10;

    /// The order of a history.
    #[inline]
    pub fn order(&self) -> (Time, IdHash) {
        (self.time, self.title)
    }
}

/// One user's events of one type on one title, where that type weighs above 0.
#[derive(Clone, Copy)]
pub(crate) struct Engagement {
    pub title: IdHash,
    pub kind: TypeKey,
    pub last: Time,
    pub highest_value: f32,
}

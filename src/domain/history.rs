//! What is read of one user: their ratings, their events, and the titles that they have seen.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::event::Event;
use super::id::Id;
use super::interaction::{Engagement, IdHash, Interaction};
use super::rating::Rating;
use super::time::Time;

/// A user's rating of a title.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Rated {
    pub time: Option<Time>,
    pub title: Id,
    pub rating: Rating,
}

/// Which of a user's actions a history holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Extent {
    /// Current ratings, by time and then title id.
    Current,
    /// Every action, by title id and then time.
    AllActions,
    /// Current ratings, with the titles of events as seen.
    WithSeen,
    /// As [`Self::WithSeen`], but interest and dislike stand as the highest and the lowest rating.
    WithInterest,
    /// Every event, by time, title id and type, and no ratings.
    Events,
    /// Nothing but the interactions.
    Interactions,
}

/// Tells whether a title is in some set.
pub(crate) type HasTitle = Arc<dyn Fn(IdHash) -> bool + Send + Sync>;

/// Some titles, as a list or as a test.
pub(crate) enum TitleSet {
    Listed(Vec<Id>),
    /// A list of them would cost too much.
    Tested(Box<dyn Fn(&Id) -> bool + Send + Sync>),
}

impl TitleSet {
    pub fn with(self, more: Vec<Id>) -> Self {
        match self {
            Self::Listed(titles) => Self::Listed([titles, more].concat()),
            Self::Tested(has) => {
                Self::Tested(Box::new(move |title| more.contains(title) || has(title)))
            }
        }
    }
}

/// One user's ratings, by time and then title id.
#[derive(Clone)]
pub(crate) struct History {
    pub user: Id,
    pub ratings: Vec<Rated>,
    /// Titles that the user has met, beside those in `ratings`.
    pub seen: Vec<Id>,
    /// Empty unless the events themselves were asked for.
    pub events: Vec<Event>,
    /// Empty unless they were asked for, and in no fixed order.
    pub interactions: Vec<Interaction>,
    /// With the interactions, each earlier time of interest in a title that was repeated. They are by title and then time.
    pub earlier: Vec<(IdHash, Time)>,
    /// With the interactions, unless all events are of one type and one value. Those of a title stand together.
    pub engagements: Vec<Engagement>,
    /// The interactions of a very long history are only its latest. Then this knows all its titles.
    pub has_title: Option<HasTitle>,
}

impl History {
    pub fn new(user: Id, ratings: Vec<Rated>) -> Self {
        Self {
            user,
            ratings,
            seen: Vec::new(),
            events: Vec::new(),
            interactions: Vec::new(),
            earlier: Vec::new(),
            engagements: Vec::new(),
            has_title: None,
        }
    }

    /// Every title that the user has rated or has an event on.
    pub fn titles(&self) -> impl Iterator<Item = &Id> {
        self.ratings
            .iter()
            .map(|rated| &rated.title)
            .chain(&self.seen)
    }
}

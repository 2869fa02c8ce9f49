//! Changes to the data, and a user's standing ratings.

use serde::{Deserialize, Serialize};

use super::id::{Id, IdStyle};
use super::rating::Rating;
use super::time::Time;
use super::title::{Keyword, Title};

/// One change to the ratings or the catalogue. The updates of a batch apply in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Update(pub(crate) UpdateKind);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum UpdateKind {
    Rate {
        user: Id,
        title: Id,
        rating: Rating,
        time: Option<Time>,
    },
    Unrate {
        user: Id,
        title: Id,
    },
    EraseUser {
        user: Id,
    },
    Title(TitleChange),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum TitleChange {
    Set(Title),
    Remove(Id),
    /// Tags belong to the id: they outlast a change of the title.
    Tag(Id, Keyword),
}

impl TitleChange {
    pub fn id(&self) -> &Id {
        match self {
            Self::Set(title) => title.id(),
            Self::Remove(id) | Self::Tag(id, _) => id,
        }
    }
}

impl Update {
    /// The same update, with its ids as an engine of this style takes them.
    pub(crate) fn resolved(self, style: IdStyle) -> Self {
        let id = |id| style.resolve(id);
        Self(match self.0 {
            UpdateKind::Rate {
                user,
                title,
                rating,
                time,
            } => UpdateKind::Rate {
                user: id(user),
                title: id(title),
                rating,
                time,
            },
            UpdateKind::Unrate { user, title } => UpdateKind::Unrate {
                user: id(user),
                title: id(title),
            },
            UpdateKind::EraseUser { user } => UpdateKind::EraseUser { user: id(user) },
            UpdateKind::Title(TitleChange::Set(mut title)) => {
                title.label.id = id(title.label.id);
                UpdateKind::Title(TitleChange::Set(title))
            }
            UpdateKind::Title(TitleChange::Remove(title)) => {
                UpdateKind::Title(TitleChange::Remove(id(title)))
            }
            UpdateKind::Title(TitleChange::Tag(title, tag)) => {
                UpdateKind::Title(TitleChange::Tag(id(title), tag))
            }
        })
    }
    /// A rating action. It becomes the current rating unless the pair has one with a later time.
    /// Only data without times takes `None` for the time.
    pub fn rate(
        user: impl Into<Id>,
        title: impl Into<Id>,
        rating: Rating,
        time: impl Into<Option<Time>>,
    ) -> Self {
        Self(UpdateKind::Rate {
            user: user.into(),
            title: title.into(),
            rating,
            time: time.into(),
        })
    }

    /// Drops the actions of this user for this title that arrived before.
    pub fn unrate(user: impl Into<Id>, title: impl Into<Id>) -> Self {
        Self(UpdateKind::Unrate {
            user: user.into(),
            title: title.into(),
        })
    }

    /// Drops all actions of this user that arrived before.
    pub fn erase_user(user: impl Into<Id>) -> Self {
        Self(UpdateKind::EraseUser { user: user.into() })
    }

    /// Adds a title to the catalogue, or replaces the one with its id.
    pub fn set_title(title: Title) -> Self {
        Self(UpdateKind::Title(TitleChange::Set(title)))
    }

    /// Takes a title out of the catalogue. Its ratings stay.
    pub fn remove_title(title: impl Into<Id>) -> Self {
        Self(UpdateKind::Title(TitleChange::Remove(title.into())))
    }
}

/// A user's rating of a title.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Rated {
    pub time: Option<Time>,
    pub title: Id,
    pub rating: Rating,
}

/// One user's ratings, by time and then title id.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct History {
    pub user: Id,
    pub ratings: Vec<Rated>,
}

//! Changes to the data, and a user's standing ratings.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::event::{Event, EventType, EventValue};
use super::id::{Id, IdStyle};
use super::interaction::{Engagement, IdHash, Interaction};
use super::rating::Rating;
use super::time::Time;
use super::title::{Keyword, Title};
use crate::error::Error;

/// One change to the ratings, the events or the catalogue. The updates of a batch apply in order.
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
    Event {
        user: Id,
        event: Event,
    },
    /// Of one type or of all, and up to a time or of any.
    ForgetEvents {
        user: Id,
        title: Id,
        kind: Option<EventType>,
        until: Option<Time>,
    },
    Title(TitleChange),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum TitleChange {
    Set(Title),
    Remove(Id),
    /// Tags belong to the id: they outlast a change of the title.
    Tag(Id, Keyword),
    ClearTags(Id),
    /// Being hidden belongs to the id too.
    Hide(Id),
    Show(Id),
}

impl TitleChange {
    pub fn id(&self) -> &Id {
        match self {
            Self::Set(title) => title.id(),
            Self::Remove(id)
            | Self::Tag(id, _)
            | Self::ClearTags(id)
            | Self::Hide(id)
            | Self::Show(id) => id,
        }
    }

    /// The id, if this puts it into the catalogue.
    pub fn listed_id(&self) -> Option<&Id> {
        matches!(self, Self::Set(_)).then(|| self.id())
    }

    fn id_mut(&mut self) -> &mut Id {
        match self {
            Self::Set(title) => &mut title.label.id,
            Self::Remove(id)
            | Self::Tag(id, _)
            | Self::ClearTags(id)
            | Self::Hide(id)
            | Self::Show(id) => id,
        }
    }

    /// The changes that set a title and, if any are given, replace its id's tags.
    pub fn setting(mut title: Title, clears_tags: bool) -> impl Iterator<Item = Self> {
        let (id, tags) = (title.id().clone(), std::mem::take(&mut title.tags));
        let cleared = (clears_tags || !tags.is_empty()).then(|| Self::ClearTags(id.clone()));

        [Self::Set(title)]
            .into_iter()
            .chain(cleared)
            .chain(tags.into_iter().map(move |tag| Self::Tag(id.clone(), tag)))
    }
}

impl Update {
    /// The same update, with its ids as an engine of this style takes them.
    pub(crate) fn resolved(mut self, style: IdStyle) -> Self {
        let (user, title) = match &mut self.0 {
            UpdateKind::Rate { user, title, .. }
            | UpdateKind::Unrate { user, title }
            | UpdateKind::ForgetEvents { user, title, .. } => (Some(user), Some(title)),
            UpdateKind::Event { user, event } => (Some(user), Some(&mut event.title)),
            UpdateKind::EraseUser { user } => (Some(user), None),
            UpdateKind::Title(change) => (None, Some(change.id_mut())),
        };

        for id in user.into_iter().chain(title) {
            *id = style.resolve(std::mem::replace(id, Id::LEAST));
        }
        self
    }

    /// An event, such as a `view` or a `purchase`, with a count or a duration as its value.
    ///
    /// It replaces the one with the same user, title, type and time. Only data without times takes `None` for the time.
    ///
    /// # Errors
    ///
    /// If the type is not a short name, or the value is negative or not finite.
    pub fn event(
        user: impl Into<Id>,
        title: impl Into<Id>,
        event_type: &str,
        value: f64,
        time: impl Into<Option<Time>>,
    ) -> Result<Self, Error> {
        let kind = EventType::new(event_type).map_err(Error::Usage)?;
        let value =
            EventValue::new(value).ok_or_else(|| Error::Usage(EventValue::refusal(value)))?;
        Ok(Self(UpdateKind::Event {
            user: user.into(),
            event: Event {
                time: time.into(),
                title: title.into(),
                kind,
                value,
            },
        }))
    }

    /// Drops the events of this user for this title that arrived before: those of one type, or all.
    ///
    /// # Errors
    ///
    /// If the type is not a short name.
    pub fn forget_events(
        user: impl Into<Id>,
        title: impl Into<Id>,
        event_type: Option<&str>,
    ) -> Result<Self, Error> {
        Self::forget_events_until(user, title, event_type, None)
    }

    /// As [`Self::forget_events`], but events with a later time than `until` stay.
    ///
    /// # Errors
    ///
    /// If the type is not a short name.
    pub fn forget_events_until(
        user: impl Into<Id>,
        title: impl Into<Id>,
        event_type: Option<&str>,
        until: impl Into<Option<Time>>,
    ) -> Result<Self, Error> {
        let kind = event_type
            .map(EventType::new)
            .transpose()
            .map_err(Error::Usage)?;
        Ok(Self(UpdateKind::ForgetEvents {
            user: user.into(),
            title: title.into(),
            kind,
            until: until.into(),
        }))
    }

    /// Takes a title out of every list and every reason. Its page and its statistics stay.
    pub fn hide_title(title: impl Into<Id>) -> Self {
        Self(UpdateKind::Title(TitleChange::Hide(title.into())))
    }

    /// Puts a hidden title back.
    pub fn show_title(title: impl Into<Id>) -> Self {
        Self(UpdateKind::Title(TitleChange::Show(title.into())))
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

    /// Drops all actions and events of this user that arrived before.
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
    Tested(Box<dyn Fn(&Id) -> bool + Sync>),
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

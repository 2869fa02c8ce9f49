//! Changes to the data.

use serde::{Deserialize, Serialize};

use super::attributes;
use super::event::{Event, EventType, EventValue};
use super::id::{Id, IdStyle};
use super::patch::{Edit, TitlePatch};
use super::rating::Rating;
use super::site::SiteChange;
use super::time::Time;
use super::title::{Keyword, Title};
use crate::error::Error;

/// One change to the ratings, the events, the catalogue, the shelves or the experiments. The updates of a batch apply in order.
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
    Site(Box<SiteChange>),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum TitleChange {
    Set(Title),
    Patch(Id, Box<TitlePatch>),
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
            Self::Patch(id, _)
            | Self::Remove(id)
            | Self::Tag(id, _)
            | Self::ClearTags(id)
            | Self::Hide(id)
            | Self::Show(id) => id,
        }
    }

    /// Whether it changes what a table of titles gives. Tags, and being hidden, are no part of that.
    pub fn changes_the_title(&self) -> bool {
        matches!(self, Self::Set(_) | Self::Patch(..) | Self::Remove(_))
    }

    /// The id, if this puts it into the catalogue.
    pub fn listed_id(&self) -> Option<&Id> {
        matches!(self, Self::Set(_)).then(|| self.id())
    }

    fn id_mut(&mut self) -> &mut Id {
        match self {
            Self::Set(title) => &mut title.label.id,
            Self::Patch(id, _)
            | Self::Remove(id)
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
            .chain((0..tags.len()).map(move |place| Self::Tag(id.clone(), tags[place].clone())))
    }
}

impl UpdateKind {
    /// Whose rows it changes, and those of which title. An erasure has no title.
    pub fn user_and_title(&self) -> Option<(&Id, Option<&Id>)> {
        match self {
            Self::Rate { user, title, .. }
            | Self::Unrate { user, title }
            | Self::ForgetEvents { user, title, .. } => Some((user, Some(title))),
            Self::Event { user, event } => Some((user, Some(&event.title))),
            Self::EraseUser { user } => Some((user, None)),
            Self::Title(_) | Self::Site(_) => None,
        }
    }
}

impl From<SiteChange> for Update {
    fn from(change: SiteChange) -> Self {
        Self(UpdateKind::Site(change.into()))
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
            UpdateKind::Site(change) => change.ids_mut().into(),
        };

        for id in user.into_iter().chain(title) {
            *id = style.resolve(std::mem::replace(id, Id::LEAST));
        }
        self
    }

    /// An event, such as a `view` or a `purchase`, with a count or a duration as its value.
    ///
    /// A negative value makes it a `return`. It replaces the one with the same user, title, type and time.
    /// Only data without times takes `None` for the time.
    ///
    /// # Errors
    ///
    /// If the type is not a short name, or the value is not finite.
    pub fn event(
        user: impl Into<Id>,
        title: impl Into<Id>,
        event_type: &str,
        value: f64,
        time: impl Into<Option<Time>>,
    ) -> Result<Self, Error> {
        let kind = EventType::new(event_type).map_err(Error::Usage)?;
        let (value, of_return) =
            EventValue::of_signed(value).ok_or_else(|| Error::Usage(EventValue::refusal(value)))?;
        let kind = of_return.unwrap_or(kind);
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

    /// Changes some of a title's attributes, by a JSON merge patch such as `{"price":9.5,"sale":null}`.
    ///
    /// # Errors
    ///
    /// If the text is not a JSON object.
    pub fn patch_title(title: impl Into<Id>, attributes: &str) -> Result<Self, Error> {
        let attributes = Edit::Set(attributes::checked(attributes).map_err(Error::usage)?);
        let patch = TitlePatch::of_attributes(attributes).into();
        Ok(Self(UpdateKind::Title(TitleChange::Patch(
            title.into(),
            patch,
        ))))
    }

    /// Takes a title out of the catalogue. Its ratings stay.
    pub fn remove_title(title: impl Into<Id>) -> Self {
        Self(UpdateKind::Title(TitleChange::Remove(title.into())))
    }
}

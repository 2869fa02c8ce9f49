//! Updates as the store writes them: JSON, with ids as text and ratings as hundredths.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::domain::{Id, Keyword, Rating, Time, Title, TitleChange, Update, UpdateKind};

/// A variant never changes; a later format adds others.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Stored {
    Rate(String, String, i16, Option<i64>),
    Unrate(String, String),
    EraseUser(String),
    SetTitle(Arc<str>, Arc<str>, Option<i16>, Vec<Keyword>),
    RemoveTitle(String),
    Tag(String, Keyword),
}

impl From<Update> for Stored {
    fn from(update: Update) -> Self {
        match update.0 {
            UpdateKind::Rate {
                user,
                title,
                rating,
                time,
            } => Self::Rate(
                user.to_string(),
                title.to_string(),
                rating.0,
                time.map(Time::unix),
            ),
            UpdateKind::Unrate { user, title } => Self::Unrate(user.to_string(), title.to_string()),
            UpdateKind::EraseUser { user } => Self::EraseUser(user.to_string()),
            UpdateKind::Title(change) => change.into(),
        }
    }
}

impl From<TitleChange> for Stored {
    fn from(change: TitleChange) -> Self {
        match change {
            TitleChange::Set(title) => Self::SetTitle(
                title.label.spelled_id(),
                title.label.name,
                title.year,
                title.genres,
            ),
            TitleChange::Remove(id) => Self::RemoveTitle(id.to_string()),
            TitleChange::Tag(id, tag) => Self::Tag(id.to_string(), tag),
        }
    }
}

impl From<Stored> for Update {
    fn from(stored: Stored) -> Self {
        match stored {
            Stored::Rate(user, title, rating, time) => {
                Self::rate(user, title, Rating(rating), time.map(Time))
            }
            Stored::Unrate(user, title) => Self::unrate(user, title),
            Stored::EraseUser(user) => Self::erase_user(user),
            Stored::SetTitle(id, name, year, genres) => Self::set_title(Title {
                year,
                genres,
                ..Title::new(&*id, &name).with_spelling(&id)
            }),
            Stored::RemoveTitle(id) => Self::remove_title(id),
            Stored::Tag(id, tag) => Self(UpdateKind::Title(TitleChange::Tag(Id::from(id), tag))),
        }
    }
}

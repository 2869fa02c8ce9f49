//! A change to some fields of a title.

use std::sync::Arc;

use arcstr::ArcStr;
use serde::{Deserialize, Serialize};

use super::attributes::Fitted;
use super::time::Time;
use super::title::{Keyword, Title};

/// What a patch does to one field. It is part of the store's format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Edit<T> {
    #[default]
    Keep,
    Remove,
    Set(T),
}

impl<T> Edit<T> {
    /// `None` removes the field.
    pub fn to(value: Option<T>) -> Self {
        value.map_or(Self::Remove, Self::Set)
    }

    fn applied_to(self, old: Option<T>) -> Option<T> {
        match self {
            Self::Keep => old,
            Self::Remove => None,
            Self::Set(new) => Some(new),
        }
    }
}

/// It is part of the store's format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TitlePatch {
    pub name: Option<ArcStr>,
    pub year: Edit<i16>,
    pub genres: Edit<Arc<[Keyword]>>,
    pub description: Edit<ArcStr>,
    pub added: Edit<Time>,
    /// What it sets is a JSON merge patch.
    pub attributes: Edit<Arc<str>>,
}

impl TitlePatch {
    pub fn of_attributes(attributes: Edit<Arc<str>>) -> Self {
        Self {
            attributes,
            ..Self::default()
        }
    }

    /// Returns the names of the attributes that were too long.
    pub fn apply_to(self, title: &mut Title) -> Vec<String> {
        if let Some(name) = self.name {
            title.label.name = name;
        }
        title.year = self.year.applied_to(title.year);
        title.genres = self
            .genres
            .applied_to(Some(std::mem::take(&mut title.genres)))
            .unwrap_or_default();
        title.description = self.description.applied_to(title.description.take());
        title.added = self.added.applied_to(title.added);

        let Edit::Set(patch) = &self.attributes else {
            title.attributes = self.attributes.applied_to(title.attributes.take());
            return Vec::new();
        };
        let Fitted { json, left_out } = Fitted::of_patch(title.attributes.as_deref(), patch);
        title.attributes = json;
        left_out
    }
}

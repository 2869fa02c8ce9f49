//! Which data comes from followed tables. Nothing else may change that, and no merge moves it.
//!
//! The type here is part of the store's format.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::event::EventType;
use super::site::SiteChange;
use super::update::UpdateKind;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Fed {
    pub titles: bool,
    pub ratings: bool,
    /// Of every type.
    pub events: bool,
    /// Of the tables whose events have a fixed type.
    pub event_types: Arc<[EventType]>,
}

impl Fed {
    /// Whether that is so of events of this type, or with `None` of any events.
    pub fn has_events(&self, kind: Option<&EventType>) -> bool {
        self.events
            || self
                .event_types
                .iter()
                .any(|own| kind.is_none_or(|kind| kind == own))
    }

    /// What either has.
    pub fn or(&self, other: &Self) -> Self {
        let more = other
            .event_types
            .iter()
            .filter(|kind| !self.event_types.contains(kind));
        Self {
            titles: self.titles || other.titles,
            ratings: self.ratings || other.ratings,
            events: self.events || other.events,
            event_types: self.event_types.iter().chain(more).cloned().collect(),
        }
    }

    /// Whether the update changes such data and no other.
    pub fn covers(&self, update: &UpdateKind) -> bool {
        match update {
            UpdateKind::Rate { .. } | UpdateKind::Unrate { .. } => self.ratings,
            UpdateKind::Event { event, .. } => self.has_events(Some(&event.kind)),
            UpdateKind::ForgetEvents { kind, .. } => {
                self.events || (kind.is_some() && self.has_events(kind.as_ref()))
            }
            UpdateKind::Title(change) => self.titles && change.changes_the_title(),
            UpdateKind::Site(change) => {
                matches!(&**change, SiteChange::Credit(credit) if self.has_events(Some(&credit.event.kind)))
            }
            UpdateKind::EraseUser { .. } => false,
        }
    }
}

//! What a site says beside its titles, ratings and events: which guest is whose, which shelves and experiments there are,
//! and which lists were shown and acted on.
//!
//! The types here are part of the store's format.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::event::Event;
use super::experiment::Experiment;
use super::fed::Fed;
use super::id::Id;
use super::list_id::{ListId, Name};
use super::retention::Settled;
use super::time::Time;

/// A kind of list with its options.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ListDefinition {
    /// The name of its command.
    pub list: Arc<str>,
    /// The text of a JSON object.
    pub options: Arc<str>,
}

impl ListDefinition {
    /// Line ends can only stand between the tokens of JSON, and would break a stream of one row a line.
    pub(super) fn on_one_line(options: &str) -> Arc<str> {
        options.trim().replace(['\r', '\n'], " ").into()
    }
}

/// A change to the shelves or the experiments. Whether it is valid depends on those that there are.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Definition {
    SetShelf(Name, ListDefinition),
    RemoveShelf(Name),
    Start(Experiment),
    Stop {
        experiment: Name,
        keep: Option<Name>,
        time: Time,
    },
    /// An experiment as a checkpoint has it.
    Restore(Experiment),
}

/// Some lists of one shelf and arm that were served.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Shown {
    pub list: ListId,
    pub user: Option<Id>,
    /// Of the first. The others are of the same day.
    pub time: Time,
    /// 0 where a checkpoint says only that the user is in the arm.
    pub count: u64,
}

/// An event that came with a list id. In a batch, the plain event stands just before this.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Credit {
    pub user: Id,
    pub event: Event,
    pub list: ListId,
}

impl Credit {
    /// For how long the user's later events on the title go to the same list.
    pub const SECONDS: i64 = 7 * 86_400;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Merge {
    pub guest: Id,
    pub account: Id,
    /// The guest's rows that stay where they are.
    pub fed: Fed,
}

/// These take effect in their order among a batch's ratings and events.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum SiteChange {
    Merge(Merge),
    /// A merge that a checkpoint has. The rows have moved already.
    Alias(Merge),
    Define(Definition),
    Shown(Shown),
    Credit(Credit),
    /// Drops the events before this time, and any such event that comes later.
    CutOff(Option<Time>),
    /// It comes just before the cut-off that drops its events.
    Settled(Settled),
    /// From a store: how many of its last epochs brought nothing but [`Shown`].
    QuietEpochs(u64),
}

impl SiteChange {
    pub fn definition(&self) -> Option<&Definition> {
        if let Self::Define(definition) = self {
            Some(definition)
        } else {
            None
        }
    }

    pub fn merge(&self) -> Option<&Merge> {
        if let Self::Merge(merge) = self {
            Some(merge)
        } else {
            None
        }
    }

    /// Keeps a merge from moving these rows.
    pub fn keep_in_place(&mut self, fed: &Fed) {
        if let Self::Merge(merge) | Self::Alias(merge) = self {
            merge.fed = merge.fed.or(fed);
        }
    }

    /// Every id that it names.
    pub(super) fn ids_mut(&mut self) -> [Option<&mut Id>; 2] {
        match self {
            Self::Merge(merge) | Self::Alias(merge) => {
                [Some(&mut merge.guest), Some(&mut merge.account)]
            }
            Self::Shown(shown) => [shown.user.as_mut(), None],
            Self::Credit(credit) => [Some(&mut credit.user), Some(&mut credit.event.title)],
            Self::Settled(Settled::Goal { user, .. }) => [Some(user), None],
            Self::Define(_) | Self::CutOff(_) | Self::Settled(_) | Self::QuietEpochs(_) => {
                [None, None]
            }
        }
    }
}

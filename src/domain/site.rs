//! What a site says beside its titles, ratings and events: which guest is whose, and which shelves there are.
//!
//! The types here are part of the store's format.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::id::Id;
use crate::text::excerpt;

const MAX_NAME_BYTES: usize = 64;

/// The name of a shelf.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Name(Arc<str>);

impl Name {
    /// `what` is the kind of thing that it names. A name of dots alone could not be part of a URL's path.
    pub fn new(what: &str, name: &str) -> Result<Self, String> {
        let name = name.trim();
        if name.is_empty() {
            return Err(format!("the {what} is missing"));
        }
        if name.len() > MAX_NAME_BYTES
            || name.contains(char::is_control)
            || name.trim_matches('.').is_empty()
        {
            return Err(format!(
                "the {what} {} is not a name of 1 to {MAX_NAME_BYTES} bytes",
                excerpt(name)
            ));
        }
        Ok(Self(name.into()))
    }

    pub fn text(&self) -> &Arc<str> {
        &self.0
    }

    /// With a dot and two hex digits for each byte that a URL would have to escape.
    pub fn in_list_id(&self) -> String {
        let escaped = self.0.bytes().map(|byte| match byte {
            b'-' | b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => char::from(byte).to_string(),
            _ => format!(".{byte:02x}"),
        });
        escaped.collect()
    }
}

/// In quotes, for messages.
impl fmt::Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?}", self.0)
    }
}

/// A kind of list with its options.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ListDefinition {
    /// The name of its command.
    pub list: Arc<str>,
    /// The text of a JSON object.
    pub options: Arc<str>,
}

/// Which of a guest's rows go to the account. Those that a followed table feeds do not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Moved {
    pub ratings: bool,
    pub events: bool,
}

impl Moved {
    pub const ALL: Self = Self {
        ratings: true,
        events: true,
    };

    /// The kinds of rows that both move.
    pub fn and(self, other: Self) -> Self {
        Self {
            ratings: self.ratings && other.ratings,
            events: self.events && other.events,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Merge {
    pub guest: Id,
    pub account: Id,
    pub moved: Moved,
}

/// These take effect in their order among a batch's ratings and events.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum SiteChange {
    Merge(Merge),
    /// A merge that a checkpoint has. The rows have moved already.
    Alias(Merge),
    SetShelf(Name, ListDefinition),
    RemoveShelf(Name),
}

impl SiteChange {
    pub fn merge(&self) -> Option<&Merge> {
        if let Self::Merge(merge) = self {
            Some(merge)
        } else {
            None
        }
    }

    /// Keeps a merge from moving rows of other kinds than these.
    pub fn move_only(&mut self, kinds: Moved) {
        if let Self::Merge(merge) | Self::Alias(merge) = self {
            merge.moved = merge.moved.and(kinds);
        }
    }

    /// Every id that it names.
    pub(super) fn ids_mut(&mut self) -> [Option<&mut Id>; 2] {
        match self {
            Self::Merge(merge) | Self::Alias(merge) => {
                [Some(&mut merge.guest), Some(&mut merge.account)]
            }
            Self::SetShelf(..) | Self::RemoveShelf(_) => [None, None],
        }
    }
}

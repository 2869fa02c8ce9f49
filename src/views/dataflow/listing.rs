//! Titles as they travel through the dataflow.

use std::cmp::Ordering;
use std::ops::Deref;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::domain::Title;

/// A shared title. Orders by id, and compares with a copy of itself without being read.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Listing(Arc<Title>);

impl From<Title> for Listing {
    fn from(title: Title) -> Self {
        Self(Arc::new(title))
    }
}

impl Deref for Listing {
    type Target = Title;

    fn deref(&self) -> &Title {
        &self.0
    }
}

impl Ord for Listing {
    fn cmp(&self, other: &Self) -> Ordering {
        if Arc::ptr_eq(&self.0, &other.0) {
            Ordering::Equal
        } else {
            self.0.cmp(&other.0)
        }
    }
}

impl PartialOrd for Listing {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// What the catalogue says of an id.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Entry {
    Listed(Listing),
    /// Needed where being rated would otherwise list the id.
    Removed,
    /// An id that has no title, as it is listed should it be rated. It is hidden, or a patch gave it attributes.
    Unnamed(Listing),
}

impl Entry {
    pub fn listing(&self) -> Option<&Listing> {
        match self {
            Self::Listed(listing) => Some(listing),
            Self::Removed | Self::Unnamed(_) => None,
        }
    }
}

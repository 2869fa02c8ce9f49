//! Ids of users and titles.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// The id of a user or a title.
///
/// Text made of digits alone is a number, so `"007"` equals `7`. Numbers order by value, before text ids,
/// which order by bytes.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Id(Spelling);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Spelling {
    Number(u64),
    // A thin pointer keeps an id at 16 bytes.
    Text(Arc<String>),
}

impl Id {
    /// The id that orders before every other.
    pub(crate) const LEAST: Self = Self(Spelling::Number(0));

    pub(crate) fn as_number(&self) -> Option<u64> {
        match self.0 {
            Spelling::Number(number) => Some(number),
            Spelling::Text(_) => None,
        }
    }

    pub(crate) fn as_text(&self) -> Option<&str> {
        match &self.0 {
            Spelling::Number(_) => None,
            Spelling::Text(text) => Some(text),
        }
    }
}

impl From<u64> for Id {
    fn from(number: u64) -> Self {
        Self(Spelling::Number(number))
    }
}

impl From<&str> for Id {
    fn from(text: &str) -> Self {
        let text = text.trim();
        match text.parse() {
            Ok(number) if !text.starts_with('+') => Self(Spelling::Number(number)),
            _ => Self(Spelling::Text(Arc::new(text.to_owned()))),
        }
    }
}

impl From<String> for Id {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl From<&Id> for Id {
    fn from(id: &Id) -> Self {
        id.clone()
    }
}

impl fmt::Display for Id {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Spelling::Number(number) => number.fmt(out),
            Spelling::Text(text) => text.fmt(out),
        }
    }
}

//! Ids of users and titles.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// The id of a user or a title.
///
/// Text made of digits alone is a number, so `"007"` equals `7`. Numbers order by value, before text ids,
/// which order by bytes. An engine with [`IdStyle::Text`] keeps the two apart.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Id(Spelling);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Spelling {
    Number(u64, #[serde(skip)] LeadingZeros),
    // A thin pointer keeps an id at 16 bytes.
    Text(Arc<String>),
}

/// Plays no part in comparing ids. It lets an engine that keeps ids as text get the spelling back.
#[derive(Clone, Copy, Debug, Default)]
struct LeadingZeros(u32);

impl PartialEq for LeadingZeros {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for LeadingZeros {}

impl Ord for LeadingZeros {
    fn cmp(&self, _: &Self) -> Ordering {
        Ordering::Equal
    }
}

impl PartialOrd for LeadingZeros {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for LeadingZeros {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// Whether ids that look like numbers are numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum IdStyle {
    /// 007, 7 and 7.0 are one id
    #[default]
    Auto,
    /// Every id is kept as it is spelled
    Text,
}

impl IdStyle {
    /// The id that an engine of this style takes a caller's id for.
    pub(crate) fn resolve(self, id: Id) -> Id {
        match id.0 {
            Spelling::Number(number, LeadingZeros(zeros @ 1..)) if self == Self::Text => {
                Id::verbatim(&format!("{}{number}", "0".repeat(zeros as usize)))
            }
            Spelling::Number(number, _) => number.into(),
            Spelling::Text(_) => id,
        }
    }
}

impl Id {
    /// The id that orders before every other.
    pub(crate) const LEAST: Self = Self(Spelling::Number(0, LeadingZeros(0)));

    /// A text id, whatever it looks like. The text must not be a number as [`Id`] prints one.
    pub(crate) fn verbatim(text: &str) -> Self {
        Self(Spelling::Text(Arc::new(text.to_owned())))
    }

    pub(crate) fn as_number(&self) -> Option<u64> {
        match self.0 {
            Spelling::Number(number, _) => Some(number),
            Spelling::Text(_) => None,
        }
    }

    pub(crate) fn as_text(&self) -> Option<&str> {
        match &self.0 {
            Spelling::Number(..) => None,
            Spelling::Text(text) => Some(text),
        }
    }
}

impl From<u64> for Id {
    fn from(number: u64) -> Self {
        Self(Spelling::Number(number, LeadingZeros(0)))
    }
}

impl From<&str> for Id {
    fn from(text: &str) -> Self {
        let text = text.trim();
        match text.parse() {
            Ok(number) if !text.starts_with('+') => {
                let zeros = text.len() - text.trim_start_matches('0').len().max(1);
                Self(Spelling::Number(number, LeadingZeros(zeros as u32)))
            }
            _ => Self::verbatim(text),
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
            Spelling::Number(number, _) => number.fmt(out),
            Spelling::Text(text) => text.fmt(out),
        }
    }
}

//! Ids of users and titles.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arcstr::ArcStr;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::short_text::ShortText;

/// The id of a user or a title.
///
/// Text made of digits alone is a number, so `"007"` equals `7`. Numbers order by value, before text ids,
/// which order by bytes. An engine with [`IdStyle::Text`] keeps the two apart.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Id(Spelling);

/// Each kind fits in 16 bytes. A text that fits in a [`ShortText`] is always one, so equal ids are of one kind.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Spelling {
    Number(u64, LeadingZeros),
    Short(ShortText),
    Long(ArcStr),
}

impl Spelling {
    #[inline]
    fn text_bytes(&self) -> Option<&[u8]> {
        match self {
            Self::Number(..) => None,
            Self::Short(text) => Some(text.as_bytes()),
            Self::Long(text) => Some(text.as_bytes()),
        }
    }

    fn as_str(&self) -> Option<&str> {
        match self {
            Self::Number(..) => None,
            Self::Short(text) => Some(text.as_str()),
            Self::Long(text) => Some(text),
        }
    }
}

impl Ord for Spelling {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Number(own, _), Self::Number(other, _)) => own.cmp(other),
            (Self::Short(own), Self::Short(other)) => own.cmp(other),
            _ => self.text_bytes().cmp(&other.text_bytes()),
        }
    }
}

impl PartialOrd for Spelling {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// How an id is serialised. Stored models have ids in this form.
#[derive(Serialize, Deserialize)]
#[serde(rename = "Spelling")]
enum Serialised<'a> {
    Number(u64, #[serde(skip)] ()),
    Text(Cow<'a, str>),
}

impl Serialize for Spelling {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let serialised = match self {
            Self::Number(number, _) => Serialised::Number(*number, ()),
            text => Serialised::Text(text.as_str().unwrap_or_default().into()),
        };
        serialised.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Spelling {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match Serialised::deserialize(deserializer)? {
            Serialised::Number(number, ()) => Id::from(number).0,
            Serialised::Text(text) => Id::verbatim(&text).0,
        })
    }
}

/// Plays no part in comparing ids. It lets an engine that keeps ids as text get the spelling back.
#[derive(Clone, Copy, Debug)]
struct LeadingZeros(u32);

impl PartialEq for LeadingZeros {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for LeadingZeros {}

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
            Spelling::Short(_) | Spelling::Long(_) => id,
        }
    }
}

impl Id {
    /// The id that orders before every other.
    pub(crate) const LEAST: Self = Self(Spelling::Number(0, LeadingZeros(0)));

    /// A text id, whatever it looks like. The text must not be a number as [`Id`] prints one.
    pub(crate) fn verbatim(text: &str) -> Self {
        Self(ShortText::of(text).map_or_else(|| Spelling::Long(text.into()), Spelling::Short))
    }

    pub(crate) fn as_number(&self) -> Option<u64> {
        match self.0 {
            Spelling::Number(number, _) => Some(number),
            Spelling::Short(_) | Spelling::Long(_) => None,
        }
    }

    pub(crate) fn as_text(&self) -> Option<&str> {
        self.0.as_str()
    }

    pub(crate) fn to_shared_text(&self) -> Arc<str> {
        match self.as_number() {
            Some(number) => itoa::Buffer::new().format(number).into(),
            None => self.as_text().unwrap_or_default().into(),
        }
    }

    /// It is faster than [`Self::as_text`].
    #[inline]
    pub(crate) fn text_bytes(&self) -> Option<&[u8]> {
        self.0.text_bytes()
    }

    #[inline]
    pub(super) fn as_short_text(&self) -> Option<ShortText> {
        match self.0 {
            Spelling::Short(text) => Some(text),
            Spelling::Number(..) | Spelling::Long(_) => None,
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
            text => text.as_str().unwrap_or_default().fmt(out),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_come_first_and_texts_of_any_length_order_by_their_bytes() {
        let mut texts: Vec<String> = (0..20)
            .flat_map(|length| ["", "\0", "a", "b", "é"].map(|end| "a".repeat(length) + end))
            .collect();
        texts.sort();
        texts.dedup();

        let numbers = [0, 9, 10, u64::MAX].map(Id::from).into_iter();
        let ids = Vec::from_iter(numbers.chain(texts.iter().map(|text| Id::verbatim(text))));
        for (place, id) in ids.iter().enumerate() {
            for (other_place, other) in ids.iter().enumerate() {
                assert_eq!(id.cmp(other), place.cmp(&other_place), "{id:?}, {other:?}");
            }
        }
        assert!(ids[4..].iter().map(Id::to_string).eq(texts));
        assert_eq!(size_of::<Option<Id>>(), 16);
    }

    #[test]
    fn ids_are_serialised_as_in_every_release() {
        let ids = ["7", "sku1", "a text that is not short"].map(Id::from);
        let json = r#"[{"Number":[7]},{"Text":"sku1"},{"Text":"a text that is not short"}]"#;

        assert_eq!(serde_json::to_string(&ids).unwrap(), json);
        assert_eq!(serde_json::from_str::<[Id; 3]>(json).unwrap(), ids);
    }
}

//! The cells of answers.

use std::fmt;
use std::sync::Arc;

use serde::ser::{Serialize, Serializer};

use super::id::Id;

/// One cell of an answer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// Nothing, such as the year of a title that has none.
    Null,
    /// Yes or no.
    Bool(bool),
    /// A count, a rank or a year.
    Int(i64),
    /// An average or a score.
    Float(f64),
    /// The id of a user or a title, as the data spells it.
    Id(Arc<str>),
    /// A name or other text.
    Text(Arc<str>),
    /// Keywords.
    List(Vec<Arc<str>>),
    /// The text of a JSON object, which is serialised as that object.
    Json(Arc<str>),
    /// The factors of a title or a user.
    Vector(Arc<[f32]>),
}

impl Value {
    /// The number, whole or not.
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Self::Int(number) => Some(number as f64),
            Self::Float(number) => Some(number),
            _ => None,
        }
    }

    /// The whole number.
    pub fn as_i64(&self) -> Option<i64> {
        if let Self::Int(number) = *self {
            Some(number)
        } else {
            None
        }
    }

    /// The text or the id.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::Text(text) | Self::Id(text) = self {
            Some(text)
        } else {
            None
        }
    }

    pub(crate) fn text(text: impl fmt::Display) -> Self {
        Self::Text(text.to_string().into())
    }

    pub(crate) fn id(id: &Id) -> Self {
        Self::Id(id.to_shared_text())
    }

    pub(crate) fn count(count: impl TryInto<i64>) -> Self {
        count.try_into().map_or(Self::Null, Self::Int)
    }

    pub(crate) fn year(year: Option<i16>) -> Self {
        year.map_or(Self::Null, Self::count)
    }
}

/// Numbers print at full precision, keywords with `|` between them, and a vector as `[0.5,-1.0]`.
impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => out.pad(""),
            Self::Bool(flag) => flag.fmt(out),
            Self::Int(number) => number.fmt(out),
            Self::Float(number) => fmt::Debug::fmt(number, out),
            Self::Id(text) | Self::Text(text) | Self::Json(text) => out.pad(text),
            Self::List(items) => out.pad(&items.join("|")),
            Self::Vector(factors) => out.pad(&format!("{factors:?}").replace(' ', "")),
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_none(),
            Self::Bool(flag) => flag.serialize(serializer),
            Self::Int(number) => number.serialize(serializer),
            Self::Float(number) => number.serialize(serializer),
            Self::Id(text) | Self::Text(text) => text.serialize(serializer),
            Self::List(items) => items.serialize(serializer),
            Self::Vector(factors) => factors.serialize(serializer),
            Self::Json(text) => {
                let raw: &serde_json::value::RawValue =
                    serde_json::from_str(text).map_err(serde::ser::Error::custom)?;
                raw.serialize(serializer)
            }
        }
    }
}

//! The shape of every answer: named columns and rows of values.

use std::fmt;
use std::sync::Arc;

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::{Epoch, Id};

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
        if let Self::Int(number) = *self { Some(number) } else { None }
    }

    /// The text or the id.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::Text(text) | Self::Id(text) = self { Some(text) } else { None }
    }

    pub(crate) fn text(text: impl fmt::Display) -> Self {
        Self::Text(text.to_string().into())
    }

    pub(crate) fn id(id: &Id) -> Self {
        Self::Id(id.to_string().into())
    }

    pub(crate) fn count(count: impl TryInto<i64>) -> Self {
        count.try_into().map_or(Self::Null, Self::Int)
    }

    pub(crate) fn year(year: Option<i16>) -> Self {
        year.map_or(Self::Null, Self::count)
    }
}

/// Numbers print at full precision, and keywords with `|` between them.
impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => out.pad(""),
            Self::Bool(flag) => flag.fmt(out),
            Self::Int(number) => number.fmt(out),
            Self::Float(number) => fmt::Debug::fmt(number, out),
            Self::Id(text) | Self::Text(text) => out.pad(text),
            Self::List(items) => out.pad(&items.join("|")),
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
        }
    }
}

/// An answer, with the columns of the matching command. Serialises as an array of objects.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub(crate) columns: &'static [&'static str],
    pub(crate) rows: Vec<Vec<Value>>,
}

impl Table {
    pub(crate) fn new(columns: &'static [&'static str], rows: impl IntoIterator<Item = Vec<Value>>) -> Self {
        Self { columns, rows: rows.into_iter().collect() }
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[&str] {
        self.columns
    }

    /// The rows, in order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Record<'_>> {
        self.rows.iter().map(|values| Record { columns: self.columns, values })
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }
}

impl Serialize for Table {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.rows())
    }
}

/// One row of an answer. `row["average"]` is [`Value::Null`] if there is no such column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Record<'a> {
    columns: &'static [&'static str],
    values: &'a [Value],
}

impl<'a> Record<'a> {
    pub(crate) fn new(columns: &'static [&'static str], values: &'a [Value]) -> Self {
        Self { columns, values }
    }

    /// The value in a column.
    pub fn get(&self, column: &str) -> Option<&'a Value> {
        self.values.get(self.columns.iter().position(|name| *name == column)?)
    }

    /// The values, in column order.
    pub fn values(&self) -> &'a [Value] {
        self.values
    }
}

impl std::ops::Index<&str> for Record<'_> {
    type Output = Value;

    fn index(&self, column: &str) -> &Value {
        self.get(column).unwrap_or(&Value::Null)
    }
}

impl Serialize for Record<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.columns.iter().zip(self.values))
    }
}

/// A row that entered or left a view. Serialises as `epoch`, `view`, `diff` and `row`.
#[derive(Clone, Debug, PartialEq)]
pub struct Change {
    pub(crate) epoch: Epoch,
    pub(crate) view: &'static str,
    pub(crate) diff: i64,
    pub(crate) columns: &'static [&'static str],
    pub(crate) values: Vec<Value>,
}

impl Change {
    /// The name of the view.
    pub fn view(&self) -> &str {
        self.view
    }

    /// 1 if the row entered, -1 if it left.
    pub fn diff(&self) -> i64 {
        self.diff
    }

    /// The row.
    pub fn row(&self) -> Record<'_> {
        Record { columns: self.columns, values: &self.values }
    }
}

impl Serialize for Change {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(4))?;
        map.serialize_entry("epoch", &self.epoch)?;
        map.serialize_entry("view", self.view)?;
        map.serialize_entry("diff", &self.diff)?;
        map.serialize_entry("row", &self.row())?;
        map.end()
    }
}

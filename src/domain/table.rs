//! The shape of every answer: named columns and rows of values.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::epoch::Epoch;
use super::value::Value;

/// An answer, with the columns of the matching command. Serialises as an array of objects.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub(crate) columns: &'static [&'static str],
    /// The names of the values that rows have after their columns'.
    extras: &'static [&'static str],
    pub(crate) rows: Vec<Vec<Value>>,
}

impl Table {
    /// A table of these rows, each cut or filled with nulls to the number of columns.
    pub fn new(
        columns: &'static [&'static str],
        rows: impl IntoIterator<Item = Vec<Value>>,
    ) -> Self {
        Self::with_extras(columns, &[], rows)
    }

    pub(crate) fn with_extras(
        columns: &'static [&'static str],
        extras: &'static [&'static str],
        rows: impl IntoIterator<Item = Vec<Value>>,
    ) -> Self {
        let mut rows: Vec<Vec<Value>> = rows.into_iter().collect();
        rows.iter_mut()
            .for_each(|row| row.resize(columns.len() + extras.len(), Value::Null));
        Self {
            columns,
            extras,
            rows,
        }
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[&str] {
        self.columns
    }

    /// The rows, in order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Record<'_>> {
        self.rows.iter().map(|values| Record {
            columns: self.columns,
            extras: self.extras,
            values,
        })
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
///
/// A row of a list also has values that are in no column, since flat formats have no place for them: a title's
/// `attributes`, and `because_ids`. They are found by name, and are serialised unless they are null.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Record<'a> {
    columns: &'static [&'static str],
    extras: &'static [&'static str],
    values: &'a [Value],
}

impl<'a> Record<'a> {
    /// The value in a column.
    pub fn get(&self, column: &str) -> Option<&'a Value> {
        self.values.get(
            self.columns
                .iter()
                .chain(self.extras)
                .position(|name| *name == column)?,
        )
    }

    /// The values, in column order.
    pub fn values(&self) -> &'a [Value] {
        &self.values[..self.columns.len()]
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
        let extras = self
            .extras
            .iter()
            .zip(&self.values[self.columns.len()..])
            .filter(|(_, value)| **value != Value::Null);
        let entries: Vec<_> = self.columns.iter().zip(self.values).chain(extras).collect();
        serializer.collect_map(entries)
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
        Record {
            columns: self.columns,
            extras: &[],
            values: &self.values,
        }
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

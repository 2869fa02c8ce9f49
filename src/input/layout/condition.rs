//! A condition on the cells of a row.

use serde::{Deserialize, Serialize};

use super::sample::Sample;
use crate::domain::Time;
use crate::expression::{Expression, Value};
use crate::input::formats::cell::{Cell, Cells};
use crate::input::options::columns_of;

/// A store keeps this as JSON, so a field is never renamed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::input) struct RowCondition {
    pub expression: Expression,
    /// The column of each of its inputs.
    pub columns: Vec<usize>,
}

impl RowCondition {
    /// The error is the name of a column that the table lacks.
    pub(super) fn on<'a>(sample: &Sample, expression: &'a Expression) -> Result<Self, &'a str> {
        let columns = columns_of(expression).map(|name| sample.find(name).ok_or(name));
        Ok(Self {
            columns: columns.collect::<Result<_, _>>()?,
            expression: expression.clone(),
        })
    }

    pub fn holds(&self, cells: &Cells) -> bool {
        let values: Vec<Value> = self
            .columns
            .iter()
            .map(|&column| value_of(cells.get(column)))
            .collect();
        self.expression.holds(&|place| &values[place])
    }
}

/// In text, an empty cell and such words as `NULL` are null. In a typed format, only a null is.
fn value_of(cell: Cell<&str>) -> Value {
    match cell {
        Cell::Str(text) => Value::of_text(text),
        _ if cell.is_missing() => Value::Null,
        Cell::Instant(seconds) => Value::time(Time(seconds.whole)),
        Cell::Json(_) | Cell::List(_) => Value::of_json(&cell.to_json()),
        _ => Value::of_text(&cell.shown()),
    }
}

//! The shelves that there are.

use super::columns::Column;
use super::question::{Answer, Answerable, Question};
use crate::domain::{Table, Value};
use crate::engine::State;
use crate::error::Result;
use crate::views::Plan;

const COLUMNS: &[&str] = &["shelf", "list", "options"];

/// Every [shelf](crate::Update::set_shelf), by name: `shelf`, `list` and `options`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Shelves;

impl Question for Shelves {
    fn answer_columns(&self) -> Vec<Column> {
        let mut columns = Column::all(COLUMNS);
        // In a replay's moments, the column of this name holds titles.
        columns[1].kind = super::ColumnKind::Text;
        columns
    }
}

impl Answerable for Shelves {
    fn needs(&self, _: &mut Plan) {}

    fn answer(&self, state: &State) -> Result<Answer> {
        Answer::of_snapshot(state, |snapshot| {
            let rows = snapshot
                .site
                .definitions
                .shelves
                .iter()
                .map(|(name, shelf)| {
                    vec![
                        Value::Text(name.text().clone()),
                        Value::Text(shelf.list.list.clone()),
                        Value::Json(shelf.list.options.clone()),
                    ]
                });
            Ok(Table::new(COLUMNS, rows))
        })
    }
}

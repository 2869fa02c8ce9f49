//! What people did with one title.

use super::columns::Column;
use super::question::{Answer, Answerable, Question};
use crate::domain::{Id, Table, Value};
use crate::engine::State;
use crate::error::Result;
use crate::options::{QuestionOption, given, option};
use crate::views::event_totals::{EventTotals, sum_cells};
use crate::views::{Index, Plan, View, titles};

const COLUMNS: &[&str] = &["type", "events", "users", "value"];

/// A title's events of each type: `type`, `events`, `users` and `value`. A hidden title has no rows.
#[derive(Clone, Debug, Default)]
pub struct TitleActivity {
    title: Option<Id>,
}

impl TitleActivity {
    /// Asks for this title's.
    pub fn of(title: impl Into<Id>) -> Self {
        Self {
            title: Some(title.into()),
        }
    }
}

impl Question for TitleActivity {
    fn answer_columns(&self) -> Vec<Column> {
        Column::all(COLUMNS)
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![option("title", "The title", &mut self.title).required()]
    }
}

impl Answerable for TitleActivity {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Activity], &[Index::Titles]);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let title = state.resolve(given("title", self.title.as_ref())?);
        Answer::of_snapshot(state, |snapshot| {
            let (title, totals) = (
                titles::find(snapshot, &title)?,
                snapshot.get::<EventTotals>()?,
            );
            let mut kinds = snapshot.shards.names.types_in_use();
            kinds.sort();

            let rows = kinds.into_iter().filter_map(|kind| {
                let name = Value::Text(kind.name().clone());
                Some(
                    [name]
                        .into_iter()
                        .chain(sum_cells(totals.get(&(Some(kind), title.label.clone()))?))
                        .collect(),
                )
            });
            Ok(Table::new(COLUMNS, rows))
        })
    }
}

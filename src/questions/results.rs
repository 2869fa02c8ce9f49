//! What a shelf has earned.

use super::columns::{Column, with_nulls};
use super::question::{Answer, Answerable, Question};
use crate::domain::{Day, Name, Table};
use crate::engine::State;
use crate::error::{Error, Result};
use crate::options::{QuestionOption, option};
use crate::text::excerpt;
use crate::views::{Plan, View, ViewTable, results};

/// Those of the view, less the shelf.
const COLUMNS: &[&str] = results::Results::COLUMNS.split_at(1).1;

/// A shelf's lists and the events that are [credited](crate::Update::with_list_id) to them, by day in UTC: `day`, `experiment`,
/// `arm`, `lists`, `type`, `events` and `value`.
///
/// There is a row for each type of event, and each repeats the day's `lists`. A day with no events has one row, with no type.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Results {
    shelf: String,
}

impl Results {
    /// Asks for those of this shelf. They stay when it is removed.
    pub fn of(shelf: &str) -> Self {
        Self {
            shelf: shelf.into(),
        }
    }
}

impl Question for Results {
    fn answer_columns(&self) -> Vec<Column> {
        with_nulls(COLUMNS, &["experiment", "arm", "type"])
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![option("shelf", "The shelf", &mut self.shelf).required()]
    }
}

impl Answerable for Results {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Results], &[]);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let unknown = || Error::NotFound(format!("there is no shelf {}", excerpt(&self.shelf)));
        let shelf = Name::new("shelf", &self.shelf).map_err(|_| unknown())?;

        Answer::of_snapshot(state, |snapshot| {
            snapshot.need_times("crediting events to a shelf")?;
            let rows = snapshot.get::<results::Results>()?.iter_from(&(
                shelf.clone(),
                Day::LEAST,
                None,
                None,
            ));
            let rows = rows.take_while(|((own, ..), _)| *own == shelf);
            let table = Table::new(
                COLUMNS,
                rows.map(|(key, row)| results::Results::cells(key, row).split_off(1)),
            );

            let is_known =
                !table.is_empty() || snapshot.site.definitions.shelves.get(&shelf).is_some();
            is_known.then_some(table).ok_or_else(unknown)
        })
    }
}

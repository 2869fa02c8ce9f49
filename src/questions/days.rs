//! How much happened on each day.

use super::columns::{Column, with_nulls};
use super::question::{Answer, Answerable, Question};
use crate::domain::Table;
use crate::engine::State;
use crate::error::Result;
use crate::options::{QuestionOption, option};
use crate::views::{Index, Plan, ViewTable, days};

/// The latest days in UTC on which anything happened: `day`, `type`, `count` and `value`.
///
/// A day has a row for each type of event, and one with no type for its rating actions.
#[derive(Clone, Debug)]
#[must_use]
pub struct Days {
    latest: usize,
}

impl Default for Days {
    fn default() -> Self {
        Self { latest: 90 }
    }
}

impl Days {
    /// Asks for so many days. The default is 90.
    pub fn latest(days: usize) -> Self {
        Self { latest: days }
    }
}

impl Question for Days {
    fn answer_columns(&self) -> Vec<Column> {
        with_nulls(days::Days::COLUMNS, &["type"])
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option(
                "days",
                "How many of the latest days with any activity to give",
                &mut self.latest,
            )
            .counting_rows(),
        ]
    }
}

impl Answerable for Days {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[], &[Index::Days]);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        Answer::of_snapshot(state, |snapshot| {
            snapshot.need_times("activity by day")?;
            let rows = Vec::from_iter(snapshot.get::<days::Days>()?.iter());
            let by_day = Vec::from_iter(rows.chunk_by(|(one, _), (other, _)| one.0 == other.0));
            let latest = by_day[by_day.len().saturating_sub(self.latest)..]
                .iter()
                .copied()
                .flatten();
            Ok(Table::new(
                days::Days::COLUMNS,
                latest.map(|(key, sums)| days::Days::cells(key, sums)),
            ))
        })
    }
}

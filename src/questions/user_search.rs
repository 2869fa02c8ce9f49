//! Finding users.

use super::columns::Column;
use super::question::{Answer, Answerable, Question};
use crate::domain::{Table, Value};
use crate::engine::State;
use crate::error::Result;
use crate::options::{QuestionOption, choice, length, option};
use crate::runtime::{UserOrder, UserSearch};
use crate::views::Plan;

const COLUMNS: &[&str] = &["user_id", "ratings", "events", "time"];

choice!(UserOrder);

/// A page of the users who have a rating or an event, with a [total](Answer::total): `user_id`, `ratings`, `events`, and the
/// `time` of their latest. It costs a pass over the data.
#[derive(Clone, Debug)]
#[must_use]
pub struct SearchUsers {
    text: Option<String>,
    order: UserOrder,
    limit: usize,
    offset: usize,
}

impl Default for SearchUsers {
    fn default() -> Self {
        Self {
            text: None,
            order: UserOrder::Id,
            limit: 50,
            offset: 0,
        }
    }
}

impl SearchUsers {
    /// Only users whose ids hold this text, in any letter case.
    pub fn holding(self, text: impl Into<String>) -> Self {
        Self {
            text: Some(text.into()),
            ..self
        }
    }

    /// The order of the users.
    pub fn order(self, order: UserOrder) -> Self {
        Self { order, ..self }
    }

    /// Leaves out the first `offset` users and lists at most `limit`. The default is the first 50.
    pub fn page(self, offset: usize, limit: usize) -> Self {
        Self {
            offset,
            limit,
            ..self
        }
    }
}

impl Question for SearchUsers {
    fn answer_columns(&self) -> Vec<Column> {
        Column::all(COLUMNS)
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option(
                "q",
                "Text that the id must hold, in any letter case",
                &mut self.text,
            ),
            option(
                "sort",
                "By id, or the most active or the latest first",
                &mut self.order,
            ),
            length("How many users to list", &mut self.limit),
            option(
                "offset",
                "How many users to leave out first",
                &mut self.offset,
            ),
        ]
    }
}

impl Answerable for SearchUsers {
    fn needs(&self, _: &mut Plan) {}

    fn answer(&self, state: &State) -> Result<Answer> {
        let search = UserSearch {
            text: self
                .text
                .as_deref()
                .unwrap_or_default()
                .trim()
                .to_lowercase(),
            order: self.order,
            count: self.offset.saturating_add(self.limit),
        };
        let snapshot = state.runtime.snapshot()?;
        let (users, total) = state.runtime.search_users(&snapshot, search)?;

        let rows = users.iter().skip(self.offset).map(|found| {
            let time = found
                .latest
                .map_or(Value::Null, |time| Value::Int(time.unix()));
            vec![
                Value::id(&found.user),
                Value::count(found.ratings),
                Value::count(found.events),
                time,
            ]
        });
        Ok(Answer::new(snapshot.epoch, Table::new(COLUMNS, rows)).with_total(total))
    }
}

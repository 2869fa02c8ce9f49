//! Best sellers, and what is watched most.

use super::columns::{Column, of_list};
use super::list_options::{ListOptions, event_types, page_answer, type_keys};
use super::question::{Answer, Answerable, Question};
use super::shelf_list::ListQuestion;
use crate::engine::State;
use crate::error::Result;
use crate::lists::rank::activity;
use crate::options::{QuestionOption, choice, length, option};
use crate::views::event_totals::{Sums, sum_cells};
use crate::views::{Plan, Snapshot, View};

const COLUMNS: &[&str] = &["title_id", "title", "events", "users", "value"];

/// What titles are ranked by in [`Activity`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum ActivityOrder {
    /// The number of events
    #[default]
    Events,
    /// The number of users with an event
    Users,
    /// The sum of the events' values
    Value,
}

choice!(ActivityOrder);

/// The titles with the most events of all time: `title_id`, `title`, `events`, `users` and `value`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Activity {
    kind: Option<String>,
    order: ActivityOrder,
    limit: usize,
    list: ListOptions,
}

impl Default for Activity {
    fn default() -> Self {
        Self {
            kind: None,
            order: ActivityOrder::Events,
            limit: 30,
            list: ListOptions::default(),
        }
    }
}

impl Activity {
    /// Only events of this type count. By default all do.
    pub fn of_type(self, kind: impl Into<String>) -> Self {
        Self {
            kind: Some(kind.into()),
            ..self
        }
    }

    /// The column to rank by.
    pub fn order(self, order: ActivityOrder) -> Self {
        Self { order, ..self }
    }

    /// The most titles to list. The default is 30.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Which titles to keep, and which page.
    pub fn list(self, list: ListOptions) -> Self {
        Self { list, ..self }
    }
}

impl Question for Activity {
    fn answer_columns(&self) -> Vec<Column> {
        of_list(COLUMNS)
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        self.list.after([
            option("type", "Count only events of this type", &mut self.kind),
            option("sort", "The column to rank by", &mut self.order),
            length("How many titles to list", &mut self.limit),
        ])
    }

    fn check(&self) -> Result<()> {
        event_types("type", self.kind.as_slice()).map(drop)
    }
}

impl Answerable for Activity {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Activity], &[]);
        self.list.needs(plan);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        self.answer_in(state, &*state.runtime.snapshot()?)
    }
}

impl ListQuestion for Activity {
    fn list_options(&mut self) -> &mut ListOptions {
        &mut self.list
    }

    fn answer_in(&self, state: &State, snapshot: &Snapshot) -> Result<Answer> {
        let kinds = event_types("type", self.kind.as_slice())?;
        let figure: fn(&Sums) -> i128 = match self.order {
            ActivityOrder::Events => |sums| sums.0.into(),
            ActivityOrder::Users => |sums| sums.1.into(),
            ActivityOrder::Value => |sums| sums.2,
        };

        let mut request = self.list.request(state, snapshot, self.limit)?;
        type_keys(&kinds, &mut request);
        let page = request.page(|list| activity::fill(list, kinds.first().cloned(), figure))?;
        Ok(page_answer(&request, &page, COLUMNS, |item| {
            sum_cells(&item.detail).into()
        }))
    }
}

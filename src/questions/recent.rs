//! What a user had last.

use super::columns::{Column, of_list};
use super::list_options::{ListOptions, page_answer};
use super::question::{Answer, Answerable, Question};
use super::shelf_list::{Lacking, ListQuestion, Visit, fill};
use crate::domain::{Extent, Id, Value};
use crate::engine::State;
use crate::error::Result;
use crate::lists::rank::recent;
use crate::options::{QuestionOption, given, length, option};
use crate::views::{Plan, Snapshot};

const COLUMNS: &[&str] = &["title_id", "title", "time"];

/// A user's latest distinct titles, by their ratings and their events of interest: `title_id`, `title` and `time`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Recent {
    user: Option<Id>,
    limit: usize,
    list: ListOptions,
}

impl Default for Recent {
    fn default() -> Self {
        Self {
            user: None,
            limit: 10,
            list: ListOptions::default(),
        }
    }
}

impl Recent {
    /// Asks for this user's.
    pub fn of(user: impl Into<Id>) -> Self {
        Self {
            user: Some(user.into()),
            ..Self::default()
        }
    }

    /// The most titles to list. The default is 10.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Which titles to keep, and which page.
    pub fn list(self, list: ListOptions) -> Self {
        Self { list, ..self }
    }
}

impl Question for Recent {
    fn answer_columns(&self) -> Vec<Column> {
        of_list(COLUMNS)
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        self.list.after([
            option("user", "The user", &mut self.user).required(),
            length("How many titles to list", &mut self.limit),
        ])
    }
}

impl Answerable for Recent {
    fn needs(&self, plan: &mut Plan) {
        plan.live_counts = true;
        self.list.needs(plan);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        self.answer_in(state, &*state.runtime.snapshot()?)
    }
}

impl ListQuestion for Recent {
    fn list_options(&mut self) -> &mut ListOptions {
        &mut self.list
    }

    fn take_from(&mut self, visit: &Visit) -> Result<(), Lacking> {
        fill(&mut self.user, &visit.user, Lacking("user"))
    }

    fn answer_in(&self, state: &State, snapshot: &Snapshot) -> Result<Answer> {
        let user = state.resolve(given("user", self.user.as_ref())?);
        snapshot.need_times("listing recent titles")?;
        let history = state
            .runtime
            .history(snapshot, &user, Extent::Interactions)?;

        let request = self.list.request(state, snapshot, self.limit)?;
        let page = request.page(|list| recent::fill(list, &history))?;
        Ok(page_answer(&request, &page, COLUMNS, |item| {
            vec![Value::Int(item.detail.unix())]
        }))
    }
}

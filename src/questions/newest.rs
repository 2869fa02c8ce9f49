//! New arrivals.

use super::columns::{Column, of_list};
use super::list_options::{ListOptions, page_answer};
use super::question::{Answer, Answerable, Question};
use super::shelf_list::ListQuestion;
use crate::domain::Value;
use crate::engine::State;
use crate::error::Result;
use crate::lists::rank::newest;
use crate::options::{QuestionOption, length};
use crate::views::{Index, Plan, Snapshot};

const COLUMNS: &[&str] = &["title_id", "title", "added"];

/// The titles that were [added](crate::Title::with_added) last: `title_id`, `title` and `added`.
///
/// A title that does not say when it was added goes by its first rating or event. One that has neither is not listed.
#[derive(Clone, Debug)]
#[must_use]
pub struct Newest {
    limit: usize,
    list: ListOptions,
}

impl Default for Newest {
    fn default() -> Self {
        Self {
            limit: 30,
            list: ListOptions::default(),
        }
    }
}

impl Newest {
    /// The most titles to list. The default is 30.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Which titles to keep, and which page.
    pub fn list(self, list: ListOptions) -> Self {
        Self { list, ..self }
    }
}

impl Question for Newest {
    fn answer_columns(&self) -> Vec<Column> {
        of_list(COLUMNS)
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        self.list
            .after([length("How many titles to list", &mut self.limit)])
    }
}

impl Answerable for Newest {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[], &[Index::Newest]);
        self.list.needs(plan);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        self.answer_in(state, &*state.runtime.snapshot()?)
    }
}

impl ListQuestion for Newest {
    fn list_options(&mut self) -> &mut ListOptions {
        &mut self.list
    }

    fn answer_in(&self, state: &State, snapshot: &Snapshot) -> Result<Answer> {
        let request = self.list.request(state, snapshot, self.limit)?;
        let page = request.page(newest::fill)?;
        Ok(page_answer(&request, &page, COLUMNS, |item| {
            vec![Value::Int(item.detail.unix())]
        }))
    }
}

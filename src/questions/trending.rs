//! The titles of the moment.

use super::columns::{Column, of_list};
use super::list_options::{ListOptions, page_answer};
use super::question::{Answer, Answerable, Question};
use super::shelf_list::ListQuestion;
use crate::domain::Value;
use crate::engine::State;
use crate::error::Result;
use crate::lists::rank::trending;
use crate::options::{QuestionOption, length, option};
use crate::views::{Plan, Snapshot, View, Window};

/// The titles with the most rating actions and interest in the last hours, with the columns of [`View::Trending`].
///
/// Another window than the maintained one costs a pass over the data.
#[derive(Clone, Debug)]
#[must_use]
pub struct Trending {
    window: Option<Window>,
    limit: usize,
    list: ListOptions,
}

impl Default for Trending {
    fn default() -> Self {
        Self {
            window: None,
            limit: 30,
            list: ListOptions::default(),
        }
    }
}

impl Trending {
    /// How far back to look. The default is the engine's [window](crate::EngineBuilder::trending_window).
    pub fn window(self, window: Window) -> Self {
        Self {
            window: Some(window),
            ..self
        }
    }

    /// The most titles to list. The default is 30.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Which titles to keep, and which page.
    pub fn list(self, list: ListOptions) -> Self {
        Self { list, ..self }
    }

    fn is_maintained(&self, plan: &Plan) -> bool {
        plan.views.contains(&View::Trending)
            && self
                .window
                .is_none_or(|window| window == plan.settings.window)
    }
}

impl Question for Trending {
    fn answer_columns(&self) -> Vec<Column> {
        of_list(View::Trending.columns())
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        self.list.after([
            option(
                "window",
                "How far back to look, from 1h to 90d; by default 3d",
                &mut self.window,
            ),
            length("How many titles to list", &mut self.limit),
        ])
    }
}

impl Answerable for Trending {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Trending], &[]);
        plan.settings.window = self.window.unwrap_or(plan.settings.window);
        self.list.needs(plan);
    }

    fn is_quick(&self, state: &State) -> bool {
        self.is_maintained(&state.settings.plan) && self.list.is_plain_within(self.limit, 100)
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        self.answer_in(state, &*state.runtime.snapshot()?)
    }
}

impl ListQuestion for Trending {
    fn list_options(&mut self) -> &mut ListOptions {
        &mut self.list
    }

    fn answer_in(&self, state: &State, snapshot: &Snapshot) -> Result<Answer> {
        let computed = (!self.is_maintained(&state.settings.plan)).then(|| {
            let mut once = Plan::of_settings(&state.settings.plan);
            self.needs(&mut once);
            state.runtime.compute(snapshot, once)
        });
        let computed = computed.transpose()?;
        let snapshot = computed.as_ref().unwrap_or(snapshot);

        let request = self.list.request(state, snapshot, self.limit)?;
        let page = request.page(trending::fill)?;
        Ok(page_answer(
            &request,
            &page,
            View::Trending.columns(),
            |item| vec![Value::Int(item.score as i64)],
        ))
    }
}

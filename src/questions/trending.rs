//! The titles of the moment.

use std::cmp::Reverse;

use super::columns::{Column, of_list};
use super::list_options::{ListOptions, with_figure};
use super::options::{QuestionOption, length, option};
use super::question::{Answer, Answerable, Question};
use crate::domain::Value;
use crate::engine::State;
use crate::error::Result;
use crate::views::filter::Filter;
use crate::views::{Plan, Tables, View, Window, trending};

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
        self.is_maintained(&state.settings.plan)
            && !self.list.filters()
            && self.list.reach(self.limit) <= 100
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let plan = &state.settings.plan;
        let pass = (!self.is_maintained(plan)).then(|| state.runtime.pass());
        let paused = self.list.needs_a_pause().then(|| state.pause_writes());
        let criteria = self.list.criteria(state)?;

        let answer = |tables: &Tables| {
            tables.need_times("trending")?;
            let filter = Filter::new(tables, &criteria)?;
            let ranking = tables.get::<trending::Trending>()?.keys();
            let ranking = ranking.filter_map(|(Reverse(count), label)| {
                Some(with_figure(filter.admitted(&label.id)?, Value::Int(*count)))
            });

            let page = self
                .list
                .page(View::Trending.columns(), self.limit, ranking);
            Ok(Answer::new(tables.epoch, page).with_notes(self.list.notes(tables)?))
        };

        let Some(pass) = pass else {
            return answer(&*state.runtime.tables()?);
        };
        let mut once = Plan::of_settings(plan);
        self.needs(&mut once);
        answer(&pass.compute(once, paused)?)
    }
}

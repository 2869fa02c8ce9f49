//! Figures over the whole catalogue.

use super::options::{QuestionOption, choice, length, option, strings};
use super::question::{Answer, Answerable, Question, note_if_short};
use crate::domain::{Table, Value};
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::views::averages::Averages;
use crate::views::contrarians::LovedTitles;
use crate::views::genres::{self, GenreMeasure};
use crate::views::users::Users;
use crate::views::{Contrarians, Index, Plan, PopularRule, View, keywords};

impl Engine {
    /// A whole view as of the last epoch.
    pub fn view(&self, view: View) -> Result<Table> {
        self.ask_for_table(&view)
    }

    /// The mean of the averages of the rated titles that have all the keywords.
    pub fn rollup(&self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Result<Table> {
        self.ask_for_table(&Rollup::new(keywords))
    }

    /// The least and the most of the genres.
    pub fn genre_extremes(&self, measure: GenreMeasure) -> Result<Table> {
        self.ask_for_table(&Genres::default().extremes(measure))
    }
}

impl Question for View {}

impl Answerable for View {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[*self], &[]);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        Answer::of_tables(state, |tables| self.table(tables))
    }
}

/// How much data there is, its scale, and whether it is kept on disk.
///
/// The columns are `ratings`, `titles`, `users`, `scale_low`, `scale_high`, `timed`, `durable` and `erasures_pending`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Status;

impl Question for Status {}

impl Answerable for Status {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Averages, View::Users], &[]);
    }

    fn is_quick(&self, _: &Plan) -> bool {
        true
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        const COLUMNS: &[&str] = &[
            "ratings",
            "titles",
            "users",
            "scale_low",
            "scale_high",
            "timed",
            "durable",
            "erasures_pending",
        ];

        Answer::of_tables(state, |tables| {
            let row = vec![
                Value::Int(tables.counts.ratings),
                Value::count(tables.get::<Averages>()?.len()),
                Value::count(tables.get::<Users>()?.len()),
                Value::Float(tables.scale().low()),
                Value::Float(tables.scale().high()),
                Value::Bool(tables.timed != Some(false)),
                Value::Bool(state.store.is_durable()),
                Value::count(state.erasures_pending()),
            ];
            Ok(Table::new(COLUMNS, [row]))
        })
    }
}

/// The mean of the averages of the rated titles that have all the keywords: `average`, `titles` and `rated_titles`.
#[derive(Clone, Debug, Default)]
pub struct Rollup {
    keywords: Vec<String>,
}

impl Rollup {
    /// Genres or tags, in any letter case.
    pub fn new(keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self {
            keywords: strings(keywords),
        }
    }
}

impl Question for Rollup {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option(
                "keywords",
                "Genres or tags, in any letter case",
                &mut self.keywords,
            )
            .required(),
        ]
    }
}

impl Answerable for Rollup {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Averages], &[Index::Keywords]);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let tables = state.runtime.tables()?;
        let answer = Answer::new(tables.epoch, keywords::rollup(&tables, &self.keywords)?);
        Ok(answer.with_notes(keywords::note_unknown(&tables, &self.keywords)?))
    }
}

/// [`View::Years`], or an error if the ratings have no times.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Years;

impl Question for Years {}

impl Answerable for Years {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Years], &[]);
    }

    fn is_quick(&self, _: &Plan) -> bool {
        true
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        Answer::of_tables(state, |tables| {
            tables.need_times("counting by year")?;
            View::Years.table(tables)
        })
    }
}

choice!(GenreMeasure);

/// [`View::Genres`], or its least and its most as `rank`, `genre` and `count`.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Genres {
    extremes: bool,
    by: GenreMeasure,
}

impl Genres {
    /// Only the least and the most by this measure.
    pub fn extremes(self, by: GenreMeasure) -> Self {
        Self { extremes: true, by }
    }
}

impl Question for Genres {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option(
                "extremes",
                "Only the least and the most",
                &mut self.extremes,
            ),
            option("by", "What the extremes are measured by", &mut self.by),
        ]
    }
}

impl Answerable for Genres {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Genres], &[]);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        if self.extremes {
            return Answer::of_tables(state, |tables| genres::extremes(tables, self.by));
        }

        let note = (self.by != GenreMeasure::default())
            .then(|| "the measure bears only on the extremes".into());
        Ok(View::Genres.answer(state)?.with_notes(note))
    }
}

/// The titles with the highest averages, with the columns of [`View::Popular`].
///
/// Other settings than the maintained ones cost a pass over the catalogue.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Popular(PopularRule);

impl Popular {
    /// How many ratings a title needs. The default is 100.
    pub fn min_ratings(self, min_ratings: u64) -> Self {
        Self(PopularRule {
            min_ratings,
            ..self.0
        })
    }

    /// The most titles to list. The default is 30.
    pub fn limit(self, length: usize) -> Self {
        Self(PopularRule { length, ..self.0 })
    }
}

impl Question for Popular {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option(
                "min-ratings",
                "How many ratings a popular title needs",
                &mut self.0.min_ratings,
            ),
            length("How many popular titles to list", &mut self.0.length),
        ]
    }
}

impl Answerable for Popular {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Popular], &[]);
        plan.settings.popular = self.0;
    }

    fn is_quick(&self, plan: &Plan) -> bool {
        plan.views.contains(&View::Popular) && plan.settings.popular == self.0
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let is_maintained = self.is_quick(&state.settings.plan);
        let answer = if is_maintained {
            View::Popular.answer(state)
        } else {
            Answer::of_tables(state, |tables| self.0.list(tables))
        };
        Ok(answer?.noting_if_short(
            self.0.length,
            &format!("titles with {} or more ratings", self.0.min_ratings),
        ))
    }
}

/// Other settings than the maintained ones cost a pass over the ratings, during which writes wait.
impl Question for Contrarians {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option(
                "top-titles",
                "M: how many of the best-rated titles everyone loves",
                &mut self.top_titles,
            )
            .counting_rows(),
            option(
                "min-raters",
                "R: how many ratings such a title needs",
                &mut self.min_raters,
            ),
            option("users", "U: how many users to list", &mut self.users).counting_rows(),
        ]
    }
}

impl Answerable for Contrarians {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Contrarians], &[Index::Loved]);
        plan.settings.contrarians = *self;
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let plan = &state.settings.plan;
        let answer =
            if plan.views.contains(&View::Contrarians) && plan.settings.contrarians == *self {
                let tables = state.runtime.tables()?;
                let what = format!("titles with {} or more ratings", self.min_raters);
                let few_loved = tables
                    .get::<LovedTitles>()
                    .ok()
                    .and_then(|loved| note_if_short(loved.len(), self.top_titles, &what));
                Answer::new(tables.epoch, View::Contrarians.table(&tables)?).with_notes(few_loved)
            } else {
                let (epoch, table) = state.runtime.contrarians(*self)?;
                Answer::new(epoch, table)
            };
        Ok(answer.noting_if_short(self.users, "users who rated all the loved titles"))
    }
}

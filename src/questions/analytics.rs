//! Figures over the whole catalogue.

use super::columns::{Column, ColumnKind, of_list, with_nulls};
use super::list_options::{ListOptions, page_answer};
use super::question::{Answer, Answerable, Question, note_if_short};
use super::shelf_list::ListQuestion;
use crate::domain::{Table, Value};
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::lists::rank::popular;
use crate::options::{Named, QuestionOption, choice, length, option, strings};
use crate::views::activity::ActiveUsers;
use crate::views::contrarians::LovedTitles;
use crate::views::genres::{self, GenreMeasure};
use crate::views::titles::Titles;
use crate::views::{Contrarians, Index, Plan, PopularRule, Snapshot, View, keywords};

impl Engine {
    /// A whole view as of the last epoch.
    pub fn view(&self, view: View) -> Result<Table> {
        self.ask_for_table(&view)
    }

    /// Hands over a view's rows without holding them all. They are all of one epoch, and later epochs do not wait.
    pub fn view_rows(
        &self,
        view: View,
        take_row: impl FnMut(&[Value]) -> Result<()>,
    ) -> Result<()> {
        view.each_row(&*self.state().runtime.snapshot()?, take_row)
    }

    /// How many rows a view has, without copying them.
    pub fn view_len(&self, view: View) -> Result<usize> {
        view.len(&*self.state().runtime.snapshot()?)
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

impl Question for View {
    fn answer_columns(&self) -> Vec<Column> {
        with_nulls(self.columns(), &["type", "experiment", "arm", "mean"])
    }
}

impl Answerable for View {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[*self], &[]);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        Answer::of_snapshot(state, |snapshot| self.table(snapshot))
    }
}

/// How much data there is, its scale, and whether it is kept on disk.
///
/// The columns are `ratings`, `titles`, `users`, `scale_low`, `scale_high`, `timed`, `durable`,
/// `erasures_pending` and `events`. Users and titles that have only events are counted too.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Status;

impl Status {
    /// Those from `postgres_state` on are there only if the store follows a database.
    const COLUMNS: &[&str] = &[
        "ratings",
        "titles",
        "users",
        "scale_low",
        "scale_high",
        "timed",
        "durable",
        "erasures_pending",
        "events",
        "postgres_state",
        "postgres_position",
        "postgres_lag_bytes",
        "postgres_lag_seconds",
        "postgres_skipped_rows",
        "postgres_error",
    ];
}

impl Question for Status {
    fn answer_columns(&self) -> Vec<Column> {
        Column::all(Self::COLUMNS)
    }
}

impl Answerable for Status {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[], &[Index::Titles, Index::ActiveUsers]);
    }

    fn is_quick(&self, _: &State) -> bool {
        true
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        Answer::of_snapshot(state, |snapshot| {
            let mut row = vec![
                Value::Int(snapshot.counts.ratings),
                Value::count(snapshot.get::<Titles>()?.len()),
                Value::Int(ActiveUsers::count(snapshot)?),
                Value::Float(snapshot.scale().low()),
                Value::Float(snapshot.scale().high()),
                Value::Bool(snapshot.timed != Some(false)),
                Value::Bool(state.store.is_durable()),
                Value::count(state.erasures_pending()),
                Value::Int(snapshot.counts.events),
            ];
            if let Some(status) = state.postgres_status() {
                row.extend([
                    Value::text(status.state),
                    Value::text(status.lsn()),
                    Value::count(status.lag_bytes),
                    Value::Float(status.lag.as_millis() as f64 / 1e3),
                    Value::count(status.skipped_rows),
                    status.problem.map_or(Value::Null, Value::text),
                ]);
            }
            Ok(Table::new(&Self::COLUMNS[..row.len()], [row]))
        })
    }
}

/// The mean of the averages of the rated titles that have all the keywords: `average`, `titles` and `rated_titles`.
#[derive(Clone, Debug, Default)]
pub struct Rollup {
    keywords: Named<String>,
}

impl Rollup {
    /// Genres or tags, in any letter case.
    pub fn new(keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self {
            keywords: strings(keywords).into(),
        }
    }
}

impl Question for Rollup {
    fn answer_columns(&self) -> Vec<Column> {
        Column::all(&["average", "titles", "rated_titles"])
    }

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
        let snapshot = state.runtime.snapshot()?;
        let named = self.keywords.keywords(&snapshot);
        let answer = Answer::new(snapshot.epoch, keywords::rollup(&snapshot, &named)?);
        Ok(answer.with_notes(keywords::note_unknown(&snapshot, &named)))
    }
}

/// [`View::Years`], or an error if the ratings have no times.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Years;

impl Question for Years {
    fn answer_columns(&self) -> Vec<Column> {
        View::Years.answer_columns()
    }
}

impl Answerable for Years {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Years], &[]);
    }

    fn is_quick(&self, _: &State) -> bool {
        true
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        Answer::of_snapshot(state, |snapshot| {
            snapshot.need_times("counting by year")?;
            View::Years.table(snapshot)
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
    fn answer_columns(&self) -> Vec<Column> {
        let mut columns = Column::all(&[View::Genres.columns(), &["rank", "count"]].concat());
        for column in &mut columns {
            column.is_optional = column.name != "genre";
            // The extremes rank as "least" and "most".
            if column.name == "rank" {
                column.kind = ColumnKind::Text;
            }
        }
        columns
    }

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
            return Answer::of_snapshot(state, |snapshot| genres::extremes(snapshot, self.by));
        }

        let note = (self.by != GenreMeasure::default())
            .then(|| "the measure bears only on the extremes".into());
        Ok(View::Genres.answer(state)?.with_notes(note))
    }
}

/// The titles with the highest averages, with the columns of [`View::Popular`].
///
/// A filter, another minimum or more titles than are maintained cost a pass over the catalogue.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Popular {
    rule: PopularRule,
    list: ListOptions,
}

impl Popular {
    /// How many ratings a title needs. The default is 100.
    pub fn min_ratings(mut self, min_ratings: u64) -> Self {
        self.rule.min_ratings = min_ratings;
        self
    }

    /// The most titles to list. The default is 30.
    pub fn limit(mut self, limit: usize) -> Self {
        self.rule.length = limit;
        self
    }

    /// The least number of ratings and the length, as [`EngineBuilder::popular`](crate::EngineBuilder::popular) takes them.
    pub fn rule(&self) -> (u64, usize) {
        (self.rule.min_ratings, self.rule.length)
    }

    /// Which titles to keep, and which page.
    pub fn list(self, list: ListOptions) -> Self {
        Self { list, ..self }
    }
}

impl Question for Popular {
    fn answer_columns(&self) -> Vec<Column> {
        of_list(View::Popular.columns())
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        self.list.after([
            option(
                "min-ratings",
                "How many ratings a popular title needs",
                &mut self.rule.min_ratings,
            ),
            length("How many popular titles to list", &mut self.rule.length),
        ])
    }
}

impl Answerable for Popular {
    fn needs(&self, plan: &mut Plan) {
        plan.add(
            if self.list == ListOptions::default() {
                &[View::Popular]
            } else {
                &[View::Averages]
            },
            &[],
        );
        plan.settings.popular = self.rule;
        self.list.needs(plan);
    }

    fn is_quick(&self, state: &State) -> bool {
        let plan = &state.settings.plan;
        plan.views.contains(&View::Popular)
            && plan.settings.popular.min_ratings == self.rule.min_ratings
            && self
                .list
                .is_plain_within(self.rule.length, plan.settings.popular.length)
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        self.answer_in(state, &*state.runtime.snapshot()?)
    }
}

impl ListQuestion for Popular {
    fn list_options(&mut self) -> &mut ListOptions {
        &mut self.list
    }

    fn answer_in(&self, state: &State, snapshot: &Snapshot) -> Result<Answer> {
        let PopularRule {
            min_ratings,
            length,
        } = self.rule;
        let request = self.list.request(state, snapshot, length)?;
        let page = match self.is_quick(state) {
            true => request.page(popular::fill_from_view)?,
            false => request.page(|list| popular::fill(list, min_ratings))?,
        };

        let answer = page_answer(&request, &page, View::Popular.columns(), |item| {
            vec![Value::Float(item.score), Value::Int(item.detail)]
        });
        Ok(answer.noting_if_short(
            length,
            &format!("titles with {min_ratings} or more ratings"),
        ))
    }
}

/// Other settings than the maintained ones cost a pass over the ratings.
impl Question for Contrarians {
    fn answer_columns(&self) -> Vec<Column> {
        View::Contrarians.answer_columns()
    }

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
        let answer = if plan.views.contains(&View::Contrarians)
            && plan.settings.contrarians == *self
        {
            let snapshot = state.runtime.snapshot()?;
            let what = format!("titles with {} or more ratings", self.min_raters);
            let few_loved = snapshot
                .get::<LovedTitles>()
                .ok()
                .and_then(|loved| note_if_short(loved.len(), self.top_titles, &what));
            Answer::new(snapshot.epoch, View::Contrarians.table(&snapshot)?).with_notes(few_loved)
        } else {
            let mut once = Plan::of_settings(plan);
            self.needs(&mut once);
            let snapshot = state.runtime.compute(&*state.runtime.snapshot()?, once)?;
            Answer::new(snapshot.epoch, View::Contrarians.table(&snapshot)?)
        };
        Ok(answer.noting_if_short(self.users, "users who rated all the loved titles"))
    }
}

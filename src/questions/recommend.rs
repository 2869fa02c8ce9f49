//! Titles for a user, or for a visitor.

use std::sync::Arc;

use super::columns::{Column, with_nulls};
use super::list_options::{ListOptions, ids};
use super::options::{QuestionOption, choice, given, length, option};
use super::question::{Answer, Answerable, Question};
use crate::advice::{Advice, Diagnostic};
use crate::domain::{
    HashSet, History, Id, IdHash, Interaction, Opinion, Rated, Record, Table, Time, Value,
    distinct_keywords,
};
use crate::engine::{Engine, State, Turn};
use crate::error::{Error, Result};
use crate::math::Signature;
use crate::models::{Model, Recommender, Trained};
use crate::runtime::{DataSnapshot, Extent};
use crate::views::buckets::Buckets;
use crate::views::filter::{Criteria, Filter};
use crate::views::{Index, Plan, Tables, View, keywords};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Seen {
    Exclude,
    Include,
}

choice!(Seen);

/// What to recommend: by default ten titles from the whole catalogue, by the default model for lists.
///
/// ```
/// let request = reelflow::Recommend::default().limit(5).genres(["Comedy"]).exclude([260]);
/// ```
#[derive(Clone, Debug)]
pub struct Recommend {
    user: Option<Id>,
    liked: Option<Vec<Id>>,
    model: Option<Model>,
    limit: usize,
    like: Option<Vec<String>>,
    seen: Seen,
    at: Option<Time>,
    list: ListOptions,
}

impl Default for Recommend {
    fn default() -> Self {
        Self {
            user: None,
            liked: None,
            model: None,
            limit: 10,
            like: None,
            seen: Seen::Exclude,
            at: None,
            list: ListOptions::default(),
        }
    }
}

impl Recommend {
    /// The columns of a list.
    pub const COLUMNS: &[&str] = Recommender::COLUMNS;

    /// Whom the list is for.
    #[must_use]
    pub fn user(self, user: impl Into<Id>) -> Self {
        Self {
            user: Some(user.into()),
            ..self
        }
    }

    /// In place of a user, a visitor who liked these titles, the oldest first. Nothing is stored.
    #[must_use]
    pub fn liked(self, titles: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        Self {
            liked: Some(ids(titles)),
            ..self
        }
    }

    /// The model to ask.
    #[must_use]
    pub fn model(self, model: Model) -> Self {
        Self {
            model: Some(model),
            ..self
        }
    }

    /// The most titles to list.
    #[must_use]
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Only titles in the bucket of these keywords.
    #[must_use]
    pub fn like(self, keywords: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            like: Some(keywords.into_iter().map(Into::into).collect()),
            ..self
        }
    }

    /// Only titles with any of these genres.
    #[must_use]
    pub fn genres(self, genres: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            list: self
                .list
                .genres(genres.into_iter().map(Into::<String>::into)),
            ..self
        }
    }

    /// Never these titles.
    #[must_use]
    pub fn exclude(self, titles: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        Self {
            list: self.list.exclude(titles),
            ..self
        }
    }

    /// Also titles that the user has rated or had an event on.
    #[must_use]
    pub fn including_seen(self) -> Self {
        Self {
            seen: Seen::Include,
            ..self
        }
    }

    /// The time that `blend` takes for the present. The default is that of the latest action or event.
    #[must_use]
    pub fn at(self, time: Time) -> Self {
        Self {
            at: Some(time),
            ..self
        }
    }

    /// Which titles to keep, and which page. It replaces [`Self::genres`] and [`Self::exclude`].
    #[must_use]
    pub fn list(self, list: ListOptions) -> Self {
        Self { list, ..self }
    }

    /// The model that answers, unless that is left to [`Engine::default_list_model`].
    pub fn asked_model(&self) -> Option<Model> {
        self.model
    }

    fn model_in(&self, state: &State) -> Model {
        self.model
            .unwrap_or_else(|| Model::for_lists(state.runtime.last_tables().timed))
    }

    /// The model to answer from, with a note if it only stands in for a default that is being trained.
    fn trained<'s>(
        &self,
        state: &'s State,
    ) -> Result<(Arc<Trained>, Option<Turn<'s>>, Option<Diagnostic>)> {
        let (model, pauses) = (self.model_in(state), self.list.needs_a_pause());
        if self.model.is_some() || state.model_unless_training(model)?.is_some() {
            return state
                .model(model, pauses)
                .map(|(trained, paused)| (trained, paused, None));
        }

        let note =
            |meanwhile: &str| Some(format!("{model} is being trained, so {meanwhile}").into());
        if model == Model::Blend {
            let untrained = Trained::untrained_blend(&*state.runtime.tables()?).into();
            return Ok((
                untrained,
                pauses.then(|| state.pause_writes()),
                note("it goes by fixed weights"),
            ));
        }
        let (trained, paused) = state.model(Model::MostRated, pauses)?;
        Ok((trained, paused, note("most-rated answers")))
    }

    /// The titles of a user's list, as an answer would have them.
    pub(crate) fn titles_for(&self, state: &State, user: &Id) -> Result<Vec<Id>> {
        let (trained, _paused, _) = self.trained(state)?;
        let criteria = self.list.criteria(state)?;
        let (histories, tables) = state
            .runtime
            .histories(vec![user.clone()], extent_for(trained.training.model))?;

        let recommender = self.recommender(state, &trained, &tables, &criteria)?;
        let titles = recommender.titles(histories.first().ok_or_else(Error::stopped)?)?;
        Ok(titles.into_iter().map(|title| title.id().clone()).collect())
    }

    fn recommender<'a>(
        &self,
        state: &State,
        trained: &'a Trained,
        tables: &'a Tables,
        criteria: &'a Criteria,
    ) -> Result<Recommender<'a>> {
        let mut filter = Filter::new(tables, criteria)?;
        if let Some(like) = &self.like {
            let keywords = keywords::respell(tables, &distinct_keywords(like))?;
            let signature = Signature::of(keywords.iter(), &state.settings.plan.settings.seeds);
            let bucket = tables
                .get::<Buckets>()?
                .keys()
                .filter(|(own, _)| Some(own) == signature.as_ref());
            filter.narrow_to(bucket.map(|(_, label)| &label.id));
        }

        let recommender = Recommender::new(trained, tables, filter, self.list.reach(self.limit))?;
        Ok(recommender
            .including_seen(self.seen == Seen::Include)
            .at(self.at))
    }

    /// With no `history`, it is the visitor's list.
    fn list_from(
        &self,
        state: &State,
        trained: &Trained,
        history: Option<&History>,
        tables: &Tables,
        criteria: &Criteria,
    ) -> Result<Answer> {
        let recommender = self.recommender(state, trained, tables, criteria)?;
        let rows = match history {
            Some(history) => recommender.rows(Some(&history.user), history, self.list.offset)?,
            None => {
                let liked = self.liked.as_deref().unwrap_or_default();
                recommender.rows(
                    None,
                    &visitor(state, liked, self.at, tables),
                    self.list.offset,
                )?
            }
        };
        Ok(Answer::new(tables.epoch, table(rows)).with_notes(self.notes(tables)?))
    }

    /// If epochs have passed since the snapshot, the views that the list needs are computed from it too.
    fn list_from_snapshot(
        &self,
        state: &State,
        user: Option<&Id>,
        trained: &Trained,
        data: &DataSnapshot<'_>,
    ) -> Result<Answer> {
        let history = user.map(|user| data.history(user, extent_for(trained.training.model)));
        let history = history.transpose()?;
        let criteria = self.list.criteria(state)?;
        let list =
            |tables: &Tables| self.list_from(state, trained, history.as_ref(), tables, &criteria);

        let tables = state.runtime.tables()?;
        if tables.epoch == data.epoch() {
            return list(&tables);
        }
        drop(tables);

        let mut plan = Plan::of_settings(&state.settings.plan);
        self.needs(&mut plan);
        list(&data.compute(plan)?)
    }

    fn notes(&self, tables: &Tables) -> Result<Vec<Diagnostic>> {
        let mut notes = self.list.notes(tables)?;
        if self.model.is_none() && tables.timed == Some(false) {
            notes.push("the ratings have no times, which blend needs, so ials is used".into());
        }
        Ok(notes)
    }
}

fn extent_for(model: Model) -> Extent {
    if model == Model::Blend {
        Extent::Interactions
    } else if model.learns_from_events() {
        Extent::WithInterest
    } else {
        Extent::WithSeen
    }
}

fn table(rows: Vec<Vec<Value>>) -> Table {
    Table::with_extras(Recommender::COLUMNS, Recommender::EXTRAS, rows)
}

/// A title that is named twice stands where it was named last.
fn visitor(state: &State, liked: &[Id], at: Option<Time>, tables: &Tables) -> History {
    /// The visitor is taken to be in the middle of a visit, at this many seconds a title.
    const PACE: i64 = 30;

    let (mut named, rating) = (HashSet::default(), tables.scale().high);
    let titles = liked
        .iter()
        .rev()
        .map(|title| state.resolve(title))
        .filter(|title| named.insert(title.clone()));

    let mut ratings: Vec<Rated> = titles
        .map(|title| Rated {
            time: None,
            title,
            rating,
        })
        .collect();
    let now = at
        .or_else(|| tables.live_counts().ok()?.latest())
        .map_or(0, Time::unix);
    let interactions = ratings.iter().zip(1..).map(|(rated, later)| Interaction {
        time: Time(now - later * PACE),
        title: IdHash::of(&rated.title),
        opinion: Opinion::Rated(rating),
    });
    let interactions = interactions.collect();

    ratings.reverse();
    History {
        interactions,
        ..History::new(Id::LEAST, ratings)
    }
}

impl Question for Recommend {
    fn answer_columns(&self) -> Vec<Column> {
        let nullable: &[&str] = if self.liked.is_some() {
            &["user_id"]
        } else {
            &[]
        };
        with_nulls(
            &[Recommender::COLUMNS, Recommender::EXTRAS].concat(),
            nullable,
        )
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        self.list.after([
            option("user", "The user", &mut self.user),
            option(
                "liked",
                "For a visitor who liked these titles, the oldest first",
                &mut self.liked,
            ),
            option(
                "model",
                "The model to ask; by default blend, or ials without times",
                &mut self.model,
            ),
            length("How many titles to list", &mut self.limit),
            option(
                "like",
                "Only titles in the bucket of these keywords",
                &mut self.like,
            ),
            option(
                "seen",
                "Whether to list what the user has rated or had an event on",
                &mut self.seen,
            ),
            option("at", "The present for blend: a time, or now; by default that of the latest rating or event", &mut self.at),
        ])
    }

    fn check(&self) -> Result<()> {
        if self.user.is_some() && self.liked.is_some() {
            let advice = Advice::new("give either")
                .switch("user")
                .words("or")
                .switch("liked");
            return Err(Error::option(
                "liked",
                "a list is for a user or for a visitor",
                advice,
            ));
        }
        Ok(())
    }
}

impl Answerable for Recommend {
    fn needs(&self, plan: &mut Plan) {
        self.model.unwrap_or(Model::Blend).add_needs(plan);
        if self.like.is_some() {
            plan.add(&[View::Buckets], &[Index::Keywords]);
        }
        self.list.needs(plan);
    }

    fn is_quick(&self, state: &State) -> bool {
        let is_plain =
            self.like.is_none() && !self.list.filters() && self.list.reach(self.limit) <= 100;
        is_plain
            && self.model_in(state) == Model::Blend
            && state.has_in_memory(Model::Blend)
            && !state.runtime.is_cluster()
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let user = if self.liked.is_some() {
            None
        } else {
            Some(state.resolve(given("user", self.user.as_ref())?))
        };
        if self.model == Some(Model::Baseline)
            && !self.list.needs_a_pause()
            && let Some((trained, data)) = state.baseline_beside_writes()?
        {
            return self.list_from_snapshot(state, user.as_ref(), &trained, &data);
        }

        let (trained, _paused, note) = self.trained(state)?;
        let criteria = self.list.criteria(state)?;
        let answer = match user {
            None => self.list_from(state, &trained, None, &*state.runtime.tables()?, &criteria),
            Some(user) => {
                let (histories, tables) = state
                    .runtime
                    .histories(vec![user], extent_for(trained.training.model))?;
                self.list_from(state, &trained, histories.first(), &tables, &criteria)
            }
        };
        Ok(answer?.provisional_if(note))
    }
}

impl Engine {
    /// Titles for a user, from their ratings and events as they are now.
    pub fn recommend(&self, user: impl Into<Id>, request: Recommend) -> Result<Table> {
        self.ask_for_table(&request.user(user))
    }

    /// Hands over the rows of every user who has a rating or an event, in the order of their ids.
    ///
    /// All are of one epoch: writes wait, so `take_row` must not call the engine.
    pub fn recommend_to_all(
        &self,
        request: &Recommend,
        mut take_row: impl FnMut(Record<'_>) -> Result<()>,
    ) -> Result<()> {
        self.for_each_list(request, None, |list| {
            list.rows().try_for_each(&mut take_row)
        })
    }

    /// The lists of these users in turn, or of every user, all of one epoch.
    pub fn recommend_to_many(&self, request: &Recommend, users: Option<&[Id]>) -> Result<Table> {
        let mut all = table(Vec::new());
        self.for_each_list(request, users, |list| {
            all.rows.extend(list.rows);
            Ok(())
        })?;
        Ok(all)
    }

    fn for_each_list(
        &self,
        request: &Recommend,
        users: Option<&[Id]>,
        mut take: impl FnMut(Table) -> Result<()>,
    ) -> Result<()> {
        let (state, model) = (self.state(), request.model_in(self.state()));
        let (trained, _paused) = state.model(model, true)?;
        let resolved = |users: &[Id]| Ok(users.iter().map(|user| state.resolve(user)).collect());
        let users: Vec<Id> = users.map_or_else(|| state.runtime.active_users(), resolved)?;
        let criteria = request.list.criteria(state)?;

        let tables = state.runtime.tables()?;
        request
            .notes(&tables)?
            .into_iter()
            .for_each(|note| state.settings.notifier.note(note));

        let recommender = request.recommender(state, &trained, &tables, &criteria)?;
        let list_of = |history: &History| {
            recommender
                .rows(Some(&history.user), history, request.list.offset)
                .map(table)
        };
        state
            .runtime
            .map_histories(&users, extent_for(model), "recommending", list_of, |list| {
                take(list?)
            })
    }
}

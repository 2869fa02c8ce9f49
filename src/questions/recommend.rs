//! Titles for a user, or for a visitor.

use std::sync::Arc;

use super::columns::{Column, with_nulls};
use super::list_options::{ListOptions, answer_to, event_types, ids, type_keys};
use super::question::{Answer, Answerable, Question};
use super::shelf_list::{Lacking, ListQuestion, Visit};
use crate::advice::Diagnostic;
use crate::domain::{History, Id, Record, Table, Time, TitleSet, Value, distinct_keywords};
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::lists::{Recommender, Request, add_liked};
use crate::math::Signature;
use crate::models::blend::Targets;
use crate::models::{Model, Trained};
use crate::options::{Named, QuestionOption, choice, given, length, option, strings};
use crate::views::buckets::Buckets;
use crate::views::{Index, Plan, Snapshot, View, keywords};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Seen {
    Exclude,
    Include,
    Only,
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
    liked: Option<Named<Id>>,
    model: Option<Model>,
    limit: usize,
    like: Option<Named<String>>,
    seen: Seen,
    seen_types: Option<Vec<String>>,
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
            seen_types: None,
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

    /// Titles that the user is looking at now, the oldest first. With no user, the list is for a visitor. Nothing is stored.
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
            like: Some(Vec::from_iter(keywords.into_iter().map(Into::<String>::into)).into()),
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

    /// Only titles that the user has rated or had an event on, to watch or to buy again.
    #[must_use]
    pub fn only_seen(self) -> Self {
        Self {
            seen: Seen::Only,
            ..self
        }
    }

    /// Only events of these types make a title seen. A rating always does.
    #[must_use]
    pub fn seen_types(self, types: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self {
            seen_types: Some(strings(types)),
            ..self
        }
    }

    /// The time that `blend` takes for the present. The default is that of the latest action or event.
    #[must_use]
    pub fn at(self, time: Time) -> Self {
        Self {
            list: self.list.at(time),
            ..self
        }
    }

    /// Which titles to keep, and which page. It replaces [`Self::genres`] and [`Self::exclude`].
    #[must_use]
    pub fn list(self, list: ListOptions) -> Self {
        Self {
            list: list.replacing(&self.list),
            ..self
        }
    }

    /// The model that answers, unless that is left to [`Engine::default_list_model`].
    pub fn asked_model(&self) -> Option<Model> {
        self.model
    }

    fn model_in(&self, state: &State) -> Model {
        self.model
            .unwrap_or_else(|| Model::for_lists(state.runtime.last_snapshot().timed))
    }

    /// The rules that are the same for every user.
    fn request<'a>(&self, state: &State, snapshot: &'a Snapshot) -> Result<Request<'a>> {
        let mut request = self.list.request(state, snapshot, self.limit)?;
        if let Some(like) = &self.like {
            let keywords =
                keywords::respell(snapshot, &distinct_keywords(like.keywords(snapshot)))?;
            let signature = Signature::of(keywords.iter(), &state.settings.plan.settings.seeds);
            let bucket = snapshot
                .get::<Buckets>()?
                .keys()
                .filter(|(own, _)| Some(own) == signature.as_ref());
            request.filter.narrow_to(bucket.map(|(_, label)| &label.id));
        }
        if self.model.is_none() && snapshot.timed == Some(false) {
            request
                .notes
                .push("the ratings have no times, which blend needs, so ials is used".into());
        }
        Ok(request)
    }

    fn recommender<'a>(
        &self,
        trained: &'a Trained,
        request: Request<'a>,
    ) -> Result<Recommender<'a>> {
        let mut recommender = Recommender::new(trained, request)?;
        let lists_seen = self.seen != Seen::Exclude || self.seen_types.is_some();
        recommender.targets = if lists_seen {
            Targets::All
        } else {
            Targets::New
        };
        recommender.at = self.list.at;
        Ok(recommender)
    }

    /// Whether each user needs a filter of their own.
    fn filters_by_user(&self) -> bool {
        self.seen == Seen::Only || (self.seen == Seen::Exclude && self.seen_types.is_some())
    }

    fn list_for(
        &self,
        state: &State,
        trained: &Trained,
        snapshot: &Snapshot,
        user: Option<&Id>,
    ) -> Result<Answer> {
        let mut request = self.request(state, snapshot)?;
        let liked = self.liked.as_ref().map_or(Vec::new(), |liked| {
            liked.titles(snapshot, |id| state.resolve(id))
        });
        if self.filters_by_user() {
            // Seen are the titles that are rated or liked, and those with an event of one of the types.
            let types = self
                .seen_types
                .as_ref()
                .map(|names| event_types("seen-types", names))
                .transpose()?;
            let types = types.map(|types| type_keys(&types, &mut request));
            let own = user
                .map(|user| state.runtime.seen_titles(snapshot, user, types))
                .transpose()?;
            let seen = own
                .unwrap_or(TitleSet::Listed(Vec::new()))
                .with(liked.clone());
            match self.seen {
                Seen::Only => request.filter.narrow_to_set(seen),
                _ => request.filter.exclude_set(seen),
            }
        }

        let recommender = self.recommender(trained, request)?;
        let history = history_with(user, &liked, &recommender, state)?;
        Ok(answer_to(
            &recommender.request,
            table(recommender.rows(user, &history)?),
        ))
    }
}

/// What the recommender reads of a user, or of a visitor, who is now looking at the `liked` titles.
pub(super) fn history_with(
    user: Option<&Id>,
    liked: &[Id],
    recommender: &Recommender<'_>,
    state: &State,
) -> Result<History> {
    let snapshot = recommender.request.snapshot;
    let mut history = match user {
        Some(user) => state
            .runtime
            .history(snapshot, user, recommender.extent())?,
        None => History::new(Id::LEAST, Vec::new()),
    };
    add_liked(&mut history, liked, recommender.at, snapshot);
    Ok(history)
}

/// The model to answer from, with a note if it only stands in for a default that is being trained.
pub(super) fn model_or_stand_in(
    state: &State,
    asked: Option<Model>,
    snapshot: &Snapshot,
) -> Result<(Arc<Trained>, Option<Diagnostic>)> {
    let model = asked.unwrap_or_else(|| Model::for_lists(snapshot.timed));
    if asked.is_some() || state.model_unless_training(model)?.is_some() {
        return Ok((state.model_for(model, snapshot)?, None));
    }

    let note = |meanwhile: &str| Some(format!("{model} is being trained, so {meanwhile}").into());
    if model == Model::Blend {
        return Ok((
            Trained::untrained_blend(snapshot).into(),
            note("it goes by fixed weights"),
        ));
    }
    Ok((
        state.model_for(Model::MostRated, snapshot)?,
        note("most-rated answers"),
    ))
}

fn table(rows: Vec<Vec<Value>>) -> Table {
    Table::with_extras(Recommender::COLUMNS, Recommender::EXTRAS, rows)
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
                "Titles that the user or a visitor is looking at now, the oldest first",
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
            option(
                "seen-types",
                "The types of event that make a title seen; by default all",
                &mut self.seen_types,
            ),
        ])
    }

    fn check(&self) -> Result<()> {
        event_types("seen-types", self.seen_types.as_deref().unwrap_or_default()).map(drop)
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
        self.like.is_none()
            && !self.filters_by_user()
            && self.list.is_plain_within(self.limit, 100)
            && self.model_in(state) == Model::Blend
            && state.has_in_memory(Model::Blend)
            && !state.runtime.last_snapshot().shards.are_a_part()
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        self.answer_in(state, &*state.runtime.snapshot()?)
    }
}

impl ListQuestion for Recommend {
    fn list_options(&mut self) -> &mut ListOptions {
        &mut self.list
    }

    fn take_from(&mut self, visit: &Visit) -> Result<(), Lacking> {
        visit.fill_visitor(&mut self.user, &mut self.liked);
        if self.user.is_none() && self.liked.is_none() {
            // All that is known of a visitor is what the page has.
            let mut liked = visit.basket.clone();
            liked.extend(ids(&visit.title));
            self.liked = Some(liked);
        }
        Ok(())
    }

    fn answer_in(&self, state: &State, snapshot: &Snapshot) -> Result<Answer> {
        let user = self.user.as_ref().map(|user| state.resolve(user));
        if self.liked.is_none() {
            given("user", user.as_ref())?;
        }
        let (trained, note) = model_or_stand_in(state, self.model, snapshot)?;
        Ok(self
            .list_for(state, &trained, snapshot, user.as_ref())?
            .provisional_if(note))
    }
}

impl Engine {
    /// Titles for a user, from their ratings and events as they are now.
    pub fn recommend(&self, user: impl Into<Id>, request: Recommend) -> Result<Table> {
        self.ask_for_table(&request.user(user))
    }

    /// Hands over the rows of every user who has a rating or an event, in the order of their ids.
    ///
    /// All are of one epoch, and later epochs do not wait.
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
        let state = &*self.state();
        let (trained, snapshot) = state.model(request.model_in(state))?;
        let resolved = |users: &[Id]| Ok(users.iter().map(|user| state.resolve(user)).collect());
        let users: Vec<Id> =
            users.map_or_else(|| state.runtime.active_users(&snapshot), resolved)?;

        let recommender = request.recommender(&trained, request.request(state, &snapshot)?)?;
        for note in recommender
            .request
            .warnings
            .iter()
            .chain(&recommender.request.notes)
        {
            state.settings.notifier.note(note.clone());
        }
        let list_of = |history: &History| match request.filters_by_user() {
            true => Ok(request
                .list_for(state, &trained, &snapshot, Some(&history.user))?
                .into_table()),
            false => recommender.rows(Some(&history.user), history).map(table),
        };
        state.runtime.map_histories(
            &snapshot,
            &users,
            recommender.extent(),
            "recommending",
            list_of,
            |list| take(list?),
        )
    }
}

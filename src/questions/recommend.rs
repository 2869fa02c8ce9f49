//! Titles for a user.

use super::options::{QuestionOption, given, length, option};
use super::question::{Answer, Answerable, Question};
use crate::advice::Diagnostic;
use crate::domain::{History, Id, Table, Value};
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::models::{Model, Recommender, Selection};
use crate::runtime::Extent;
use crate::views::{Index, Plan, Tables, View, keywords};

/// What to recommend: by default ten titles from the whole catalogue, by the default model for lists.
///
/// ```
/// let request = reelflow::Recommend::default().limit(5).genres(["Comedy"]).exclude([260]);
/// ```
#[derive(Clone, Debug)]
pub struct Recommend {
    user: Option<Id>,
    model: Option<Model>,
    selection: Selection,
}

impl Default for Recommend {
    fn default() -> Self {
        Self {
            user: None,
            model: None,
            selection: Selection {
                limit: 10,
                ..Selection::default()
            },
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
    pub fn limit(mut self, limit: usize) -> Self {
        self.selection.limit = limit;
        self
    }

    /// Only titles in the bucket of these keywords.
    #[must_use]
    pub fn like(mut self, keywords: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.selection.like = Some(keywords.into_iter().map(Into::into).collect());
        self
    }

    /// Only titles with any of these genres.
    #[must_use]
    pub fn genres(mut self, genres: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.selection.genres = Some(genres.into_iter().map(Into::into).collect());
        self
    }

    /// Never these titles.
    #[must_use]
    pub fn exclude(mut self, titles: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        self.selection.exclude = titles.into_iter().map(Into::into).collect();
        self
    }

    /// The model that answers, unless that is left to [`Engine::default_list_model`].
    pub fn asked_model(&self) -> Option<Model> {
        self.model
    }

    fn model_in(&self, state: &State) -> Model {
        self.model
            .unwrap_or_else(|| Model::for_lists(state.runtime.last_tables().timed))
    }

    fn selection_in(&self, state: &State) -> Selection {
        let exclude = self
            .selection
            .exclude
            .iter()
            .map(|title| state.resolve(title))
            .collect();
        Selection {
            exclude,
            ..self.selection.clone()
        }
    }

    fn notes(&self, tables: &Tables) -> Result<Vec<Diagnostic>> {
        let mut notes =
            keywords::note_unknown(tables, self.selection.genres.as_deref().unwrap_or_default())?;
        if self.model.is_none() && tables.timed == Some(false) {
            notes.push("the ratings have no times, which sequence needs, so ials is used".into());
        }
        Ok(notes)
    }
}

impl Question for Recommend {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        let Selection {
            limit,
            like,
            genres,
            exclude,
        } = &mut self.selection;
        vec![
            option("user", "The user", &mut self.user),
            option(
                "model",
                "The model to ask; by default sequence, or ials without times",
                &mut self.model,
            ),
            length("How many titles to list", limit),
            option("like", "Only titles in the bucket of these keywords", like),
            option("genres", "Only titles with any of these genres", genres),
            option("exclude", "Never these titles", exclude),
        ]
    }
}

impl Answerable for Recommend {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Averages], &[]);
        if self.selection.like.is_some() {
            plan.add(&[View::Buckets], &[Index::Keywords]);
        }
        if self.selection.genres.is_some() {
            plan.add(&[], &[Index::Keywords]);
        }
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let (user, selection) = (
            state.resolve(given("user", self.user.as_ref())?),
            self.selection_in(state),
        );
        let (trained, _paused) = state.model(self.model_in(state), false)?;
        let (histories, tables) = state.runtime.histories(vec![user], Extent::Current)?;

        let recommender = Recommender::new(
            &trained,
            &tables,
            &selection,
            &state.settings.plan.settings.seeds,
        )?;
        let rows = histories
            .iter()
            .flat_map(|history| recommender.rows(&history.user, &history.ratings));
        Ok(Answer::new(tables.epoch, Table::new(Self::COLUMNS, rows))
            .with_notes(self.notes(&tables)?))
    }
}

impl Engine {
    /// Titles for a user, from their ratings as they are now.
    pub fn recommend(&self, user: impl Into<Id>, request: Recommend) -> Result<Table> {
        self.ask_for_table(&request.user(user))
    }

    /// Hands over the rows of every user who has a rating, in the order of their ids.
    ///
    /// All are of one epoch: writes wait, so `take_row` must not call the engine.
    pub fn recommend_to_all(
        &self,
        request: &Recommend,
        mut take_row: impl FnMut(&[Value]) -> Result<()>,
    ) -> Result<()> {
        let state = self.state();
        let selection = request.selection_in(state);
        let (trained, _paused) = state.model(request.model_in(state), true)?;

        let (users, tables) = (state.runtime.users(1)?, state.runtime.tables()?);
        request
            .notes(&tables)?
            .into_iter()
            .for_each(|note| state.settings.notifier.note(note));

        let recommender = Recommender::new(
            &trained,
            &tables,
            &selection,
            &state.settings.plan.settings.seeds,
        )?;
        let rows_of = |history: &History| recommender.rows(&history.user, &history.ratings);
        state
            .runtime
            .map_histories(&users, "recommending", rows_of, |rows| {
                rows.iter().try_for_each(|row| take_row(row))
            })
    }
}

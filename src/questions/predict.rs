//! The ratings that users would give titles.

use super::columns::Column;
use super::question::{Answer, Answerable, Question};
use crate::domain::{Extent, HashMap, History, Id, Table, Value};
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::models::{Model, RatingPredictor};
use crate::options::{QuestionOption, given, option};
use crate::views::averages::Averages;
use crate::views::{Plan, View};

impl Engine {
    /// The rating that each user would give each title, from the user's ratings as they are now.
    pub fn predict(
        &self,
        model: Model,
        pairs: impl IntoIterator<Item = (impl Into<Id>, impl Into<Id>)>,
    ) -> Result<Table> {
        self.ask_for_table(&Predict::default().model(model).pairs(pairs))
    }
}

/// The rating that a user would give a title, from the user's ratings as they are now.
///
/// The columns are `user_id`, `title_id`, `prediction` and `basis`, and for `baseline` also `deviation`.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Predict {
    user: Option<Id>,
    title: Option<Id>,
    pairs: Option<Vec<(Id, Id)>>,
    model: Option<Model>,
}

impl Predict {
    /// Users and titles, which get a row each, in order.
    pub fn pairs(self, pairs: impl IntoIterator<Item = (impl Into<Id>, impl Into<Id>)>) -> Self {
        let pairs = pairs
            .into_iter()
            .map(|(user, title)| (user.into(), title.into()));
        Self {
            pairs: Some(pairs.collect()),
            ..self
        }
    }

    /// `baseline`, `als` or `bayes` (the default).
    pub fn model(self, model: Model) -> Self {
        Self {
            model: Some(model),
            ..self
        }
    }

    /// The model that answers.
    pub fn asked_model(&self) -> Model {
        self.model.unwrap_or(Model::Bayes)
    }

    fn resolved_pairs(&self, state: &State) -> Result<Vec<(Id, Id)>> {
        let resolve = |user, title| (state.resolve(user), state.resolve(title));
        Ok(match &self.pairs {
            Some(pairs) => pairs
                .iter()
                .map(|(user, title)| resolve(user, title))
                .collect(),
            None => vec![resolve(
                given("user", self.user.as_ref())?,
                given("title", self.title.as_ref())?,
            )],
        })
    }
}

impl Question for Predict {
    fn answer_columns(&self) -> Vec<Column> {
        Column::all(RatingPredictor::COLUMNS)
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option("user", "The user", &mut self.user),
            option("title", "The title", &mut self.title),
            option(
                "model",
                "The model to ask: baseline, als or bayes; by default bayes",
                &mut self.model,
            ),
        ]
    }

    fn check(&self) -> Result<()> {
        RatingPredictor::check(self.asked_model())
    }
}

impl Answerable for Predict {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Averages], &[]);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let pairs = self.resolved_pairs(state)?;
        let mut places = HashMap::<&Id, Vec<usize>>::default();
        pairs
            .iter()
            .enumerate()
            .for_each(|(place, (user, _))| places.entry(user).or_default().push(place));
        let users: Vec<Id> = places.keys().copied().cloned().collect();

        let is_training =
            self.model.is_none() && state.model_unless_training(Model::Bayes)?.is_none();
        let model = if is_training {
            Model::Baseline
        } else {
            self.asked_model()
        };
        let (trained, snapshot) = state.model(model)?;
        let (predictor, catalogue) = (
            RatingPredictor::new(&trained, snapshot.scale()),
            snapshot.get::<Averages>()?,
        );
        let spelled = |title: &Id| {
            catalogue
                .get(title)
                .map_or_else(|| Value::id(title), |(_, label)| label.id_cell())
        };

        let rows_of = |History { user, ratings, .. }: &History| -> Result<Vec<_>> {
            let titles = places[user].iter().map(|&place| &pairs[place].1);
            let predictions = predictor
                .predict(ratings, titles.clone())?
                .into_iter()
                .zip(titles);
            let cells =
                predictions.map(|(prediction, title)| prediction.cells(user, spelled(title)));
            Ok(places[user].iter().copied().zip(cells).collect())
        };
        let mut rows = vec![Vec::new(); pairs.len()];
        let mut put = |found: Result<Vec<(usize, Vec<Value>)>>| {
            found.map(|found| found.into_iter().for_each(|(place, row)| rows[place] = row))
        };
        match &users[..] {
            [user] => put(rows_of(&state.runtime.history(
                &snapshot,
                user,
                Extent::Current,
            )?))?,
            _ => state.runtime.map_histories(
                &snapshot,
                &users,
                Extent::Current,
                "predicting",
                rows_of,
                put,
            )?,
        }

        let table = Table::new(predictor.columns(), rows);
        let note = is_training.then(|| "bayes is being trained, so baseline answers".into());
        Ok(Answer::new(snapshot.epoch, table).provisional_if(note))
    }
}

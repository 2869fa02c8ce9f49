//! Trains a model without some ratings, and scores it on those.

use std::collections::BTreeMap;

use crate::domain::{HashMap, History, Id, Rated, Rating, Table, Value};
use crate::engine::State;
use crate::error::Result;
use crate::math::metrics::{DEEPEST, ErrorSums, ListMetric, ListSums};
use crate::models::{Basis, Holdout, Model, RatingPredictor, Recommender, Trained, Training, Use};
use crate::runtime::{Extent, Scheduling};
use crate::views::filter::{Criteria, Filter};
use crate::views::titles::Titles;

/// What a model is scored on.
pub(crate) enum HeldOut {
    /// A part of each user's ratings.
    Part(Holdout),
    /// Other ratings than the engine's, by user.
    Given(BTreeMap<Id, Vec<Rated>>),
}

impl HeldOut {
    /// The user's ratings to train on, and those to score on.
    fn divide(&self, History { user, ratings, .. }: &History) -> [Vec<Rated>; 2] {
        match self {
            Self::Given(held) => [ratings.clone(), held.get(user).cloned().unwrap_or_default()],
            Self::Part(holdout) => [Use::Train, Use::Held].map(|wanted| {
                let is_wanted = |(position, rated): &(usize, &Rated)| {
                    holdout.use_of(*position, ratings.len(), user, || rated.title.clone()) == wanted
                };
                ratings
                    .iter()
                    .enumerate()
                    .filter(is_wanted)
                    .map(|(_, rated)| rated.clone())
                    .collect()
            }),
        }
    }
}

/// What to do with held-out ratings whose user or title is unknown to training.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Cold {
    /// Score them by the fallback prediction
    #[default]
    Keep,
    /// Leave them out of rmse and mae
    Drop,
}

#[derive(Clone, Copy)]
pub(crate) struct Protocol {
    pub cold: Cold,
    /// The least held-out rating that makes a title relevant.
    pub relevant: Rating,
    /// Whether rating models are scored on their lists too.
    pub always_lists: bool,
}

pub(crate) struct Scores {
    pub model: Model,
    pub errors: ErrorSums,
    /// Held-out rows left out of `errors`.
    pub dropped: u64,
    pub lists: ListSums,
    /// For each length from 1, the share of the catalogue that is on somebody's list.
    coverage: [f64; DEEPEST],
}

impl Scores {
    pub fn table(all: &[Self]) -> Table {
        let rows = all.iter().flat_map(|scores| {
            let errors = [
                ("rmse", None, scores.errors.rmse()),
                ("mae", None, scores.errors.mae()),
            ];
            let lists = ListMetric::ALL.into_iter().flat_map(move |metric| {
                (1..=DEEPEST).map(move |k| (metric.name(), Some(k), scores.lists.mean(metric, k)))
            });
            let coverage = (1..).zip(scores.coverage).map(move |(k, share)| {
                (
                    "coverage",
                    Some(k),
                    (scores.lists.users > 0).then_some(share),
                )
            });
            errors
                .into_iter()
                .chain(lists)
                .chain(coverage)
                .filter_map(move |(metric, k, value)| {
                    Some(vec![
                        Value::text(scores.model),
                        Value::text(metric),
                        k.map_or(Value::Null, Value::count),
                        Value::Float(value?),
                    ])
                })
        });
        Table::new(&["model", "metric", "k", "value"], rows)
    }

    pub fn coverage(&self, k: usize) -> f64 {
        self.coverage[k - 1]
    }
}

/// What one user adds to the scores.
struct UserScores<'a> {
    errors: Vec<(f64, Basis)>,
    /// Each recommended title and whether it is relevant.
    list: Vec<(&'a Id, bool)>,
    relevant: usize,
}

/// Trains a model on what is not held out, and scores it. Writes must be paused.
pub(crate) fn evaluate(
    state: &State,
    training: &Training,
    held: &HeldOut,
    protocol: Protocol,
) -> Result<Scores> {
    let (holdout, users) = match held {
        HeldOut::Part(holdout) => (*holdout, state.runtime.active_users()?),
        HeldOut::Given(held) => (Holdout::Nothing, held.keys().cloned().collect()),
    };
    let trained = state.fit(training, holdout, Scheduling::Exclusive)?;
    score(state, &trained, &users, held, protocol)
}

fn score(
    state: &State,
    trained: &Trained,
    users: &[Id],
    held: &HeldOut,
    protocol: Protocol,
) -> Result<Scores> {
    let (model, criteria) = (trained.training.model, Criteria::default());
    let tables = &*state.runtime.tables()?;

    let predictor = model
        .gives_ratings()
        .then(|| RatingPredictor::new(trained, tables.scale()));
    let recommender = Recommender::new(trained, tables, Filter::new(tables, &criteria)?, DEEPEST)?
        .for_evaluation();
    let judge = |history: &History| {
        let [known, held] = held.divide(history);
        let predictions = predictor
            .iter()
            .flat_map(|predictor| predictor.predict(&known, held.iter().map(|rated| &rated.title)));
        let errors = predictions
            .zip(&held)
            .map(|(predicted, rated)| (predicted.rating - rated.rating.value(), predicted.basis));
        let mut relevant: Vec<&Id> = held
            .iter()
            .filter(|rated| rated.rating >= protocol.relevant)
            .map(|rated| &rated.title)
            .collect();
        relevant.sort();
        if predictor.is_some() && !protocol.always_lists {
            relevant.clear();
        }
        let picks = if relevant.is_empty() {
            Vec::new()
        } else {
            recommender.picks(&History::new(history.user.clone(), known.clone()))
        };
        let list = picks.iter().map(|pick| {
            (
                pick.title.id(),
                relevant.binary_search(&pick.title.id()).is_ok(),
            )
        });
        UserScores {
            errors: errors.collect(),
            list: list.collect(),
            relevant: relevant.len(),
        }
    };
    let mut scores = Scores {
        model,
        errors: ErrorSums::default(),
        dropped: 0,
        lists: ListSums::default(),
        coverage: [0.0; DEEPEST],
    };
    let mut best_places = HashMap::<&Id, usize>::default();
    state.runtime.map_histories(
        users,
        if model.learns_from_events() {
            Extent::WithInterest
        } else {
            Extent::Current
        },
        &format!("scoring {model}"),
        judge,
        |UserScores {
             errors,
             list,
             relevant,
         }| {
            for (error, basis) in errors {
                if protocol.cold == Cold::Drop && basis != Basis::Model {
                    scores.dropped += 1;
                } else {
                    scores.errors.add(error);
                }
            }
            if relevant > 0 {
                scores.lists.add(
                    &list.iter().map(|(_, hit)| *hit).collect::<Vec<_>>(),
                    relevant,
                );
            }
            for (place, (title, _)) in list.into_iter().enumerate() {
                best_places
                    .entry(title)
                    .and_modify(|best| *best = place.min(*best))
                    .or_insert(place);
            }
            Ok(())
        },
    )?;
    let catalogue = tables.get::<Titles>()?.len().max(1) as f64;
    scores.coverage = std::array::from_fn(|place| {
        best_places.values().filter(|best| **best <= place).count() as f64 / catalogue
    });
    Ok(scores)
}

//! Trains a model without some ratings, and scores it on those.

use std::collections::BTreeMap;

use super::copy;
use super::coverage::Coverage;
use super::report::{Better, Reported};
use crate::domain::{Extent, HashSet, History, Id, Rated, Rating, Table, Time, Value};
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::lists::{Recommender, Request};
use crate::math::metrics::{DEEPEST, ErrorSums, ListMetric, ListSums};
use crate::models::blend::Targets;
use crate::models::{Basis, Holdout, Model, RatingPredictor, Training, Use};
use crate::views::Snapshot;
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
}

impl Reported for Scores {
    const COLUMNS: &[(&str, Better)] = &[
        ("RMSE", Better::Lower),
        ("MAE", Better::Lower),
        ("MAP@10", Better::Higher),
        ("Precision@10", Better::Higher),
        ("Recall@10", Better::Higher),
        ("NDCG@10", Better::Higher),
        ("Coverage@10", Better::Higher),
    ];
    const CHARTS: &[(&str, usize)] = &[("MAP", 2), ("Precision", 3), ("NDCG", 5)];

    fn name(&self) -> &'static str {
        self.model.name()
    }

    fn colour(&self) -> usize {
        self.model as usize
    }

    fn figures(&self, k: usize) -> Vec<Option<f64>> {
        let [map, precision, recall, ndcg] =
            ListMetric::ALL.map(|metric| self.lists.mean(metric, k));
        let coverage = ndcg.map(|_| self.coverage[k - 1]);
        vec![
            self.errors.rmse(),
            self.errors.mae(),
            map,
            precision,
            recall,
            ndcg,
            coverage,
        ]
    }
}

/// What one user adds to the scores.
struct UserScores {
    errors: Vec<(f64, Basis)>,
    list: Vec<Id>,
    /// Whether each title of the list is relevant.
    hits: Vec<bool>,
    relevant: usize,
}

/// Trains a model on what is not held out, and scores it.
pub(crate) fn evaluate(
    state: &State,
    snapshot: &Snapshot,
    training: &Training,
    held: &HeldOut,
    protocol: Protocol,
) -> Result<Scores> {
    let (holdout, users) = match held {
        HeldOut::Part(holdout) => (*holdout, state.runtime.active_users(snapshot)?),
        HeldOut::Given(held) => (Holdout::Nothing, held.keys().cloned().collect()),
    };
    let model = training.model;

    if model.knows_the_time() {
        snapshot.need_times(&format!("the {model} model"))?;
        let copy = copy_without(state, snapshot, training, held)?;
        let list = |user: &Id, _: Vec<Rated>, at| {
            copy::Asked {
                user,
                basket: &[],
                at,
                targets: Targets::New,
            }
            .list(&copy, model)
        };
        let scored = Scored {
            model,
            predictor: None,
            list: &list,
        };
        return score(state, snapshot, scored, &users, held, protocol);
    }

    let trained = state.fit(snapshot, training, holdout)?;
    let predictor = model
        .gives_ratings()
        .then(|| RatingPredictor::new(&trained, snapshot.scale()));
    let recommender =
        Recommender::new(&trained, Request::plain(snapshot, DEEPEST)?)?.for_evaluation();
    let list =
        |user: &Id, known, _| recommender.titles(Some(user), &History::new(user.clone(), known));
    let scored = Scored {
        model,
        predictor,
        list: &list,
    };
    score(state, snapshot, scored, &users, held, protocol)
}

/// An engine with the rows of the titles that each user is trained on.
fn copy_without(
    state: &State,
    snapshot: &Snapshot,
    training: &Training,
    held: &HeldOut,
) -> Result<Engine> {
    let copy = copy::without_rows(state, snapshot, std::slice::from_ref(training))?;
    copy::for_each_page(state, snapshot, |users, rows| {
        let mut updates = Vec::new();
        let histories = state
            .runtime
            .histories(snapshot, users, Extent::WithInterest)?;
        for (history, rows) in histories.iter().zip(rows) {
            let [known, _] = held.divide(history);
            let known: HashSet<&Id> = known.iter().map(|rated| &rated.title).collect();
            let kept = rows.into_iter().filter(|row| known.contains(row.title()));
            updates.extend(kept.map(|row| row.into_update(&history.user)));
        }
        copy.apply(updates).map(drop)
    })?;
    Ok(copy)
}

/// Makes a user's list from the ratings that are not held out, at the time of the first that is.
type Lister<'a> = dyn Fn(&Id, Vec<Rated>, Option<Time>) -> Result<Vec<Id>> + Sync + 'a;

/// The model under test.
struct Scored<'a> {
    model: Model,
    predictor: Option<RatingPredictor<'a>>,
    list: &'a Lister<'a>,
}

fn score(
    state: &State,
    snapshot: &Snapshot,
    Scored {
        model,
        predictor,
        list,
    }: Scored<'_>,
    users: &[Id],
    held: &HeldOut,
    protocol: Protocol,
) -> Result<Scores> {
    let judge = |history: &History| -> Result<UserScores> {
        let [known, held] = held.divide(history);
        let predictions = predictor
            .as_ref()
            .map(|predictor| predictor.predict(&known, held.iter().map(|rated| &rated.title)));
        let errors = predictions
            .transpose()?
            .into_iter()
            .flatten()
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
        let errors = errors.collect();

        let at = held.iter().filter_map(|rated| rated.time).min();
        let list = if relevant.is_empty() {
            Vec::new()
        } else {
            list(&history.user, known, at)?
        };
        let hits = list
            .iter()
            .map(|title| relevant.binary_search(&title).is_ok())
            .collect();
        Ok(UserScores {
            errors,
            list,
            hits,
            relevant: relevant.len(),
        })
    };

    let mut scores = Scores {
        model,
        errors: ErrorSums::default(),
        dropped: 0,
        lists: ListSums::default(),
        coverage: [0.0; DEEPEST],
    };
    let mut coverage = Coverage::default();
    state.runtime.map_histories(
        snapshot,
        users,
        if model.learns_from_events() {
            Extent::WithInterest
        } else {
            Extent::Current
        },
        &format!("scoring {model}"),
        judge,
        |of_user| {
            let UserScores {
                errors,
                list,
                hits,
                relevant,
            } = of_user?;
            for (error, basis) in errors {
                if protocol.cold == Cold::Drop && basis != Basis::Model {
                    scores.dropped += 1;
                } else {
                    scores.errors.add(error);
                }
            }
            if relevant > 0 {
                scores.lists.add(&hits, relevant);
            }
            coverage.add(list);
            Ok(())
        },
    )?;

    scores.coverage = coverage.shares_of(snapshot.get::<Titles>()?.len());
    Ok(scores)
}

//! Grid search by cross-validation on the training part alone.

use super::request::protocol_options;
use super::scoring::{Cold, HeldOut, Protocol, Scores, evaluate};
use crate::advice::Advice;
use crate::domain::{Rating, Table, Value};
use crate::engine::State;
use crate::error::{Error, Result};
use crate::math::metrics::ListMetric;
use crate::models::{Holdout, Model, Training};
use crate::options::{QuestionOption, option};
use crate::questions::{Answer, Answerable, Question};
use crate::views::{Plan, Snapshot};

/// A search for the best settings of `als`, `bayes` or `ials`. A setting with no values to try stays as it is.
#[derive(Clone, Debug)]
#[must_use]
pub struct Tune {
    base: Training,
    ranks: Vec<usize>,
    regs: Vec<f64>,
    alphas: Vec<f64>,
    folds: u64,
    cold: Cold,
    relevant: Option<Rating>,
}

impl Tune {
    /// Starts from these settings, with three folds.
    pub fn new(base: impl Into<Training>) -> Self {
        let (ranks, regs, alphas) = Default::default();
        Self {
            base: base.into(),
            ranks,
            regs,
            alphas,
            folds: 3,
            cold: Cold::default(),
            relevant: None,
        }
    }

    /// The numbers of factors to try.
    pub fn ranks(self, ranks: impl IntoIterator<Item = usize>) -> Self {
        Self {
            ranks: ranks.into_iter().collect(),
            ..self
        }
    }

    /// The regularisations to try.
    pub fn regs(self, regs: impl IntoIterator<Item = f64>) -> Self {
        Self {
            regs: regs.into_iter().collect(),
            ..self
        }
    }

    /// The weights of a rated title to try.
    pub fn alphas(self, alphas: impl IntoIterator<Item = f64>) -> Self {
        Self {
            alphas: alphas.into_iter().collect(),
            ..self
        }
    }

    /// Into how many random shares the training part is cut, from 2 to 100.
    pub fn folds(self, folds: u64) -> Self {
        Self { folds, ..self }
    }

    /// As in [`Evaluate::cold`](crate::Evaluate::cold).
    pub fn cold(self, cold: Cold) -> Self {
        Self { cold, ..self }
    }

    /// As in [`Evaluate::relevant`](crate::Evaluate::relevant).
    pub fn relevant(self, relevant: impl Into<Option<Rating>>) -> Self {
        Self {
            relevant: relevant.into(),
            ..self
        }
    }
}

/// Tunes `als`.
impl Default for Tune {
    fn default() -> Self {
        Self::new(Model::Als)
    }
}

impl Question for Tune {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        let mut options = vec![
            option("model", "als, bayes or ials", &mut self.base.model).required(),
            option("rank", "Numbers of factors to try", &mut self.ranks),
            option(
                "reg",
                "Regularisations to try, for als and ials",
                &mut self.regs,
            ),
            option(
                "alpha",
                "Weights of a rated title to try, for ials",
                &mut self.alphas,
            ),
            option(
                "iterations",
                "Sweeps over the ratings in each training",
                &mut self.base.iterations,
            ),
            option(
                "folds",
                "Into how many random shares the training part is cut",
                &mut self.folds,
            ),
        ];
        options.extend(protocol_options(&mut self.cold, &mut self.relevant));
        options
    }

    fn check(&self) -> Result<()> {
        if !matches!(self.base.model, Model::Als | Model::Bayes | Model::Ials) {
            let cause = format!("{} has no settings to tune", self.base.model);
            return Err(Error::option(
                "model",
                cause,
                Advice::new("als, bayes and ials have"),
            ));
        }
        if !(2..=100).contains(&self.folds) {
            return Err(Error::bad_option("folds", "there must be 2 to 100 folds"));
        }
        self.base.check()
    }
}

impl Answerable for Tune {
    fn needs(&self, plan: &mut Plan) {
        plan.add_for_lists();
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let snapshot = state.runtime.snapshot()?;
        snapshot.need_times("a split by time")?;

        let mut tried = self.base.clone();
        (tried.reg, tried.alpha) = (self.regs.first().copied(), self.alphas.first().copied());
        tried
            .unused_by(&[tried.model])
            .into_iter()
            .for_each(|warning| state.settings.notifier.warn(warning));

        let relevant = self.relevant.unwrap_or(snapshot.scale().liked());
        let table = tune(
            state,
            &snapshot,
            self,
            Protocol {
                cold: self.cold,
                relevant,
                always_lists: false,
            },
        )?;
        Ok(Answer::new(snapshot.epoch, table))
    }
}

fn vary<T: Copy>(
    points: Vec<Training>,
    values: &[T],
    set: fn(Training, T) -> Training,
) -> Vec<Training> {
    if values.is_empty() {
        return points;
    }
    points
        .iter()
        .flat_map(|point| values.iter().map(|value| set(point.clone(), *value)))
        .collect()
}

/// Rows for each point of the grid, then the winner, then the winner's validation and test scores.
fn tune(state: &State, snapshot: &Snapshot, grid: &Tune, protocol: Protocol) -> Result<Table> {
    let points = vary(vec![grid.base.clone()], &grid.ranks, Training::rank);
    let points = vary(
        vary(points, &grid.regs, Training::reg),
        &grid.alphas,
        Training::alpha,
    );
    points.iter().try_for_each(Training::check)?;
    let gives_ratings = grid.base.model.gives_ratings();
    let (metric, better) = if gives_ratings {
        ("rmse", -1.0)
    } else {
        ("ndcg@10", 1.0)
    };
    let measure = |point: &Training, holdout| {
        let scores: Scores = evaluate(state, snapshot, point, &HeldOut::Part(holdout), protocol)?;
        let value = if gives_ratings {
            scores.errors.rmse()
        } else {
            scores.lists.mean(ListMetric::Ndcg, 10)
        };
        value.ok_or_else(|| Error::usage("there are too few ratings to hold any out"))
    };
    let row = |stage: &str, point: &Training, value: f64| {
        let [reg, alpha] =
            [point.reg, point.alpha].map(|setting| setting.map_or(Value::Null, Value::Float));
        let rank = point.rank.map_or(Value::Null, Value::count);
        vec![
            Value::text(stage),
            Value::text(point.model),
            rank,
            reg,
            alpha,
            Value::text(metric),
            Value::Float(value),
        ]
    };

    let (mut rows, mut winner) = (Vec::new(), None);
    for point in &points {
        let folds = (0..grid.folds).map(|fold| Holdout::Fold {
            fold,
            folds: grid.folds,
            seed: point.seed,
        });
        let mean = folds
            .map(|fold| measure(point, fold))
            .sum::<Result<f64>>()?
            / grid.folds as f64;
        rows.push(row("grid", point, mean));
        winner = winner
            .filter(|&(_, best)| better * best >= better * mean)
            .or(Some((point, mean)));
    }
    if let Some((point, mean)) = winner {
        rows.push(row("winner", point, mean));
        rows.push(row(
            "validation",
            point,
            measure(point, Holdout::Validation)?,
        ));
        rows.push(row("test", point, measure(point, Holdout::Test)?));
    }
    Ok(Table::new(
        &["stage", "model", "rank", "reg", "alpha", "metric", "value"],
        rows,
    ))
}

//! Grid search by cross-validation on the training part alone.

use super::{HeldOut, Protocol, Scores, evaluate};
use crate::domain::{Table, Value};
use crate::engine::Leader;
use crate::error::{Error, Result};
use crate::math::metrics::ListMetric;
use crate::models::{Holdout, Training};

/// The values to try. An empty list leaves that setting as it is in `base`.
pub(crate) struct Grid {
    pub base: Training,
    pub ranks: Vec<usize>,
    pub regs: Vec<f64>,
    pub alphas: Vec<f64>,
    pub folds: u64,
}

fn vary<T: Copy>(points: Vec<Training>, values: &[T], set: fn(Training, T) -> Training) -> Vec<Training> {
    if values.is_empty() {
        return points;
    }
    points.iter().flat_map(|point| values.iter().map(|value| set(point.clone(), *value))).collect()
}

/// Rows for each point of the grid, then the winner, then the winner's validation and test scores.
pub(crate) fn tune(leader: &mut Leader, grid: &Grid, protocol: Protocol) -> Result<Table> {
    let points = vary(vec![grid.base.clone()], &grid.ranks, Training::rank);
    let points = vary(vary(points, &grid.regs, Training::reg), &grid.alphas, Training::alpha);
    points.iter().try_for_each(Training::check)?;
    let gives_ratings = grid.base.model.gives_ratings();
    let (metric, better) = if gives_ratings { ("rmse", -1.0) } else { ("ndcg@10", 1.0) };
    let mut measure = |point: &Training, holdout| {
        let scores: Scores = evaluate(leader, point, &HeldOut::Part(holdout), protocol)?;
        let value =
            if gives_ratings { scores.errors.rmse() } else { scores.lists.mean(ListMetric::Ndcg, 10) };
        value.ok_or_else(|| Error::usage("there are too few ratings to hold any out"))
    };
    let row = |stage: &str, point: &Training, value: f64| {
        let [reg, alpha] = [point.reg, point.alpha].map(|setting| setting.map_or(Value::Null, Value::Float));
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
        let folds = (0..grid.folds).map(|fold| Holdout::Fold { fold, folds: grid.folds, seed: point.seed });
        let mean = folds.map(|fold| measure(point, fold)).sum::<Result<f64>>()? / grid.folds as f64;
        rows.push(row("grid", point, mean));
        winner = winner.filter(|&(_, best)| better * best >= better * mean).or(Some((point, mean)));
    }
    if let Some((point, mean)) = winner {
        rows.push(row("winner", point, mean));
        rows.push(row("validation", point, measure(point, Holdout::Validation)?));
        rows.push(row("test", point, measure(point, Holdout::Test)?));
    }
    Ok(Table::new(&["stage", "model", "rank", "reg", "alpha", "metric", "value"], rows))
}

//! Implicit-feedback alternating least squares (Hu, Koren and Volinsky 2008).
//!
//! Every pair of a user and a title is a 0 of weight 1, except that a rated one is a 1 of weight `1 + alpha`.
//! A title that the user disliked stays a 0 when the user is folded in.

use serde::{Deserialize, Serialize};

use super::factors::Side;
use super::fold_in::{ByLength, Folded, ProductScorer};
use crate::error::Result;
use crate::math::kernel::{Equations, Matrix, Term};
use crate::mesh::{Mesh, Progress};
use crate::models::dataset::{Dataset, TitleIndex, YieldCounter};
use crate::models::predictor::{Fit, Predictor, Profile, Scorer, TrainedOn};

const RANK: usize = 64;
/// Data of at least this [degree](default_alpha) gets an `alpha` of 1, and no data gets more than the most.
const DENSE_DEGREE: f64 = 100.0;
const MOST_ALPHA: f64 = 40.0;
/// The default regularisation grows with the default `alpha`, up to this many times.
const MOST_REG_FACTOR: f64 = 3.0;
const ITERATIONS: usize = 10;
/// Rows are added to the shared Gram matrix in blocks of this many, between yields.
const GRAM_BLOCK: usize = 4096;

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::models) struct Ials {
    titles: Matrix,
    /// What all titles together, and the regularisation, add to every user's equations.
    shared: Matrix,
    alpha: f32,
    loss: f64,
    #[serde(skip)]
    by_length: ByLength,
}

/// The full 25 would shrink every factor of a small data set to nothing.
fn default_reg(ratings: i64) -> f64 {
    ((ratings as f64).sqrt() / 8.0).min(25.0)
}

/// In sparse data the few ones must weigh more against all the zeros, or only the most popular titles keep any factors. The
/// *degree* is the geometric mean of a user's number of ratings and that of the title of a random rating.
fn default_alpha(titles: &TitleIndex, users: usize) -> f64 {
    let squares: f64 = titles
        .totals
        .iter()
        .map(|totals| (totals.count as f64).powi(2))
        .sum();
    let degree_squared = squares / users.max(1) as f64;
    (DENSE_DEGREE.powi(2) / degree_squared).clamp(1.0, MOST_ALPHA)
}

fn term(row: u32, alpha: f32) -> Term {
    Term {
        row,
        weight: alpha,
        target: 1.0 + alpha,
    }
}

fn shared_gram(factors: &Matrix, reg: f32, mesh: &mut Mesh) -> Result<Matrix> {
    let mut equations = Equations::new(factors.columns(), factors.columns());
    for start in (0..factors.len()).step_by(GRAM_BLOCK) {
        let rows = start as u32..factors.len().min(start + GRAM_BLOCK) as u32;
        equations.add_terms(
            factors,
            rows.map(|row| Term {
                row,
                weight: 1.0,
                target: 0.0,
            }),
        );
        mesh.yield_to_requests()?;
    }
    equations.add_to_diagonal(|_| reg.max(1e-3));
    Ok(equations.gram)
}

/// Moves the titles' factors towards the size of the users', in every direction.
///
/// The fit is the same whichever side carries the size, but the regularisation is least when the two Gram matrices
/// `U` and `T` are equal, and sweeps alone get there slowly. This multiplies by `I + (U + T)⁻¹ (U - T) / 2`.
fn balance(titles: &mut Matrix, of_users: &Matrix, reg: f32, mesh: &mut Mesh) -> Result<()> {
    let (rank, of_titles) = (titles.columns(), shared_gram(titles, reg, mesh)?);
    let mut sum = Equations::new(rank, rank);
    sum.reset(Some(of_users));
    sum.gram
        .values_mut()
        .iter_mut()
        .zip(of_titles.values())
        .for_each(|(sum, value)| *sum += value);
    sum.solve(None);
    let mut steps = Matrix::zeros(rank, rank);
    for column in 0..rank {
        let entry = |gram: &Matrix, row: usize| gram.row(row.min(column))[row.max(column)];
        let half_gap: Vec<f32> = (0..rank)
            .map(|row| (entry(of_users, row) - entry(&of_titles, row)) / 2.0)
            .collect();
        steps
            .row_mut(column)
            .copy_from_slice(sum.solve_again(&half_gap));
    }
    let (mut old, mut moves, mut yields) = (
        Matrix::zeros(1, rank),
        vec![0.0; rank],
        YieldCounter::default(),
    );
    for title in 0..titles.len() {
        old.row_mut(0).copy_from_slice(titles.row(title));
        moves.fill(0.0);
        steps.add_products(0..rank, &old, &mut moves);
        titles
            .row_mut(title)
            .iter_mut()
            .zip(&moves)
            .for_each(|(factor, &by)| *factor += by as f32);
        yields.after(rank, mesh)?;
    }
    Ok(())
}

/// Solves one side, and returns this worker's part of the objective, less the other side's regularisation.
fn sweep(
    side: &mut Side<'_>,
    (others, shared): (&Matrix, &Matrix),
    alpha: f32,
    mesh: &mut Mesh,
) -> Result<f64> {
    let mut equations = Equations::new(others.columns(), others.columns());
    let mut loss = 0.0;
    side.sweep(0, mesh, |_, entries, _, row| {
        equations.reset(Some(shared));
        equations.add_terms(others, entries.iter().map(|entry| term(entry.other, alpha)));
        row.copy_from_slice(equations.side.row(0));
        let solution = equations.solve(None);
        let explained: f32 = row
            .iter()
            .zip(solution)
            .map(|(side, factor)| side * factor)
            .sum();
        loss += f64::from(1.0 + alpha) * entries.len() as f64 - f64::from(explained);
        row.copy_from_slice(solution);
    })?;
    Ok(loss)
}

impl Predictor for Ials {
    fn train(data: &Dataset, fit: &Fit<'_>, mesh: &mut Mesh, progress: &Progress) -> Result<Self> {
        let training = &fit.training;
        let (rank, iterations) = (
            training.rank.unwrap_or(RANK),
            training.iterations.unwrap_or(ITERATIONS),
        );
        let _stage = progress.begin("training ials", iterations as u64);
        let (mut users, mut titles) = Side::both(data, fit, rank, mesh)?;
        let alpha = training
            .alpha
            .unwrap_or_else(|| default_alpha(&data.titles, users.factors.len()));
        let factor = training.alpha.map_or(alpha.min(MOST_REG_FACTOR), |_| 1.0);
        let reg = training
            .reg
            .unwrap_or_else(|| factor * default_reg(data.titles.overall.count));
        let (alpha, reg) = (alpha as f32, reg as f32);

        if !titles.resume(fit) {
            titles.randomise(rank, 0.5, mesh)?;
        }
        let mut loss = 0.0;
        for iteration in 1..=iterations {
            let of_titles = shared_gram(&titles.factors, reg, mesh)?;
            sweep(&mut users, (&titles.factors, &of_titles), alpha, mesh)?;
            let of_users = shared_gram(&users.factors, reg, mesh)?;
            loss = sweep(&mut titles, (&users.factors, &of_users), alpha, mesh)?;
            if iteration < iterations {
                balance(&mut titles.factors, &of_users, reg, mesh)?;
            }
            progress.advance(1);
        }
        let squares: f64 = users
            .factors
            .values()
            .iter()
            .map(|value| f64::from(value * value))
            .sum();
        let loss = mesh.all_gather(loss)?.iter().sum::<f64>() + f64::from(reg) * squares;
        Ok(Self {
            shared: shared_gram(&titles.factors, reg, mesh)?,
            titles: titles.factors,
            alpha,
            loss,
            by_length: ByLength::default(),
        })
    }

    fn fold_in<'a>(&'a self, trained: &'a TrainedOn, user: &'a Profile) -> Box<dyn Scorer + 'a> {
        let terms = user.known.iter().map(|known| {
            let liked = known.rating >= trained.scale.liked();
            if liked {
                term(known.title, self.alpha)
            } else {
                Term {
                    row: known.title,
                    weight: 1e-6,
                    target: 0.0,
                }
            }
        });
        let folded = Folded::new(
            &self.titles,
            self.titles.columns(),
            terms.collect(),
            |equations, terms, row| {
                equations.reset(Some(&self.shared));
                equations.add_terms(&self.titles, terms.iter().copied());
                row.copy_from_slice(equations.solve(None));
            },
        );
        Box::new(ProductScorer::new(folded, &self.by_length))
    }

    fn factors(&self) -> Option<&Matrix> {
        Some(&self.titles)
    }

    fn loss(&self) -> Option<f64> {
        Some(self.loss)
    }
}

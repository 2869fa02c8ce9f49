//! Alternating least squares as in Spark MLlib: a row is regularised in proportion to its number of ratings.

use serde::{Deserialize, Serialize};

use super::factors::Side;
use super::fold_in::{ByLength, Folded, ProductScorer};
use crate::domain::Rating;
use crate::error::Result;
use crate::math::kernel::{Equations, Matrix, Term};
use crate::mesh::{Mesh, Progress};
use crate::models::dataset::{Dataset, Entry};
use crate::models::predictor::{Fit, Predictor, Profile, Scorer, TrainedOn};

const RANK: usize = 10;
const REG: f64 = 0.1;
const ITERATIONS: usize = 20;

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::models) struct Als {
    titles: Matrix,
    reg: f32,
    /// Stands in for a user who has rated nothing that the model knows.
    mean_user: Vec<f32>,
    #[serde(skip)]
    by_length: ByLength,
}

fn term(row: u32, rating: Rating) -> Term {
    Term {
        row,
        weight: 1.0,
        target: f32::from(rating.0) * 0.01,
    }
}

fn solve(
    equations: &mut Equations,
    others: &Matrix,
    terms: impl ExactSizeIterator<Item = Term>,
    reg: f32,
    row: &mut [f32],
) {
    // The floor keeps a row with fewer ratings than factors solvable when `reg` is 0.
    let penalty = reg.max(1e-4) * terms.len() as f32;
    equations.reset(None);
    equations.add_terms(others, terms);
    equations.add_to_diagonal(|_| penalty);
    row.copy_from_slice(equations.solve(None));
}

impl Predictor for Als {
    fn train(data: &Dataset, fit: &Fit<'_>, mesh: &mut Mesh, progress: &Progress) -> Result<Self> {
        let (rank, reg) = (
            fit.training.rank.unwrap_or(RANK),
            fit.training.reg.unwrap_or(REG) as f32,
        );
        let iterations = fit.training.iterations.unwrap_or(ITERATIONS);
        let _stage = progress.begin("training als", iterations as u64);
        let (mut users, mut titles) = Side::both(data, fit, rank, mesh)?;
        let mut equations = Equations::new(rank, rank);
        let mut sweep = |side: &mut Side<'_>, others: &Matrix, mesh: &mut Mesh| {
            side.sweep(0, mesh, |_, entries: &[Entry], _, row| {
                solve(
                    &mut equations,
                    others,
                    entries
                        .iter()
                        .map(|entry| term(entry.other, entry.rating())),
                    reg,
                    row,
                );
            })
        };
        let resumed = titles.resume(fit);
        for iteration in 0..iterations {
            if iteration > 0 || resumed {
                sweep(&mut users, &titles.factors, mesh)?;
            } else {
                users.randomise(rank, 1.0, mesh)?;
            }
            sweep(&mut titles, &users.factors, mesh)?;
            progress.advance(1);
        }
        let count = users.factors.len();
        let mean = |column| {
            (0..count)
                .map(|user| f64::from(users.factors.row(user)[column]))
                .sum::<f64>()
                / count.max(1) as f64
        };
        Ok(Self {
            by_length: ByLength::default(),
            titles: titles.factors,
            reg,
            mean_user: (0..rank).map(|column| mean(column) as f32).collect(),
        })
    }

    fn fold_in<'a>(&'a self, _: &'a TrainedOn, user: &'a Profile) -> Box<dyn Scorer + 'a> {
        let terms = user
            .known
            .iter()
            .map(|known| term(known.title, known.rating))
            .collect();
        let folded = Folded::new(
            &self.titles,
            self.titles.columns(),
            terms,
            |equations, terms, row| {
                solve(
                    equations,
                    &self.titles,
                    terms.iter().copied(),
                    self.reg,
                    row,
                );
                if terms.is_empty() {
                    row.copy_from_slice(&self.mean_user);
                }
            },
        );
        Box::new(ProductScorer::new(folded, &self.by_length))
    }

    fn factors(&self) -> Option<&Matrix> {
        Some(&self.titles)
    }
}

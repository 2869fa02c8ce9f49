//! Bayesian matrix factorisation with user and title biases, by Gibbs sampling.
//!
//! The noise and every factor's prior are sampled too, so nothing needs tuning. A prior's mean is a line in the
//! log of the row's number of ratings, since much-rated titles are better liked. The samples of the titles'
//! side are kept as a few averages of consecutive ones, and a prediction is the mean over those.

use rand::RngExt;
use rand_distr::{Gamma, StandardNormal};
use serde::{Deserialize, Serialize};

use super::factors::Side;
use super::fold_in::{FactorScorer, Folded};
use crate::domain::Rating;
use crate::error::Result;
use crate::math::kernel::{Equations, Matrix, Term};
use crate::math::random::{Random, seeded};
use crate::mesh::{Mesh, Progress};
use crate::models::dataset::Dataset;
use crate::models::predictor::{Fit, Known, Predictor, Profile, Scorer, TrainedOn};

const RANK: usize = 28;
const SWEEPS: usize = 100;
const KEPT: usize = 6;

/// After a row's factors come a constant 1, which the other side's bias multiplies, its own bias, the log of
/// its number of ratings, and its squared error.
const ONE: usize = 0;
const BIAS: usize = 1;
const ACTIVITY: usize = 2;
const ERROR: usize = 3;
const EXTRA_COLUMNS: usize = 4;

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::models) struct Bayes {
    standard: Standard,
    samples: Vec<Sample>,
}

/// Ratings are measured from their mean in standard deviations, so that the priors suit any scale.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Standard {
    mean: f32,
    deviation: f32,
}

#[derive(Debug, Serialize, Deserialize)]
struct Sample {
    titles: Matrix,
    user_priors: Vec<Prior>,
    precision: f32,
}

/// The normal distribution of one factor, or of the bias, over one side's rows.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Prior {
    level: f32,
    slope: f32,
    precision: f32,
}

fn activity(ratings: usize) -> f32 {
    (ratings.max(1) as f32).ln()
}

/// How much a rating counts when a user is folded in. Tastes drift, so the latest count most.
fn weight(known: &Known, timed: bool) -> f32 {
    if timed {
        0.3 + 0.8 * 0.5_f32.powf(known.age as f32 / 20.0)
    } else {
        0.8
    }
}

fn gamma(shape: f64, rate: f64, random: &mut Random) -> f64 {
    Gamma::new(shape, rate.recip()).map_or(1.0, |gamma| random.sample(gamma))
}

impl Prior {
    /// Draws each column's line and then its precision, given the rows.
    fn sample_all(rows: &Matrix, random: &mut Random) -> Vec<Self> {
        let (rank, count) = (rows.columns() - EXTRA_COLUMNS, rows.len() as f64);
        let (mut x, mut xx, mut sums) = (0.0, 0.0, vec![[0.0; 3]; rank + 1]);
        for row in (0..rows.len()).map(|row| rows.row(row)) {
            let activity = f64::from(row[rank + ACTIVITY]);
            (x, xx) = (x + activity, xx + activity * activity);
            for (sums, &value) in sums
                .iter_mut()
                .zip(row[..rank].iter().chain([&row[rank + BIAS]]))
            {
                let value = f64::from(value);
                *sums = [
                    sums[0] + value,
                    sums[1] + value * activity,
                    sums[2] + value * value,
                ];
            }
        }
        let centre = x / count.max(1.0);
        let (level_weight, slope_weight) = (count + 1.0, xx - x * centre + 1.0);
        let prior = |[y, xy, yy]: [f64; 3]| {
            let (level, slope) = (y / level_weight, (xy - y * centre) / slope_weight);
            let residue =
                (yy - level * level * level_weight - slope * slope * slope_weight).max(0.0);
            let precision = gamma(0.5 + count / 2.0, 0.5 + residue / 2.0, random);
            let mut drawn = |mean: f64, weight: f64| {
                mean + random.sample::<f64, _>(StandardNormal) / (weight * precision).sqrt()
            };
            let (level, slope) = (drawn(level, level_weight), drawn(slope, slope_weight));
            Self {
                level: (level - slope * centre) as f32,
                slope: slope as f32,
                precision: precision as f32,
            }
        };
        sums.into_iter().map(prior).collect()
    }

    fn add_all(priors: &[Self], activity: f32, equations: &mut Equations) {
        equations.add_to_diagonal(|column| priors[column].precision);
        for (side, prior) in equations.side.row_mut(0).iter_mut().zip(priors) {
            *side += prior.precision * (prior.level + prior.slope * activity);
        }
    }
}

impl Standard {
    fn of(data: &Dataset, mesh: &mut Mesh) -> Result<Self> {
        let squares: i64 = data
            .rows
            .values
            .iter()
            .map(|entry| i64::from(entry.rating().0).pow(2))
            .sum();
        let squares = mesh.all_gather(squares)?.into_iter().sum::<i64>() as f64 / 1e4;
        let (mean, count) = (
            data.titles.overall.average(),
            data.titles.overall.count.max(1) as f64,
        );
        Ok(Self {
            mean: mean as f32,
            deviation: (squares / count - mean * mean).max(1e-4).sqrt() as f32,
        })
    }

    /// What is left of a rating for this side to explain, once the other side's bias has had its say.
    #[inline]
    fn term(self, others: &Matrix, row: u32, rating: Rating, weight: f32) -> Term {
        let bias = others.row(row as usize)[others.columns() - EXTRA_COLUMNS + BIAS];
        let residue = (f32::from(rating.0) * 0.01 - self.mean) * self.deviation.recip() - bias;
        Term {
            row,
            weight,
            target: weight * residue,
        }
    }
}

struct Sampler {
    standard: Standard,
    /// Of the noise.
    precision: f32,
    random: Random,
}

impl Sampler {
    /// Draws one side's priors and then its rows. Returns the priors.
    fn sweep(
        &mut self,
        side: &mut Side<'_>,
        others: &Matrix,
        number: usize,
        mesh: &mut Mesh,
    ) -> Result<Vec<Prior>> {
        let (rank, standard, precision) = (
            others.columns() - EXTRA_COLUMNS,
            self.standard,
            self.precision,
        );
        let mut priors = Prior::sample_all(&side.factors, &mut self.random);
        if number == 0 {
            // Biases start at zero, and a prior drawn from that would hold them there for many sweeps.
            priors[rank].precision = priors[rank].precision.min(5.0);
        }
        let mut equations = Equations::new(rank + 1, others.columns());
        let (mut data_alone, mut noise) = (equations.clone(), vec![0.0; rank + 1]);
        side.sweep(number, mesh, |_, entries, random, row| {
            let mut squares = 0.0;
            let terms = entries
                .iter()
                .map(|entry| standard.term(others, entry.other, entry.rating(), precision));
            data_alone.reset(None);
            data_alone.add_terms(
                others,
                terms.inspect(|term| squares += term.target * term.target),
            );
            equations.reset(Some(&data_alone.gram));
            equations
                .side
                .values_mut()
                .copy_from_slice(data_alone.side.values());
            Prior::add_all(&priors, activity(entries.len()), &mut equations);
            noise.fill_with(|| random.sample(StandardNormal));
            let drawn = equations.solve(Some(&noise));
            row[..rank].copy_from_slice(&drawn[..rank]);
            (row[rank + ONE], row[rank + BIAS], row[rank + ACTIVITY]) =
                (1.0, drawn[rank], activity(entries.len()));
            row[rank + ERROR] =
                ((squares / precision + data_alone.objective(drawn)) / precision).max(0.0);
        })?;
        let error: f64 = (0..side.factors.len())
            .map(|row| f64::from(side.factors.row(row)[rank + ERROR]))
            .sum();
        let ratings: f64 = (0..side.factors.len())
            .map(|row| f64::from(side.factors.row(row)[rank + ACTIVITY]).exp())
            .sum();
        self.precision = gamma(0.5 + ratings / 2.0, 0.5 + error / 2.0, &mut self.random) as f32;
        Ok(priors)
    }
}

impl Predictor for Bayes {
    fn train(data: &Dataset, fit: &Fit<'_>, mesh: &mut Mesh, progress: &Progress) -> Result<Self> {
        let (rank, sweeps) = (
            fit.training.rank.unwrap_or(RANK),
            fit.training.iterations.unwrap_or(SWEEPS),
        );
        let _stage = progress.begin("training bayes", sweeps as u64);
        let standard = Standard::of(data, mesh)?;
        let (mut users, mut titles) = Side::both(data, fit, rank + EXTRA_COLUMNS, mesh)?;
        users.randomise(rank, 0.3, mesh)?;
        if !titles.resume(fit) {
            titles.randomise(rank, 0.3, mesh)?;
        }
        (0..titles.factors.len()).for_each(|title| titles.factors.row_mut(title)[rank + ONE] = 1.0);
        let mut sampler = Sampler {
            standard,
            precision: 1.0,
            random: seeded([fit.training.seed]),
        };
        // The first tenth or so only lets the chain settle.
        let block = (sweeps * 9 / 10 / KEPT).max(1);
        let settling = sweeps - block * (sweeps * 9 / 10).clamp(1, KEPT);
        let (mut samples, mut sum) = (
            Vec::new(),
            Matrix::zeros(titles.factors.len(), rank + EXTRA_COLUMNS),
        );
        for number in 0..sweeps {
            let user_priors = sampler.sweep(&mut users, &titles.factors, number, mesh)?;
            sampler.sweep(&mut titles, &users.factors, number, mesh)?;
            progress.advance(1);
            let Some(since) = number.checked_sub(settling) else {
                continue;
            };
            for (sum, value) in sum.values_mut().iter_mut().zip(titles.factors.values()) {
                *sum += value / block as f32;
            }
            if (since + 1) % block == 0 {
                samples.push(Sample {
                    titles: sum.clone(),
                    user_priors,
                    precision: sampler.precision,
                });
                sum.values_mut().fill(0.0);
            }
        }
        Ok(Self { standard, samples })
    }

    fn fold_in<'a>(&'a self, _: &'a TrainedOn, user: &'a Profile) -> Box<dyn Scorer + 'a> {
        let parts = self.samples.iter().map(
            |Sample {
                 titles,
                 user_priors,
                 precision,
             }| {
                let rank = titles.columns() - EXTRA_COLUMNS;
                let terms = user.known.iter().map(|known| {
                    self.standard.term(
                        titles,
                        known.title,
                        known.rating,
                        *precision * weight(known, user.timed),
                    )
                });
                Folded::new(
                    titles,
                    rank + 1,
                    terms.collect(),
                    |equations, terms, row| {
                        equations.add_terms(titles, terms.iter().copied());
                        Prior::add_all(user_priors, activity(terms.len()), equations);
                        row[..=rank].copy_from_slice(equations.solve(None));
                        row[rank + BIAS] = 1.0;
                    },
                )
            },
        );
        let gain = f64::from(self.standard.deviation) / self.samples.len() as f64;
        Box::new(FactorScorer {
            parts: parts.collect(),
            offset: self.standard.mean.into(),
            gain,
        })
    }

    fn factors(&self) -> Option<&Matrix> {
        self.samples.last().map(|sample| &sample.titles)
    }
}

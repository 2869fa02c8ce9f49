//! Lists that are the same for everyone.

use serde::{Deserialize, Serialize};

use crate::domain::Totals;
use crate::error::Result;
use crate::mesh::{Mesh, Progress};
use crate::models::dataset::Dataset;
use crate::models::predictor::{Fit, Predictor, Profile, Scorer, TrainedOn};
use crate::views::PopularRule;

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::models) struct TopRated;

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::models) struct MostRated;

/// Scores a title by its totals. Ties go to more ratings.
struct ByTotals<'a, F>(&'a [Totals], F);

impl<F: Fn(Totals) -> f64> Scorer for ByTotals<'_, F> {
    fn score(&self, title: usize) -> f64 {
        self.1(self.0[title])
    }

    fn tie_break(&self, title: usize) -> i64 {
        self.0[title].count
    }
}

impl Predictor for TopRated {
    fn train(_: &Dataset, _: &Fit<'_>, _: &mut Mesh, _: &Progress) -> Result<Self> {
        Ok(Self)
    }

    fn fold_in<'a>(&'a self, trained: &'a TrainedOn, _: &'a Profile) -> Box<dyn Scorer + 'a> {
        let needed = trained
            .training
            .min_ratings
            .unwrap_or(PopularRule::default().min_ratings);
        let score = move |totals: Totals| {
            if totals.count as u64 >= needed {
                totals.average()
            } else {
                f64::NEG_INFINITY
            }
        };
        Box::new(ByTotals(&trained.titles.totals, score))
    }
}

impl Predictor for MostRated {
    fn train(_: &Dataset, _: &Fit<'_>, _: &mut Mesh, _: &Progress) -> Result<Self> {
        Ok(Self)
    }

    fn fold_in<'a>(&'a self, trained: &'a TrainedOn, _: &'a Profile) -> Box<dyn Scorer + 'a> {
        Box::new(ByTotals(&trained.titles.totals, |totals: Totals| {
            totals.count as f64
        }))
    }
}

//! The user's mean, moved towards an end of the scale by how the title's raters departed from their own means.

use serde::{Deserialize, Serialize};

use crate::domain::{Scale, Totals};
use crate::error::Result;
use crate::mesh::{Mesh, Progress};
use crate::models::dataset::{Dataset, YieldCounter};
use crate::models::predictor::{Fit, Predictor, Profile, Scorer, TrainedOn};

/// Departures are summed as whole multiples of this, so that the order of summing cannot matter.
const UNIT: f64 = 1.0 / (1_u64 << 52) as f64;

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::models) struct Baseline {
    pub deviations: Vec<f64>,
}

/// The room that the scale leaves on the side of `mean` where `value` lies.
fn span(value: f64, mean: f64, scale: Scale) -> f64 {
    match value.total_cmp(&mean) {
        std::cmp::Ordering::Greater => scale.high() - mean,
        std::cmp::Ordering::Less => mean - scale.low(),
        std::cmp::Ordering::Equal => 1.0,
    }
}

impl Predictor for Baseline {
    fn train(data: &Dataset, fit: &Fit<'_>, mesh: &mut Mesh, _: &Progress) -> Result<Self> {
        let (mut sums, mut yields) = (vec![0_i128; data.titles.len()], YieldCounter::default());
        for row in data.rows.rows() {
            let mean = row
                .iter()
                .map(|entry| entry.rating())
                .collect::<Totals>()
                .average();
            for entry in row {
                let rating = entry.rating().value();
                sums[entry.other as usize] +=
                    i128::from(((rating - mean) / span(rating, mean, fit.scale) / UNIT) as i64);
            }
            yields.after(row.len(), mesh)?;
        }
        let shares = mesh.gather(sums)?;
        let deviations = data
            .titles
            .totals
            .iter()
            .enumerate()
            .map(|(title, totals)| {
                (shares.iter().map(|sums| sums[title]).sum::<i128>() / i128::from(totals.count))
                    as f64
                    * UNIT
            });
        Ok(Self {
            deviations: deviations.collect(),
        })
    }

    fn fold_in<'a>(&'a self, trained: &'a TrainedOn, user: &'a Profile) -> Box<dyn Scorer + 'a> {
        let totals = if user.totals.count > 0 {
            user.totals
        } else {
            trained.titles.overall
        };
        Box::new(FromMean {
            deviations: &self.deviations,
            mean: totals.average(),
            scale: trained.scale,
        })
    }
}

struct FromMean<'a> {
    deviations: &'a [f64],
    mean: f64,
    scale: Scale,
}

impl Scorer for FromMean<'_> {
    fn score(&self, title: usize) -> f64 {
        let deviation = self.deviations[title];
        self.mean + deviation * span(self.mean + deviation, self.mean, self.scale)
    }
}

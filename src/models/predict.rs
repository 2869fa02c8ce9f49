//! Predicted ratings, with a fallback for whatever the model does not know.

use super::model::Model;
use super::predictor::Profile;
use super::registry::Fitted;
use super::trained::Trained;
use crate::domain::{Id, Rated, Scale, Value};
use crate::error::{Error, Result};

/// What a prediction rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Basis {
    Model,
    UserMean,
    TitleOnly,
    GlobalMean,
}

impl Basis {
    pub fn name(self) -> &'static str {
        ["model", "user-mean", "title-only", "global-mean"][self as usize]
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Prediction {
    pub rating: f64,
    pub basis: Basis,
    /// The title's deviation, under the baseline model.
    deviation: Option<f64>,
}

impl Prediction {
    pub fn cells(self, user: &Id, title: Value) -> Vec<Value> {
        let cells = [
            Value::id(user),
            title,
            Value::Float(self.rating),
            Value::text(self.basis.name()),
        ];
        cells
            .into_iter()
            .chain(self.deviation.map(Value::Float))
            .collect()
    }
}

pub(crate) struct RatingPredictor<'a> {
    trained: &'a Trained,
    scale: Scale,
}

impl<'a> RatingPredictor<'a> {
    pub fn check(model: Model) -> Result<()> {
        let refusal = || {
            Error::usage(format!(
                "{model} gives lists, not ratings; predict with baseline, als or bayes"
            ))
        };
        model.gives_ratings().then_some(()).ok_or_else(refusal)
    }

    pub fn new(trained: &'a Trained, scale: Scale) -> Self {
        Self { trained, scale }
    }

    /// The last is `baseline`'s alone.
    pub const COLUMNS: &'static [&'static str] =
        &["user_id", "title_id", "prediction", "basis", "deviation"];

    pub fn columns(&self) -> &'static [&'static str] {
        &Self::COLUMNS[..if self.deviations().is_some() { 5 } else { 4 }]
    }

    fn deviations(&self) -> Option<&[f64]> {
        if let Fitted::Baseline(baseline) = &self.trained.fitted {
            Some(&baseline.deviations)
        } else {
            None
        }
    }

    pub fn predict<'t>(
        &self,
        history: &[Rated],
        titles: impl Iterator<Item = &'t Id>,
    ) -> Result<Vec<Prediction>> {
        let Self { trained, scale } = *self;
        let user = Profile::of(history, &trained.titles);
        let scorer = trained.fold_in(&user)?;
        let mean = match (user.totals, trained.titles.overall) {
            (own, _) if own.count > 0 => (own.average(), Basis::UserMean),
            (_, all) if all.count > 0 => (all.average(), Basis::GlobalMean),
            _ => (scale.low().midpoint(scale.high()), Basis::GlobalMean),
        };
        let basis = if user.known.is_empty() {
            Basis::TitleOnly
        } else {
            Basis::Model
        };
        let predictions = titles.map(|title| {
            let place = trained.titles.place(title);
            let score = place
                .map(|place| scorer.score(place))
                .filter(|score| score.is_finite());
            let (rating, basis) = score.map_or(mean, |score| (score, basis));
            let deviation = self
                .deviations()
                .map(|deviations| place.map_or(0.0, |place| deviations[place]));
            Prediction {
                rating: rating.clamp(scale.low(), scale.high()),
                basis,
                deviation,
            }
        });
        Ok(predictions.collect())
    }
}

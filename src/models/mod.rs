//! How is each predictor trained on the workers, and asked? One file a model.
//!
//! A trained model holds the titles' side alone. A user's side is folded in from their history for each answer,
//! so it is always live.

mod als;
mod baseline;
mod bayes;
mod dataset;
mod factors;
mod fold_in;
mod holdout;
mod ials;
mod popularity;
mod predict;
mod recommend;
mod registry;
mod sequence;
mod training;
pub(crate) mod twins;

use serde::{Deserialize, Serialize};

pub(crate) use dataset::{Pace, Share, TitleIndex};
pub(crate) use holdout::{Holdout, Use};
pub(crate) use predict::{Basis, Forecaster};
pub use recommend::Recommend;
pub(crate) use recommend::Recommender;
pub use registry::Model;
pub use training::Training;

use crate::domain::{Epoch, Rated, Rating, Scale, Totals};
use crate::error::Result;
use crate::mesh::{Mesh, Progress};
use dataset::{Dataset, Order};
use registry::Fitted;

/// What every model is.
trait Predictor: Sized {
    /// The order in which it wants each user's ratings.
    const ORDER: Order = Order::ByTitle;

    /// Runs on every worker at once. The leader's result is the one that is kept.
    fn train(data: &Dataset, job: &Job, mesh: &mut Mesh<'_>, progress: &Progress) -> Result<Self>;

    fn fold_in<'a>(&'a self, trained: &'a Trained, user: &'a Profile) -> Box<dyn Scorer + 'a>;

    /// The titles' factors, from which a later training can start.
    fn factors(&self) -> Option<&crate::math::kernel::Matrix> {
        None
    }

    /// The objective that training reached, where it is known.
    fn loss(&self) -> Option<f64> {
        None
    }
}

/// A model with one user folded in. Titles go by their place in the model's index.
trait Scorer {
    /// Negative infinity where the model has no opinion.
    fn score(&self, title: usize) -> f64;

    fn score_all(&self, scores: &mut [f64]) {
        scores.iter_mut().enumerate().for_each(|(title, score)| *score = self.score(title));
    }

    /// Of equal scores, the greatest of this goes first.
    fn tie_break(&self, _title: usize) -> i64 {
        0
    }

    /// What each of the user's known ratings adds to the title's score. Empty if the model is not personal.
    fn credit(&self, _title: usize) -> Vec<f64> {
        Vec::new()
    }
}

/// One training, as every worker is told of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Job {
    pub training: Training,
    pub holdout: Holdout,
    pub epoch: Epoch,
    pub scale: Scale,
    pub previous: Option<std::sync::Arc<Trained>>,
}

impl Job {
    pub fn train(&self, share: &Share, mesh: &mut Mesh<'_>, progress: &Progress) -> Result<Trained> {
        let model = self.training.model;
        let data = Dataset::gather(share, self.holdout, model.order(), 1, mesh)?;
        let fitted = model.train(&data, self, mesh, progress)?;
        Ok(Trained {
            training: self.training.clone(),
            epoch: self.epoch,
            scale: self.scale,
            titles: data.titles,
            fitted,
        })
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Trained {
    pub training: Training,
    pub epoch: Epoch,
    scale: Scale,
    pub titles: TitleIndex,
    fitted: Fitted,
}

impl Trained {
    /// A model that needs nothing but the titles' totals, if this is one.
    pub fn from_totals(job: &Job, titles: impl FnOnce() -> Result<TitleIndex>) -> Result<Option<Self>> {
        let fitted = match job.training.model {
            Model::TopRated => Fitted::TopRated(popularity::TopRated),
            Model::MostRated => Fitted::MostRated(popularity::MostRated),
            _ => return Ok(None),
        };
        Ok(Some(Self {
            training: job.training.clone(),
            epoch: job.epoch,
            scale: job.scale,
            titles: titles()?,
            fitted,
        }))
    }

    pub fn loss(&self) -> Option<f64> {
        self.fitted.loss()
    }
}

/// A rating of a title that the model knows.
#[derive(Clone, Copy)]
struct Known {
    title: u32,
    rating: Rating,
    /// How many of the user's ratings came after it.
    age: u32,
}

/// A user as one model sees them.
struct Profile {
    /// Oldest first.
    known: Vec<Known>,
    /// Of all the user's ratings.
    totals: Totals,
    timed: bool,
}

impl Profile {
    fn of(history: &[Rated], titles: &TitleIndex) -> Self {
        let known = history.iter().zip((0..history.len() as u32).rev()).filter_map(|(rated, age)| {
            Some(Known { title: titles.place(&rated.title)? as u32, rating: rated.rating, age })
        });
        let timed = history.first().is_some_and(|rated| rated.time.is_some());
        Self { known: known.collect(), timed, totals: history.iter().map(|rated| rated.rating).collect() }
    }
}

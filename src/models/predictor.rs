//! What a model implements, and what it is given.

use serde::{Deserialize, Serialize};

use super::dataset::{Dataset, Order, TitleIndex};
use super::training::Training;
use crate::domain::{Epoch, Rated, Rating, Scale, Totals};
use crate::error::Result;
use crate::math::kernel::Matrix;
use crate::mesh::{Mesh, Progress};

/// What every model is.
pub(super) trait Predictor: Sized {
    /// Raised with every change to its fields. A stored model of another version is trained again.
    const STORED_VERSION: u32 = 1;
    /// The order in which it wants each user's ratings.
    const ORDER: Order = Order::ByTitle;

    /// Runs on every worker at once. The leader's result is the one that is kept.
    fn train(data: &Dataset, fit: &Fit<'_>, mesh: &mut Mesh, progress: &Progress) -> Result<Self>;

    fn fold_in<'a>(&'a self, trained: &'a TrainedOn, user: &'a Profile) -> Box<dyn Scorer + 'a>;

    /// The titles' factors, from which a later training can start.
    fn factors(&self) -> Option<&Matrix> {
        None
    }

    /// The objective that training reached, where it is known.
    fn loss(&self) -> Option<f64> {
        None
    }
}

/// A model with one user folded in. Titles go by their place in the model's index.
pub(crate) trait Scorer {
    /// Negative infinity where the model has no opinion.
    fn score(&self, title: usize) -> f64;

    fn score_all(&self, scores: &mut [f64]) {
        scores
            .iter_mut()
            .enumerate()
            .for_each(|(title, score)| *score = self.score(title));
    }

    /// Offers at least every title whose score reaches the bar, which `offer` raises by what it returns.
    fn offer_best(&self, titles: usize, offer: &mut dyn FnMut(usize, f64) -> f64) {
        offer_all(self, titles, offer);
    }

    /// Of equal scores, the greatest of this goes first.
    fn tie_break(&self, _title: usize) -> i64 {
        0
    }

    /// The user's factors, if a score is nothing but their product with a title's.
    fn vector(&self) -> Option<&[f32]> {
        None
    }

    /// What each of the user's known ratings adds to the title's score. Empty if the model is not personal.
    fn credit(&self, _title: usize) -> Vec<f64> {
        Vec::new()
    }
}

pub(super) fn offer_all(
    scorer: &(impl Scorer + ?Sized),
    titles: usize,
    offer: &mut dyn FnMut(usize, f64) -> f64,
) {
    let (mut scores, mut bar) = (vec![0.0; titles], f64::MIN);
    scorer.score_all(&mut scores);
    for (title, score) in scores.into_iter().enumerate() {
        if score >= bar {
            bar = offer(title, score);
        }
    }
}

/// What a training goes by, beside the data.
pub(super) struct Fit<'a> {
    pub training: &'a Training,
    pub scale: Scale,
    /// The titles and the factors of an earlier training, to start from.
    pub previous: Option<(&'a TitleIndex, &'a Matrix)>,
}

/// What every trained model knows of its training.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct TrainedOn {
    pub training: Training,
    pub epoch: Epoch,
    pub scale: Scale,
    pub titles: TitleIndex,
}

/// A rating of a title that the model knows.
#[derive(Clone, Copy)]
pub(crate) struct Known {
    pub title: u32,
    pub rating: Rating,
    /// How many of the user's ratings came after it.
    pub age: u32,
}

/// A user as one model sees them.
pub(crate) struct Profile {
    /// Oldest first.
    pub known: Vec<Known>,
    /// Of all the user's ratings.
    pub totals: Totals,
    pub timed: bool,
}

impl Profile {
    pub fn of(history: &[Rated], titles: &TitleIndex) -> Self {
        let known = history
            .iter()
            .zip((0..history.len() as u32).rev())
            .filter_map(|(rated, age)| {
                Some(Known {
                    title: titles.place(&rated.title)? as u32,
                    rating: rated.rating,
                    age,
                })
            });
        let timed = history.first().is_some_and(|rated| rated.time.is_some());
        Self {
            known: known.collect(),
            timed,
            totals: history.iter().map(|rated| rated.rating).collect(),
        }
    }
}

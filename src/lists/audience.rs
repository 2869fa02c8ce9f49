//! Ranks users for a title, by how much and how lately they liked the titles that are related to it.

use super::request::Item;
use crate::domain::{HashMap, History, Id, Scale, Time};

/// What a user liked counts half after this many days.
const HALF_LIFE_DAYS: f64 = 90.0;
/// A user's sum is divided by this power of their number of titles, so that those who like everything do not always win.
const BREADTH_POWER: f64 = 0.25;

pub(crate) struct Affinity<'a> {
    title: &'a Id,
    /// Each related title's score, as a share of the highest.
    weights: HashMap<&'a Id, f64>,
    scale: Scale,
    now: Option<Time>,
}

impl<'a> Affinity<'a> {
    pub fn new(title: &'a Id, related: &[Item<'a>], scale: Scale, now: Option<Time>) -> Self {
        let highest = related.iter().map(|item| item.score).fold(0.0, f64::max);
        let scored = related.iter().filter(|item| item.score > 0.0);
        let weights = scored
            .map(|item| (item.title.id(), item.score / highest))
            .collect();
        Self {
            title,
            weights,
            scale,
            now,
        }
    }

    /// It is 0 for a user who has had the title. The history must have their interest as ratings.
    pub fn of(&self, history: &History) -> f64 {
        if history.titles().any(|title| title == self.title) {
            return 0.0;
        }
        let liked = history
            .ratings
            .iter()
            .filter(|rated| rated.rating >= self.scale.liked());
        let parts = liked.filter_map(|rated| {
            let seconds = self
                .now
                .zip(rated.time)
                .map_or(0, |(now, time)| (now.unix() - time.unix()).max(0));
            Some(
                self.weights.get(&rated.title)?
                    * (-seconds as f64 / 86_400.0 / HALF_LIFE_DAYS).exp2(),
            )
        });
        parts.sum::<f64>() / (history.ratings.len().max(1) as f64).powf(BREADTH_POWER)
    }
}

//! How much of the catalogue is on anyone's list.

use crate::domain::{HashMap, Id};
use crate::math::metrics::DEEPEST;

/// The best place that each title had.
#[derive(Default)]
pub(super) struct Coverage(HashMap<Id, usize>);

impl Coverage {
    pub fn add(&mut self, list: Vec<Id>) {
        for (place, title) in list.into_iter().enumerate() {
            let best = self.0.entry(title).or_insert(place);
            *best = place.min(*best);
        }
    }

    /// For each length from 1.
    pub fn shares_of(&self, titles: usize) -> [f64; DEEPEST] {
        std::array::from_fn(|place| {
            self.0.values().filter(|best| **best <= place).count() as f64 / titles.max(1) as f64
        })
    }
}

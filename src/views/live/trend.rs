//! The titles in order of their decayed count, at one speed.

use std::collections::{BTreeMap, BTreeSet};

use super::decay::{GROWTH, Period};
use crate::domain::{HashMap, IdHash, Time};

#[derive(Debug, Default)]
pub(super) struct Trend {
    weights: BTreeMap<Period, HashMap<IdHash, i64>>,
    present: Option<Period>,
    /// Each title's weights of the present period and the one before, in the units of the one before.
    heats: HashMap<IdHash, i64>,
    /// Decay does not change this order, so only an update or a new period does.
    ranking: BTreeSet<(i64, IdHash)>,
    total: i64,
}

impl Trend {
    pub fn add(&mut self, period: Period, title: IdHash, diff: i64) {
        let titles = self.weights.entry(period).or_default();
        add_weight(titles, title, diff);
        if titles.is_empty() {
            self.weights.remove(&period);
        }

        let diff = match self.present {
            Some(present) if period == present => diff * GROWTH,
            Some(present) if period == present.previous() => diff,
            _ => return,
        };
        let heat = add_weight(&mut self.heats, title, diff);
        self.ranking.remove(&(heat - diff, title));
        self.ranking.extend((heat != 0).then_some((heat, title)));
        self.total += diff;
    }

    /// A new period costs by the titles that are active in it and in the one before.
    pub fn move_to(&mut self, present: Option<Period>) {
        if std::mem::replace(&mut self.present, present) == present {
            return;
        }

        self.heats = HashMap::default();
        let periods = present
            .into_iter()
            .flat_map(|present| [(present.previous(), 1), (present, GROWTH)]);
        for (period, factor) in periods {
            for (&title, weight) in self.weights.get(&period).into_iter().flatten() {
                add_weight(&mut self.heats, title, weight * factor);
            }
        }
        self.ranking = self
            .heats
            .iter()
            .map(|(&title, &heat)| (heat, title))
            .collect();
        self.total = self.heats.values().sum();
    }

    /// `now` must not be before the present period.
    pub fn at(&self, now: Time) -> TrendAt<'_> {
        let worth = self
            .present
            .map_or(0.0, |present| present.previous().worth_at(now));
        TrendAt { trend: self, worth }
    }
}

/// Returns the sum, which is forgotten at zero.
pub(super) fn add_weight<K: std::hash::Hash + Eq + Copy>(
    weights: &mut HashMap<K, i64>,
    key: K,
    diff: i64,
) -> i64 {
    let weight = weights.entry(key).or_default();
    *weight += diff;
    let sum = *weight;
    if sum == 0 {
        weights.remove(&key);
    }
    sum
}

/// Decayed counts as of one moment.
#[derive(Clone, Copy)]
pub(crate) struct TrendAt<'a> {
    trend: &'a Trend,
    worth: f64,
}

impl<'a> TrendAt<'a> {
    pub fn count(self, title: IdHash) -> f32 {
        (self.trend.heats.get(&title).copied().unwrap_or(0) as f64 * self.worth) as f32
    }

    pub fn total(self) -> f32 {
        (self.trend.total as f64 * self.worth) as f32
    }

    /// The highest count first.
    pub fn titles(self) -> impl Iterator<Item = IdHash> + 'a {
        self.trend.ranking.iter().rev().map(|(_, title)| *title)
    }
}

//! The titles in order of their decayed count, under each half-life.

use std::collections::BTreeMap;

use super::decay::{DECAYS, GROWTH, Period};
use super::ranking::Ranking;
use super::titles::Titles;
use crate::domain::{HashMap, IdHash, Time};

#[derive(Clone, Default)]
pub(super) struct Trend {
    present: Option<Period>,
    /// Decay does not change this order, so only an update or a new period does.
    ranking: Ranking,
    total: i64,
}

impl Trend {
    /// `now` must not be before the present period.
    pub fn at(&self, now: Time) -> TrendAt<'_> {
        let worth = self
            .present
            .map_or(0.0, |present| present.previous().worth_at(now));
        TrendAt { trend: self, worth }
    }
}

/// Each title's weight in each period, from which the trends are made again when a period ends.
#[derive(Default)]
pub(super) struct PeriodWeights(BTreeMap<Period, HashMap<IdHash, i64>>);

impl PeriodWeights {
    pub fn add(
        &mut self,
        period: Period,
        title: IdHash,
        diff: i64,
        trends: &mut [Trend; DECAYS],
        titles: &mut Titles,
    ) {
        let weights = self.0.entry(period).or_default();
        add_weight(weights, title, diff);
        if weights.is_empty() {
            self.0.remove(&period);
        }

        let trend = &mut trends[period.decay];
        let diff = match trend.present {
            Some(present) if period == present => diff * GROWTH,
            Some(present) if period == present.previous() => diff,
            _ => return,
        };
        let weight = add_decayed_weight(titles, title, period.decay, diff);
        let [before, after] = [weight - diff, weight].map(|weight| (weight != 0).then_some(weight));
        trend.ranking.change(title, before, after);
        trend.total += diff;
    }

    /// A new period costs by the titles that are active in it and in the two before.
    pub fn move_to(&self, latest: Option<Time>, trends: &mut [Trend; DECAYS], titles: &mut Titles) {
        for (decay, trend) in trends.iter_mut().enumerate() {
            let present = latest.map(|latest| Period::of(decay, latest));
            if std::mem::replace(&mut trend.present, present) == present {
                continue;
            }

            let mut sums = HashMap::default();
            let periods = present
                .into_iter()
                .flat_map(|present| [(present.previous(), 1), (present, GROWTH)]);
            for (period, factor) in periods {
                for (&title, weight) in self.0.get(&period).into_iter().flatten() {
                    add_weight(&mut sums, title, weight * factor);
                }
            }

            let left = trend
                .ranking
                .entries()
                .map(|(weight, title)| (title, -weight));
            for (title, diff) in left.chain(sums.clone()) {
                add_decayed_weight(titles, title, decay, diff);
            }
            trend.ranking = Ranking::of(sums.iter().map(|(&title, &weight)| (weight, title)));
            trend.total = sums.values().sum();
        }
    }
}

/// Returns the new weight.
fn add_decayed_weight(titles: &mut Titles, title: IdHash, decay: usize, diff: i64) -> i64 {
    let number = titles.number(title);
    let weight = &mut titles[number].decayed_weights[decay];
    *weight += diff;
    *weight
}

/// A sum of zero is forgotten.
pub(super) fn add_weight<K: std::hash::Hash + Eq + Copy>(
    weights: &mut HashMap<K, i64>,
    key: K,
    diff: i64,
) {
    let weight = weights.entry(key).or_default();
    *weight += diff;
    if *weight == 0 {
        weights.remove(&key);
    }
}

/// Decayed counts as of one time.
#[derive(Clone, Copy)]
pub(crate) struct TrendAt<'a> {
    trend: &'a Trend,
    worth: f64,
}

impl<'a> TrendAt<'a> {
    /// The decayed count of a title that has this weight.
    pub fn count(self, weight: i64) -> f32 {
        (weight as f64 * self.worth) as f32
    }

    pub fn total(self) -> f32 {
        (self.trend.total as f64 * self.worth) as f32
    }

    /// The highest count comes first.
    pub fn titles(self) -> impl Iterator<Item = IdHash> + 'a {
        self.trend.ranking.titles()
    }
}

//! The titles in order of their decayed count, at each speed.

use std::collections::{BTreeMap, BTreeSet};

use super::decay::{GROWTH, Period, SPEEDS};
use super::titles::Titles;
use crate::domain::{HashMap, IdHash, Time};

#[derive(Debug, Default)]
pub(super) struct Trends {
    weights: BTreeMap<Period, HashMap<IdHash, i64>>,
    by_speed: [Trend; SPEEDS],
}

#[derive(Debug, Default)]
struct Trend {
    present: Option<Period>,
    /// Decay does not change this order, so only an update or a new period does.
    ranking: BTreeSet<(i64, IdHash)>,
    total: i64,
}

impl Trends {
    pub fn add(&mut self, period: Period, title: IdHash, diff: i64, titles: &mut Titles) {
        let weights = self.weights.entry(period).or_default();
        add_weight(weights, title, diff);
        if weights.is_empty() {
            self.weights.remove(&period);
        }

        let trend = &mut self.by_speed[period.speed];
        let diff = match trend.present {
            Some(present) if period == present => diff * GROWTH,
            Some(present) if period == present.previous() => diff,
            _ => return,
        };
        let heat = add_heat(titles, title, period.speed, diff);
        trend.ranking.remove(&(heat - diff, title));
        trend.ranking.extend((heat != 0).then_some((heat, title)));
        trend.total += diff;
    }

    /// A new period costs by the titles that are active in it and in the two before.
    pub fn move_to(&mut self, latest: Option<Time>, titles: &mut Titles) {
        for (speed, trend) in self.by_speed.iter_mut().enumerate() {
            let present = latest.map(|latest| Period::of(speed, latest));
            if std::mem::replace(&mut trend.present, present) == present {
                continue;
            }

            let mut heats = HashMap::default();
            let periods = present
                .into_iter()
                .flat_map(|present| [(present.previous(), 1), (present, GROWTH)]);
            for (period, factor) in periods {
                for (&title, weight) in self.weights.get(&period).into_iter().flatten() {
                    add_weight(&mut heats, title, weight * factor);
                }
            }

            let left = trend.ranking.iter().map(|&(heat, title)| (title, -heat));
            for (title, diff) in left.chain(heats.clone()) {
                add_heat(titles, title, speed, diff);
            }
            trend.ranking = heats.iter().map(|(&title, &heat)| (heat, title)).collect();
            trend.total = heats.values().sum();
        }
    }

    /// `now` must not be before the present period.
    pub fn at(&self, now: Time) -> [TrendAt<'_>; SPEEDS] {
        self.by_speed.each_ref().map(|trend| {
            let worth = trend
                .present
                .map_or(0.0, |present| present.previous().worth_at(now));
            TrendAt { trend, worth }
        })
    }
}

/// Returns the new heat.
fn add_heat(titles: &mut Titles, title: IdHash, speed: usize, diff: i64) -> i64 {
    let number = titles.number(title);
    let heat = &mut titles[number].heats[speed];
    *heat += diff;
    *heat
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
    /// Of a title with this heat at this speed.
    pub fn count(self, heat: i64) -> f32 {
        (heat as f64 * self.worth) as f32
    }

    pub fn total(self) -> f32 {
        (self.trend.total as f64 * self.worth) as f32
    }

    /// The highest count first.
    pub fn titles(self) -> impl Iterator<Item = IdHash> + 'a {
        self.trend.ranking.iter().rev().map(|(_, title)| *title)
    }
}

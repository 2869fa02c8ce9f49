//! Finds the hours that had far more interactions than the data's other busy hours, so that they teach no more than those.

use std::collections::BTreeMap;

use crate::domain::Time;

/// An hour is a burst if it has this many times the interactions of the hour that is so far down among the busiest.
const TIMES_USUAL: usize = 8;
const USUAL_RANK: usize = 6;
/// An hour with no more interactions than this is never one.
const FEWEST: usize = 400;

/// For each such hour, how many of its interactions count and how many it has.
#[derive(Default)]
pub(super) struct Bursts(BTreeMap<i64, (usize, usize)>);

impl Bursts {
    /// It takes the number of interactions in each second.
    pub fn among(seconds: impl Iterator<Item = (Time, usize)>) -> Self {
        let mut hours = BTreeMap::<i64, usize>::new();
        seconds.for_each(|(time, count)| *hours.entry(time.hour()).or_default() += count);
        let mut counts: Vec<usize> = hours.values().copied().collect();
        counts.sort_unstable();

        let usual = counts.iter().nth_back(USUAL_RANK - 1);
        let most = usual.map_or(usize::MAX, |usual| FEWEST.max(TIMES_USUAL * usual));
        let bursts = hours.into_iter().filter(|(_, count)| *count > most);
        Self(bursts.map(|(hour, count)| (hour, (most, count))).collect())
    }

    pub fn has(&self, time: Time) -> bool {
        self.0.contains_key(&time.hour())
    }

    /// How many of so many interactions at this time count.
    pub fn thinned(&self, time: Time, count: usize) -> usize {
        self.0
            .get(&time.hour())
            .map_or(count, |(most, all)| (count * most).div_ceil(*all))
    }

    /// Whether a moment counts, by a random number of its own.
    pub fn keeps(&self, time: Time, draw: u64) -> bool {
        self.0
            .get(&time.hour())
            .is_none_or(|&(most, all)| draw % (all as u64) < most as u64)
    }
}

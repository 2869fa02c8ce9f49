//! How much an account counts towards the titles' counts and trends, so that no flood takes them over.

use super::decay::{Part, Period};
use super::sums::Sums;
use crate::domain::{HashMap, IdHash, Time, Totals};

/// An account that has had more titles a day than this, over its whole history, is taken for a crawler or an import.
pub(super) const MOST_TITLES_A_DAY: usize = 500;
/// However many newcomers a title has, they count as fewer than this in a trend, and than this in its count of all time.
const MOST_IN_TREND: i64 = 8;
const MOST_IN_ALL: i64 = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    /// They have had one title at most. Anybody can make up many such accounts.
    Newcomer,
    Regular,
    /// It counts for nothing.
    Crawler,
}

impl Standing {
    /// `times` are those of the user's interactions that count.
    pub(super) fn of(times: impl Iterator<Item = Time>) -> Self {
        let (count, first, last) = times
            .fold((0, i64::MAX, i64::MIN), |(count, first, last), time| {
                (count + 1, first.min(time.unix()), last.max(time.unix()))
            });
        if count < 2 {
            Self::Newcomer
        } else if count > MOST_TITLES_A_DAY * (1 + (last - first) as usize / 86_400) {
            Self::Crawler
        } else {
            Self::Regular
        }
    }
}

/// What all newcomers did, on the leader. Of `n` newcomers, each counts `most / (n + most - 1)`. So the first counts fully,
/// more always count more, and no number of them reaches `most`.
#[derive(Default)]
pub(super) struct Newcomers {
    sums: HashMap<IdHash, Sums>,
    /// The sum of their weights, and their number.
    weights: HashMap<(Period, IdHash), [i64; 2]>,
}

/// In a training's walk, the count of a period that has passed can be negative.
fn damped(sum: i64, count: i64, most: i64) -> i64 {
    sum * most / (count.max(0) + most - 1)
}

impl Newcomers {
    /// Returns by how much that changes the title's sums.
    pub fn add_sums(&mut self, title: IdHash, diff: Sums) -> Sums {
        let before = self.sums.remove(&title).unwrap_or_default();
        let mut after = before;
        after.merge(diff);
        self.sums
            .extend((after != Sums::default()).then_some((title, after)));

        let mut change = damped_sums(after, 1);
        change.merge(damped_sums(before, -1));
        change
    }

    /// Returns by how much that changes the title's weight in the period.
    pub fn add_weight(&mut self, period: Period, title: IdHash, diff: i64) -> i64 {
        let key = (period.part(Part::Regular), title);
        let before = self.weights.remove(&key).unwrap_or_default();
        let mut after = before;
        after[usize::from(period.part == Part::NewcomerCount)] += diff;
        self.weights
            .extend((after != [0, 0]).then_some((key, after)));

        let [before, after] =
            [before, after].map(|[weight, count]| damped(weight, count, MOST_IN_TREND));
        after - before
    }
}

/// Every mean stays as it is.
fn damped_sums(sums: Sums, sign: i64) -> Sums {
    let count = sign * damped(sums.count, sums.count, MOST_IN_ALL);
    let rated = sums.ratings.count * count / sums.count.max(1);
    Sums {
        count,
        seconds: sums.mean_time().unwrap_or(0) * count,
        returns: sums.returns * count / sums.count.max(1),
        ratings: Totals {
            count: rated,
            sum: sums.ratings.sum * rated / sums.ratings.count.max(1),
        },
    }
}

//! One title's entry in the index of recent users. A list reads only the number of postings and the latest few, so only
//! those are kept.

use crate::domain::{IdHash, Time};

/// Where the history of a recent user is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct HistoryNumber(pub(super) u16);

/// One user's interaction with the title, in 16 bytes. It orders by time, then by user.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Posting(i64, u64);

impl Posting {
    const BEFORE_ALL: Self = Self(i64::MIN, 0);

    pub(super) fn new(time: Time, user: IdHash, history: HistoryNumber) -> Self {
        Self(
            time.unix() << 16 | (user.0 >> 48) as i64,
            user.0 << 16 | u64::from(history.0),
        )
    }

    pub fn time(self) -> Time {
        Time(self.0 >> 16)
    }

    #[inline]
    pub fn user(self) -> IdHash {
        IdHash((self.0 as u64) << 48 | self.1 >> 16)
    }

    #[inline]
    pub fn history(self) -> HistoryNumber {
        HistoryNumber(self.1 as u16)
    }
}

pub(crate) const LATEST_POSTINGS: usize = 25;
/// The postings are cut to this many when they are over twice as many, and refilled to it when they are under half.
const KEPT: usize = 2 * LATEST_POSTINGS;

#[derive(Clone, Debug)]
pub(crate) struct Postings {
    count: usize,
    /// Every posting from `floor` on, in order.
    newer: Vec<Posting>,
    floor: Posting,
}

impl Default for Postings {
    fn default() -> Self {
        Self {
            count: 0,
            newer: Vec::new(),
            floor: Posting::BEFORE_ALL,
        }
    }
}

impl Postings {
    pub fn count(&self) -> usize {
        self.count
    }

    /// Up to [`LATEST_POSTINGS`], the oldest first.
    pub fn latest(&self) -> &[Posting] {
        &self.newer[self.newer.len().saturating_sub(LATEST_POSTINGS)..]
    }

    /// What a change to this posting will search.
    pub(super) fn searched_for(&self, posting: Posting) -> &[Posting] {
        if posting < self.floor {
            &[]
        } else {
            &self.newer
        }
    }

    /// Adds one that is not there (1), or takes out one that is (-1). Says whether the last of those kept is now another.
    pub(super) fn change(&mut self, posting: Posting, diff: isize) -> bool {
        self.count = self.count.saturating_add_signed(diff);
        let is_last = posting >= self.floor && Some(&posting) >= self.newer.last();
        if posting >= self.floor {
            match self.newer.binary_search(&posting) {
                Ok(place) => drop(self.newer.remove(place)),
                Err(place) => self.newer.insert(place, posting),
            }
        }

        if self.count == 0 {
            *self = Self::default();
        } else if self.newer.len() > 2 * KEPT {
            self.newer.drain(..self.newer.len() - KEPT);
            self.floor = self.newer[0];
        }
        is_last
    }

    /// Whether too few are kept for [`Self::latest`].
    pub(super) fn needs_refill(&self) -> bool {
        self.newer.len() < LATEST_POSTINGS.min(self.count)
    }

    /// From all of them, the latest first.
    pub(super) fn refill(&mut self, all: impl Iterator<Item = Posting>) {
        self.newer = all.take(KEPT).collect();
        self.newer.reverse();
        let has_older = self.newer.len() < self.count;
        self.floor = self
            .newer
            .first()
            .copied()
            .filter(|_| has_older)
            .unwrap_or(Posting::BEFORE_ALL);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::RngExt;

    use super::*;
    use crate::math::random::{mix, seeded};

    #[test]
    fn the_count_and_the_latest_are_those_of_a_sorted_set() {
        let (mut random, mut postings, mut all) =
            (seeded([1]), Postings::default(), BTreeSet::new());

        for step in 0..20_000 {
            let (time, user) = (
                Time(random.random_range(-20..20)),
                IdHash(mix(random.random_range(0..20))),
            );
            let posting = Posting::new(time, user, HistoryNumber(7));
            assert_eq!(
                (posting.time(), posting.user(), posting.history()),
                (time, user, HistoryNumber(7))
            );
            // It fills, and then empties from the latest on.
            let is_emptying = step / 1000 % 3 == 2 && step % 4 > 0;
            let posting = all
                .last()
                .copied()
                .filter(|_| is_emptying)
                .unwrap_or(posting);
            let latest = all.last().copied();
            let is_new = !all.remove(&posting) && all.insert(posting);
            let is_latest = postings.change(posting, if is_new { 1 } else { -1 });

            if postings.needs_refill() {
                postings.refill(all.iter().rev().copied());
            }
            assert_eq!(is_latest, latest != all.last().copied());
            assert_eq!(postings.count(), all.len());
            assert!(
                postings
                    .latest()
                    .iter()
                    .rev()
                    .eq(all.iter().rev().take(LATEST_POSTINGS))
            );
        }
    }
}

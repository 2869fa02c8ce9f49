//! The recent users who met one title. A list reads only their number and the latest few, so only those are kept.

use crate::domain::{IdHash, Time};

/// Where the tail of a recent user is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TailNumber(pub(super) u16);

/// When a user met the title, in 16 bytes: the time, the user and their tail's number, in the order of significance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Meeting(i64, u64);

impl Meeting {
    const BEFORE_ALL: Self = Self(i64::MIN, 0);

    pub(super) fn new(time: Time, user: IdHash, tail: TailNumber) -> Self {
        Self(
            time.unix() << 16 | (user.0 >> 48) as i64,
            user.0 << 16 | u64::from(tail.0),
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
    pub fn tail(self) -> TailNumber {
        TailNumber(self.1 as u16)
    }
}

pub(crate) const LATEST_MEETINGS: usize = 25;
/// How many are kept after a cut or a refill. Over twice as many bring a cut, and under half a refill.
const KEPT: usize = 2 * LATEST_MEETINGS;

#[derive(Debug)]
pub(crate) struct Meetings {
    count: usize,
    /// All from `floor` on, in order.
    newer: Vec<Meeting>,
    floor: Meeting,
}

impl Default for Meetings {
    fn default() -> Self {
        Self {
            count: 0,
            newer: Vec::new(),
            floor: Meeting::BEFORE_ALL,
        }
    }
}

impl Meetings {
    pub fn count(&self) -> usize {
        self.count
    }

    /// Up to [`LATEST_MEETINGS`], the oldest first.
    pub fn latest(&self) -> &[Meeting] {
        &self.newer[self.newer.len().saturating_sub(LATEST_MEETINGS)..]
    }

    /// What a change to this meeting will search.
    pub(super) fn searched_for(&self, meeting: Meeting) -> &[Meeting] {
        if meeting < self.floor {
            &[]
        } else {
            &self.newer
        }
    }

    /// Adds one that is not there (1), or takes out one that is (-1). Says whether the last of those kept is now another.
    pub(super) fn change(&mut self, meeting: Meeting, diff: isize) -> bool {
        self.count = self.count.saturating_add_signed(diff);
        let is_last = meeting >= self.floor && Some(&meeting) >= self.newer.last();
        if meeting >= self.floor {
            match self.newer.binary_search(&meeting) {
                Ok(place) => drop(self.newer.remove(place)),
                Err(place) => self.newer.insert(place, meeting),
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
        self.newer.len() < LATEST_MEETINGS.min(self.count)
    }

    /// From all of them, the latest first.
    pub(super) fn refill(&mut self, all: impl Iterator<Item = Meeting>) {
        self.newer = all.take(KEPT).collect();
        self.newer.reverse();
        let has_older = self.newer.len() < self.count;
        self.floor = self
            .newer
            .first()
            .copied()
            .filter(|_| has_older)
            .unwrap_or(Meeting::BEFORE_ALL);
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
        let (mut random, mut meetings, mut all) =
            (seeded([1]), Meetings::default(), BTreeSet::new());

        for step in 0..20_000 {
            let (time, user) = (
                Time(random.random_range(-20..20)),
                IdHash(mix(random.random_range(0..20))),
            );
            let meeting = Meeting::new(time, user, TailNumber(7));
            assert_eq!(
                (meeting.time(), meeting.user(), meeting.tail()),
                (time, user, TailNumber(7))
            );
            // It fills, and then empties from the latest on.
            let is_emptying = step / 1000 % 3 == 2 && step % 4 > 0;
            let meeting = all
                .last()
                .copied()
                .filter(|_| is_emptying)
                .unwrap_or(meeting);
            let latest = all.last().copied();
            let is_new = !all.remove(&meeting) && all.insert(meeting);
            let is_latest = meetings.change(meeting, if is_new { 1 } else { -1 });

            if meetings.needs_refill() {
                meetings.refill(all.iter().rev().copied());
            }
            assert_eq!(is_latest, latest != all.last().copied());
            assert_eq!(meetings.count(), all.len());
            assert!(
                meetings
                    .latest()
                    .iter()
                    .rev()
                    .eq(all.iter().rev().take(LATEST_MEETINGS))
            );
        }
    }
}

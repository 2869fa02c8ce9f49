//! The recent users who met one title. A list reads only their number and the latest few, so only those are kept in order.

use differential_dataflow::consolidation::consolidate;

use crate::domain::{IdHash, Time};

/// When a user met the title.
pub(super) type Meeting = (Time, IdHash);

pub(crate) const LATEST_MEETINGS: usize = 25;
/// How many are in order after a rearrangement. Half or twice as many bring the next.
const IN_ORDER: usize = 2 * LATEST_MEETINGS;

#[derive(Debug, Default)]
pub(crate) struct Meetings {
    count: usize,
    /// All from `floor` on, in order.
    newer: Vec<Meeting>,
    floor: Option<Meeting>,
    /// The changes to the rest, which are added up only now and then.
    older: Vec<(Meeting, isize)>,
}

impl Meetings {
    pub(super) const NONE: &Self = &Self {
        count: 0,
        newer: Vec::new(),
        floor: None,
        older: Vec::new(),
    };

    pub fn count(&self) -> usize {
        self.count
    }

    /// Up to [`LATEST_MEETINGS`], the oldest first.
    pub fn latest(&self) -> &[Meeting] {
        &self.newer[self.newer.len().saturating_sub(LATEST_MEETINGS)..]
    }

    /// What a change to this meeting will search.
    pub(super) fn searched_for(&self, meeting: Meeting) -> &[Meeting] {
        if Some(meeting) < self.floor {
            &[]
        } else {
            &self.newer
        }
    }

    /// Adds one that is not there (1), or takes out one that is (-1).
    pub(super) fn change(&mut self, meeting: Meeting, diff: isize) {
        self.count = self.count.saturating_add_signed(diff);
        if Some(meeting) < self.floor {
            self.older.push((meeting, diff));
        } else {
            match self.newer.binary_search(&meeting) {
                Ok(place) => drop(self.newer.remove(place)),
                Err(place) => self.newer.insert(place, meeting),
            }
        }

        if self.newer.len() > 2 * IN_ORDER {
            let spilled = self.newer.drain(..self.newer.len() - IN_ORDER);
            self.older.extend(spilled.map(|meeting| (meeting, 1)));
            self.floor = self.newer.first().copied();
        } else if self.newer.len() < LATEST_MEETINGS.min(self.count) {
            consolidate(&mut self.older);
            let recalled = self
                .older
                .drain(self.older.len().saturating_sub(IN_ORDER - self.newer.len())..);
            self.newer.splice(..0, recalled.map(|(meeting, _)| meeting));
            self.floor = self
                .newer
                .first()
                .copied()
                .filter(|_| !self.older.is_empty());
        } else if self.older.len() > 2 * self.count {
            consolidate(&mut self.older);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::RngExt;

    use super::*;
    use crate::math::random::seeded;

    #[test]
    fn the_count_and_the_latest_are_those_of_a_sorted_set() {
        let (mut random, mut meetings, mut all) =
            (seeded([1]), Meetings::default(), BTreeSet::new());

        for step in 0..20_000 {
            let meeting = (
                Time(random.random_range(0..40)),
                IdHash(random.random_range(0..20)),
            );
            // It fills, and then empties from the latest on.
            let is_emptying = step / 1000 % 3 == 2 && step % 4 > 0;
            let meeting = all
                .last()
                .copied()
                .filter(|_| is_emptying)
                .unwrap_or(meeting);
            let is_new = !all.remove(&meeting) && all.insert(meeting);
            meetings.change(meeting, if is_new { 1 } else { -1 });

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

//! The end of a user's history: as a worker sends it, and as lists read it.

use serde::{Deserialize, Serialize};

use super::feedback::UserFeedback;
use super::titles::{TitleNumber, Titles};
use crate::domain::{Dictionary, Interaction, Time};
use crate::math::fetch;

const TAIL_LENGTH: usize = 32;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tail {
    /// The time of the user's latest row.
    pub last: Time,
    /// Those that count, oldest first.
    pub interactions: Vec<Interaction>,
}

impl Tail {
    /// Costs a pass over the user's rows, of which the latest is at `last`.
    pub fn of(rows: UserFeedback<'_>, last: Time, dictionary: &Dictionary) -> Self {
        let mut all = Vec::with_capacity(rows.len());
        all.extend(rows.interactions().filter(|met| met.opinion.counts()));

        // Hashes break ties, but only the titles that may be in the tail need one.
        let older = all.len().checked_sub(TAIL_LENGTH);
        let earliest =
            older.map(|older| all.select_nth_unstable_by_key(older, |met| met.time).1.time);
        let mut interactions = Vec::with_capacity(all.len().min(TAIL_LENGTH));
        let late_enough = all.into_iter().filter(|met| Some(met.time) >= earliest);
        interactions.extend(late_enough.map(|met| met.hashed(dictionary)));
        interactions.sort_unstable_by_key(Interaction::order);

        let mut tail = Self { last, interactions };
        tail.drop_oldest();
        tail.interactions.shrink_to(TAIL_LENGTH);
        tail
    }

    /// Takes in the user's next row, and the interaction that it makes.
    pub fn push(&mut self, time: Time, new: Interaction) {
        self.last = time;
        self.interactions.retain(|old| old.title != new.title);
        if new.opinion.counts() {
            let place = self
                .interactions
                .partition_point(|old| old.order() < new.order());
            self.interactions.insert(place, new);
        }
        self.drop_oldest();
    }

    fn drop_oldest(&mut self) {
        self.interactions
            .drain(..self.interactions.len().saturating_sub(TAIL_LENGTH));
    }
}

/// One title of a [`PackedTail`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TailEntry {
    pub title: TitleNumber,
    /// What is over 136 years before the tail's end counts as that old.
    seconds_before_last: u32,
}

/// A third of a [`Tail`]'s size, and behind no pointer, since a list reads over a hundred.
#[derive(Clone, Debug)]
pub(crate) struct PackedTail {
    last: Time,
    length: usize,
    entries: [TailEntry; TAIL_LENGTH],
}

impl PackedTail {
    pub(super) fn empty(last: Time) -> Self {
        Self {
            last,
            length: 0,
            entries: Default::default(),
        }
    }

    pub(super) fn of(tail: &Tail, titles: &mut Titles) -> Self {
        let mut packed = Self::empty(tail.last);
        for (entry, met) in packed.entries.iter_mut().zip(&tail.interactions) {
            let seconds = tail.last.unix() - met.time.unix();
            *entry = TailEntry {
                title: titles.number(met.title),
                seconds_before_last: seconds.try_into().unwrap_or(u32::MAX),
            };
            packed.length += 1;
        }
        packed
    }

    pub(super) fn last(&self) -> Time {
        self.last
    }

    /// Starts to bring it into the cache.
    #[inline]
    pub fn fetch(&self) {
        fetch([&self.entries[..]], |entry| {
            u64::from(entry.title.0) ^ self.length as u64
        });
    }

    /// The oldest first.
    #[inline]
    pub fn entries(&self) -> &[TailEntry] {
        &self.entries[..self.length]
    }

    #[inline]
    pub fn time_of(&self, entry: TailEntry) -> Time {
        Time(self.last.unix() - i64::from(entry.seconds_before_last))
    }

    /// The titles, with their times, that the other does not have at the same time.
    pub(super) fn without<'a>(
        &'a self,
        other: &'a Self,
    ) -> impl Iterator<Item = (TitleNumber, Time)> + 'a {
        let mut others = other.entries();
        let timed = self
            .entries()
            .iter()
            .map(|&entry| (entry.title, self.time_of(entry)));
        timed.filter(move |&(title, time)| {
            let earlier = others
                .iter()
                .take_while(|&&entry| other.time_of(entry) < time);
            others = &others[earlier.count()..];
            let mut at_once = others
                .iter()
                .take_while(|&&entry| other.time_of(entry) == time);
            !at_once.any(|entry| entry.title == title)
        })
    }
}

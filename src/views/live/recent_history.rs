//! The end of a user's history: as a worker sends it, and as lists read it.

use serde::{Deserialize, Serialize};

use super::feedback::UserFeedback;
use super::titles::{TitleNumber, Titles};
use crate::domain::{IdHash, Interaction, Names, Time};
use crate::math::prefetch;

const LENGTH: usize = 32;

/// Orders users by their claim to a place among the recent ones. Those with one title show no pair and come last, so no
/// number of them pushes the others out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Recency {
    pub has_pairs: bool,
    pub last: Time,
    pub user: IdHash,
}

impl Recency {
    /// It is below every user who has pairs, and above all others.
    pub const FIRST_WITH_PAIRS: Self = Self {
        has_pairs: true,
        last: Time(i64::MIN),
        user: IdHash(0),
    };
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RecentHistory {
    /// The time of the user's latest row.
    pub last: Time,
    /// The interactions that count, oldest first.
    pub interactions: Vec<Interaction>,
}

impl RecentHistory {
    /// Costs a pass over the user's rows, of which the latest is at `last`.
    pub fn of(rows: UserFeedback<'_>, last: Time, names: &Names) -> Self {
        let mut all = Vec::with_capacity(rows.len());
        all.extend(
            rows.interactions()
                .filter(|interaction| interaction.opinion.counts()),
        );

        // Hashes break ties, but only the titles that may be in the history need one.
        let older = all.len().checked_sub(LENGTH);
        let earliest = older.map(|older| {
            all.select_nth_unstable_by_key(older, |interaction| interaction.time)
                .1
                .time
        });
        let mut interactions = Vec::with_capacity(all.len().min(LENGTH));
        let late_enough = all
            .into_iter()
            .filter(|interaction| Some(interaction.time) >= earliest);
        interactions.extend(late_enough.map(|interaction| interaction.hashed(names)));
        interactions.sort_unstable_by_key(Interaction::order);

        let mut history = Self { last, interactions };
        history.drop_oldest();
        history.interactions.shrink_to(LENGTH);
        history
    }

    /// Takes in the user's next row, and the interaction that it makes.
    pub fn push(&mut self, time: Time, new: Interaction) {
        self.last = time;
        self.interactions.retain(|old| old.title != new.title);
        if new.opinion.counts() {
            let place = self
                .interactions
                .partition_point(|old| old.order() < new.order());
            // Doubling would waste as much again in each of a training's many histories.
            self.interactions.reserve_exact(1);
            self.interactions.insert(place, new);
        }
        self.drop_oldest();
    }

    fn drop_oldest(&mut self) {
        self.interactions
            .drain(..self.interactions.len().saturating_sub(LENGTH));
    }
}

/// One title of a [`PackedHistory`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct HistoryEntry {
    pub title: TitleNumber,
    /// What is over 136 years before the history's end counts as that old.
    seconds_before_last: u32,
}

/// A list reads over a hundred of these, so it is a third of the size of a [`RecentHistory`] and holds no pointer.
#[derive(Clone, Debug, Default)]
pub(crate) struct PackedHistory {
    /// In seconds since 1970 began.
    last: i64,
    length: usize,
    entries: [HistoryEntry; LENGTH],
}

impl PackedHistory {
    pub(super) fn of(history: &RecentHistory, titles: &mut Titles) -> Self {
        let mut packed = Self {
            last: history.last.unix(),
            ..Self::default()
        };
        for (entry, interaction) in packed.entries.iter_mut().zip(&history.interactions) {
            let seconds = history.last.unix() - interaction.time.unix();
            *entry = HistoryEntry {
                title: titles.number(interaction.title),
                seconds_before_last: seconds.try_into().unwrap_or(u32::MAX),
            };
            packed.length += 1;
        }
        packed
    }

    pub(super) fn last(&self) -> Time {
        Time(self.last)
    }

    pub(super) fn recency(&self, user: IdHash) -> Recency {
        Recency {
            has_pairs: self.length > 1,
            last: self.last(),
            user,
        }
    }

    /// Starts to bring it into the cache.
    #[inline]
    pub fn prefetch(&self) {
        prefetch([&self.entries[..]], |entry| {
            u64::from(entry.title.0) ^ self.length as u64
        });
    }

    /// The oldest first.
    #[inline]
    pub fn entries(&self) -> &[HistoryEntry] {
        &self.entries[..self.length]
    }

    #[inline]
    pub fn time_of(&self, entry: HistoryEntry) -> Time {
        Time(self.last - i64::from(entry.seconds_before_last))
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

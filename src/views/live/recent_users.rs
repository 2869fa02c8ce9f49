//! The last interactions of the users who were active last, indexed by title. They show pairs that no training has seen.
//!
//! After [`RecentUsers::settle`], exactly the most recent users are in the index, however many workers sent theirs.

use std::collections::{BTreeMap, BTreeSet};

use super::postings::{HistoryNumber, Posting, PostingBlock, Postings, TITLES_A_BLOCK};
use super::recent_history::{PackedHistory, Recency};
use super::titles::{TitleNumber, Titles};
use crate::cow::CowVec;
use crate::domain::{HashMap, IdHash, Time};
use crate::math::prefetch;

/// How many users are indexed. Each needs a [`HistoryNumber`].
pub(super) const RECENT_USERS: usize = 10_000;
/// How many changes to postings are prefetched together.
const CHANGES_AHEAD: usize = 32;
/// Up to this many users who come after so long a silence do not move the present, on a site of at least so many users.
pub(super) const STRAY_USERS: usize = 8;
const LONG_SILENCE: i64 = 30 * 86_400;
const FEWEST_USERS: usize = 100;

/// What lists read.
#[derive(Clone, Default)]
pub(crate) struct RecentIndex {
    histories: CowVec<PackedHistory, 4>,
    by_title: CowVec<PostingBlock, 1>,
    pub(super) latest: Option<Time>,
    pub(super) present: Option<Time>,
}

impl RecentIndex {
    /// The recent users who have the title in their history, and since when.
    #[inline]
    pub fn postings(&self, title: TitleNumber) -> Postings<'_> {
        let (block, place) = block_and_place(title);
        self.by_title[block].of(place)
    }

    /// The time of the title's latest interaction by a recent user.
    #[inline]
    pub fn last_active(&self, title: TitleNumber) -> Option<Time> {
        let (block, place) = block_and_place(title);
        self.by_title[block].last_time(place)
    }

    #[inline]
    pub fn history(&self, number: HistoryNumber) -> &PackedHistory {
        &self.histories[usize::from(number.0)]
    }
}

#[inline]
fn block_and_place(title: TitleNumber) -> (usize, usize) {
    (
        title.index() / TITLES_A_BLOCK,
        title.index() % TITLES_A_BLOCK,
    )
}

/// Decides who is in the index.
#[derive(Default)]
pub(super) struct RecentUsers {
    recencies: HashMap<IdHash, Recency>,
    indexed: BTreeMap<Recency, HistoryNumber>,
    /// The other users that the workers sent. Who they are depends on the number of workers, so no list may read them.
    spare: BTreeMap<Recency, Box<PackedHistory>>,
    free: Vec<HistoryNumber>,
    /// The postings that have yet to enter the index (`true`) or to leave it.
    changes: Vec<(TitleNumber, Posting, bool)>,
    /// The titles whose postings have run low since the last refill.
    low: BTreeSet<TitleNumber>,
}

impl RecentUsers {
    pub fn set(&mut self, user: IdHash, new: Option<PackedHistory>, index: &mut RecentIndex) {
        let number = self.recencies.remove(&user).and_then(|recency| {
            self.spare.remove(&recency);
            self.indexed.remove(&recency)
        });
        self.recencies
            .extend(new.as_ref().map(|new| (user, new.recency(user))));

        match (number, new) {
            (Some(number), Some(new)) => self.admit(user, number, new, index),
            (Some(number), None) => drop(self.vacate(user, number, index)),
            (None, Some(new)) => drop(self.spare.insert(new.recency(user), new.into())),
            (None, None) => {}
        }
    }

    pub fn settle(&mut self, index: &mut RecentIndex, titles: &Titles) {
        while let Some(best) = self.spare.last_entry() {
            let is_full = self.indexed.len() == RECENT_USERS;
            let worst = self.indexed.first_entry().filter(|_| is_full);
            if worst.as_ref().is_some_and(|worst| worst.key() > best.key()) {
                break;
            }

            let (Recency { user, .. }, history) = best.remove_entry();
            if let Some((recency, number)) = worst.map(|worst| worst.remove_entry()) {
                let history = self.vacate(recency.user, number, index);
                self.spare.insert(recency, history.into());
            }
            let number = self
                .free
                .pop()
                .unwrap_or(HistoryNumber(index.histories.len() as u16));
            index.histories.grow_to(usize::from(number.0) + 1);
            self.admit(user, number, *history, index);
        }

        self.set_times(index);
        self.change_postings(index, titles);
    }

    fn set_times(&self, index: &mut RecentIndex) {
        let kinds = [
            self.indexed.range(..Recency::FIRST_WITH_PAIRS),
            self.indexed.range(Recency::FIRST_WITH_PAIRS..),
        ];
        let latest = kinds
            .into_iter()
            .flat_map(|users| users.rev().take(STRAY_USERS + 1));
        let mut times: Vec<Time> = latest.map(|(recency, _)| recency.last).collect();
        times.sort_unstable();

        let latest = &times[times.len().saturating_sub(STRAY_USERS + 1)..];
        let silence = latest
            .windows(2)
            .find(|pair| pair[1].unix() - pair[0].unix() > LONG_SILENCE);
        let before_silence = silence
            .filter(|_| self.indexed.len() >= FEWEST_USERS)
            .map(|pair| pair[0]);
        index.latest = times.last().copied();
        index.present = before_silence.or(index.latest);
    }

    fn admit(
        &mut self,
        user: IdHash,
        number: HistoryNumber,
        history: PackedHistory,
        index: &mut RecentIndex,
    ) {
        self.indexed.insert(history.recency(user), number);
        self.replace(user, number, history, index);
    }

    fn vacate(
        &mut self,
        user: IdHash,
        number: HistoryNumber,
        index: &mut RecentIndex,
    ) -> PackedHistory {
        self.free.push(number);
        self.replace(user, number, PackedHistory::default(), index)
    }

    /// Returns the old history. Only the titles in which the two differ are touched.
    fn replace(
        &mut self,
        user: IdHash,
        number: HistoryNumber,
        new: PackedHistory,
        index: &mut RecentIndex,
    ) -> PackedHistory {
        let old = &mut index.histories[usize::from(number.0)];
        for (one, other, enters) in [(&*old, &new, false), (&new, &*old, true)] {
            let change = |(title, time)| (title, Posting::new(time, user, number), enters);
            self.changes.extend(one.without(other).map(change));
        }
        std::mem::replace(old, new)
    }

    fn change_postings(&mut self, index: &mut RecentIndex, titles: &Titles) {
        index
            .by_title
            .grow_to(titles.range().div_ceil(TITLES_A_BLOCK));
        let mut drained = Vec::new();

        for changes in std::mem::take(&mut self.changes).chunks(CHANGES_AHEAD) {
            let blocks = changes
                .iter()
                .map(|&(title, ..)| &index.by_title[block_and_place(title).0]);
            prefetch(blocks.clone().map(std::slice::from_ref), |block| {
                block.kept().len() as u64
            });
            let searched = changes
                .iter()
                .map(|&(title, ..)| index.postings(title).latest);
            prefetch(searched, |posting| posting.user().0);

            for &(title, posting, enters) in changes {
                let (block, place) = block_and_place(title);
                let block = &mut index.by_title[block];
                if enters {
                    block.add(place, posting);
                } else {
                    block.remove(place, posting);
                    self.low.extend(block.runs_low(place).then_some(title));
                    drained.extend(block.needs_refill(place).then_some(title));
                }
            }
        }

        let is_drained = |title| {
            let (block, place) = block_and_place(title);
            index.by_title[block].needs_refill(place)
        };
        if drained.into_iter().any(is_drained) {
            self.refill(index, titles);
        }
    }

    /// This costs a pass over the indexed histories. After it, a title must lose over 20 more of its latest postings than it
    /// gains before another is needed.
    fn refill(&mut self, index: &mut RecentIndex, titles: &Titles) {
        let mut is_low = vec![false; titles.range()];
        for title in std::mem::take(&mut self.low) {
            let (block, place) = block_and_place(title);
            is_low[title.index()] = index.by_title[block].runs_low(place);
        }

        let mut found = Vec::new();
        for (&Recency { user, .. }, &number) in &self.indexed {
            let history = index.history(number);
            for &entry in history
                .entries()
                .iter()
                .filter(|entry| is_low[entry.title.index()])
            {
                found.push((
                    entry.title,
                    Posting::new(history.time_of(entry), user, number),
                ));
            }
        }
        found.sort_unstable();

        for of_title in found.chunk_by(|left, right| left.0 == right.0) {
            let (block, place) = block_and_place(of_title[0].0);
            index.by_title[block].refill(place, of_title.iter().map(|(_, posting)| *posting));
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::super::postings::LATEST_POSTINGS;
    use super::super::recent_history::RecentHistory;
    use super::*;
    use crate::domain::{Interaction, Opinion};
    use crate::math::random::{mix, seeded};

    #[test]
    fn the_postings_are_those_of_the_most_recent_users() {
        const TITLES: u64 = 150;
        let (mut random, mut histories) = (seeded([2]), BTreeMap::<IdHash, RecentHistory>::new());
        let (mut users, mut titles) = (RecentUsers::default(), Titles::default());
        let mut index = RecentIndex::default();

        for round in 0..12 {
            for _ in 0..5000 {
                let user = IdHash(mix(random.random_range(0..15_000)));
                let mut history = histories.remove(&user).unwrap_or(RecentHistory {
                    last: Time(0),
                    interactions: Vec::new(),
                });
                let (time, title) = (
                    Time(history.last.unix() + random.random_range(0..50)),
                    IdHash(random.random_range(0..TITLES)),
                );
                history.push(
                    time,
                    Interaction {
                        time,
                        title,
                        opinion: Opinion::Weighed(1.0),
                        returns: 0,
                    },
                );

                // The latest users leave in the end, which drains every title.
                let history = Some(history).filter(|_| round < 8 || time.unix() < 30);
                users.set(
                    user,
                    history
                        .as_ref()
                        .map(|history| PackedHistory::of(history, &mut titles)),
                    &mut index,
                );
                histories.extend(history.map(|history| (user, history)));
            }
            users.settle(&mut index, &titles);

            let mut recent: Vec<_> = histories.iter().collect();
            recent.sort_by_key(|(user, history)| {
                std::cmp::Reverse((history.interactions.len() > 1, history.last, **user))
            });
            let mut expected = vec![Vec::new(); TITLES as usize];
            for (user, history) in recent.into_iter().take(RECENT_USERS) {
                history.interactions.iter().for_each(|interaction| {
                    expected[interaction.title.0 as usize].push((interaction.time, *user))
                });
            }
            for (mut expected, title) in expected.into_iter().zip(0..) {
                expected.sort();
                let title = titles.find(IdHash(title)).unwrap();
                let Postings { count, latest } = index.postings(title);

                assert_eq!(count, expected.len());
                assert_eq!(
                    index.last_active(title),
                    expected.last().map(|(time, _)| *time)
                );
                let found: Vec<_> = latest
                    .iter()
                    .map(|posting| (posting.time(), posting.user()))
                    .collect();
                assert_eq!(
                    found,
                    expected[expected.len().saturating_sub(LATEST_POSTINGS)..]
                );
                assert!(
                    latest
                        .iter()
                        .all(|posting| index.history(posting.history()).last()
                            == histories[&posting.user()].last)
                );
            }
        }
    }
}

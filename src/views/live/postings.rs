//! The titles' entries in the index of recent users. A list reads only the number of a title's postings and the latest few,
//! so only those are kept.

use std::ops::Range;

use crate::domain::{IdHash, Time};

/// Where the history of a recent user is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct HistoryNumber(pub(super) u16);

/// One user's interaction with the title, in 16 bytes. It orders by time, then by user.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Posting(i64, u64);

impl Posting {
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
/// A title's postings are cut to this many when they are more, and refilled to it when they are too few.
const KEPT: usize = 64;
/// A title with fewer is refilled along with any that must be, since a refill costs the same for one title as for many.
const LOW: usize = 48;
pub(super) const TITLES_A_BLOCK: usize = 8;

/// What a list reads of one title.
#[derive(Clone, Copy)]
pub(crate) struct Postings<'a> {
    pub count: usize,
    /// Up to [`LATEST_POSTINGS`], the oldest first.
    pub latest: &'a [Posting],
}

/// The postings of a few titles, in one array. An epoch changes thousands of titles, and must copy what a list still reads.
#[derive(Default)]
pub(super) struct PostingBlock {
    /// The time of each title's latest posting, in seconds since 1970 began. It spares a list a read of `kept`.
    last_times: [i64; TITLES_A_BLOCK],
    counts: [u16; TITLES_A_BLOCK],
    /// Where each title's part of `kept` ends.
    ends: [u16; TITLES_A_BLOCK],
    /// Each title's latest postings, the oldest first.
    kept: Vec<Posting>,
}

impl Clone for PostingBlock {
    /// A block is cloned only to be changed, so the clone has room for a few more.
    fn clone(&self) -> Self {
        let mut kept = Vec::with_capacity(self.kept.len() + 2);
        kept.extend_from_slice(&self.kept);
        Self { kept, ..*self }
    }
}

impl PostingBlock {
    #[inline]
    fn span(&self, title: usize) -> Range<usize> {
        let start = title.checked_sub(1).map_or(0, |before| self.ends[before]);
        start.into()..self.ends[title].into()
    }

    #[inline]
    pub fn of(&self, title: usize) -> Postings<'_> {
        let kept = &self.kept[self.span(title)];
        Postings {
            count: self.counts[title].into(),
            latest: &kept[kept.len().saturating_sub(LATEST_POSTINGS)..],
        }
    }

    #[inline]
    pub fn last_time(&self, title: usize) -> Option<Time> {
        (self.counts[title] > 0).then_some(Time(self.last_times[title]))
    }

    pub fn kept(&self) -> &[Posting] {
        &self.kept
    }

    /// The title must not have the posting.
    pub fn add(&mut self, title: usize, posting: Posting) {
        let (span, count) = (self.span(title), usize::from(self.counts[title]));
        let place = self.kept[span.clone()].partition_point(|kept| *kept < posting);
        self.counts[title] += 1;
        // Before the first that is kept, there may be later ones that are not.
        if place == 0 && span.len() < count {
            return;
        }

        if span.len() < KEPT {
            self.kept.insert(span.start + place, posting);
            self.set_length(title, span.len() + 1);
        } else if place > 0 {
            let older = &mut self.kept[span.start..span.start + place];
            older.copy_within(1.., 0);
            older[place - 1] = posting;
            self.set_length(title, KEPT);
        }
    }

    /// The title must have the posting.
    pub fn remove(&mut self, title: usize, posting: Posting) {
        let span = self.span(title);
        self.counts[title] -= 1;
        if let Ok(place) = self.kept[span.clone()].binary_search(&posting) {
            self.kept.remove(span.start + place);
            self.set_length(title, span.len() - 1);
        }
    }

    /// Whether too few are kept for [`Postings::latest`].
    pub fn needs_refill(&self, title: usize) -> bool {
        self.span(title).len() < LATEST_POSTINGS.min(self.counts[title].into())
    }

    pub fn runs_low(&self, title: usize) -> bool {
        self.span(title).len() < LOW.min(self.counts[title].into())
    }

    /// `all` are the title's postings, the oldest first.
    pub fn refill(&mut self, title: usize, all: impl ExactSizeIterator<Item = Posting>) {
        let (length, older) = (all.len().min(KEPT), all.len().saturating_sub(KEPT));
        self.kept.splice(self.span(title), all.skip(older));
        self.set_length(title, length);
    }

    /// Takes note of a change to the title's part of `kept`.
    fn set_length(&mut self, title: usize, length: usize) {
        let growth = length as i16 - self.span(title).len() as i16;
        for end in &mut self.ends[title..] {
            *end = end.wrapping_add_signed(growth);
        }
        if let Some(last) = self.kept[self.span(title)].last() {
            self.last_times[title] = last.time().unix();
        }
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
        let (mut random, mut block) = (seeded([1]), PostingBlock::default());
        let mut by_title = <[BTreeSet<Posting>; 3]>::default();

        for step in 0..60_000 {
            let (title, all) = (step % 3 * 3, &mut by_title[step % 3]);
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
            let is_emptying = step / 3000 % 3 == 2 && step % 4 > 0;
            let posting = all
                .last()
                .copied()
                .filter(|_| is_emptying)
                .unwrap_or(posting);
            if all.remove(&posting) {
                block.remove(title, posting);
            } else {
                all.insert(posting);
                block.add(title, posting);
            }

            if block.needs_refill(title) {
                block.refill(title, all.iter().copied());
            }
            let Postings { count, latest } = block.of(title);
            assert_eq!(block.last_time(title), all.last().map(|last| last.time()));
            assert_eq!(count, all.len());
            assert!(
                latest
                    .iter()
                    .rev()
                    .eq(all.iter().rev().take(LATEST_POSTINGS))
            );
        }
    }
}

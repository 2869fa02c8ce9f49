//! A batch of the actions trace, and how two of them merge.
//!
//! A run needs no times of its own, because the trace is only ever read as of its last tick.

use std::hint::{black_box, select_unpredictable};
use std::sync::{Arc, OnceLock};

use differential_dataflow::trace::implementations::spine_fueled::{Merger, SpineBatch};
use timely::progress::frontier::AntichainRef;

use super::slot::Diffs;
use super::title_filter::TitleFilter;
use crate::domain::{Key, Slot};
use crate::math::Ragged;
use crate::views::dataflow::collection::Tick;

/// Changes to actions or to events, by user and then by title and time.
#[derive(Debug)]
pub(crate) struct Run<S = Slot> {
    pub(super) users: Vec<Key>,
    pub(super) slots: Ragged<S>,
    /// How many updates claimed an old rating that was not the current one.
    pub disagreements: i64,
    /// Made at the first search by title, and from then on with each merge, so that no later epoch pays for it whole.
    pub(super) filter: OnceLock<TitleFilter>,
}

impl<S: Diffs> Run<S> {
    pub(super) fn with_capacity(users: usize, slots: usize) -> Self {
        Self {
            users: Vec::new(),
            slots: Ragged::with_capacity(users, slots),
            disagreements: 0,
            filter: OnceLock::new(),
        }
    }

    pub fn slots(&self) -> &[S] {
        &self.slots.values
    }

    pub fn by_user(&self) -> impl ExactSizeIterator<Item = (Key, &[S])> {
        self.users.iter().copied().zip(self.slots.rows())
    }

    pub(in crate::views) fn of_user(&self, user: Key) -> Option<&[S]> {
        self.users
            .binary_search(&user)
            .ok()
            .map(|place| self.slots.row(place))
    }

    /// Every user who has the title, and some others.
    pub(super) fn users_for(&self, title: Key) -> impl Iterator<Item = (Key, &[S])> {
        let filter = self.filter.get_or_init(|| {
            let mut filter = TitleFilter::for_slots(self.slots().len());
            self.slots
                .rows()
                .for_each(|slots| filter.push(slots.iter().map(|slot| slot.title())));
            filter
        });
        let places = filter.users_for(title);
        places.map(|place| (self.users[place], self.slots.row(place)))
    }

    /// As [`Self::of_user`], for users who come in order. It searches outwards from `place`, and moves that on.
    pub(super) fn of_next_user(&self, user: Key, place: &mut usize) -> Option<&[S]> {
        let (rest, mut reach) = (&self.users[*place..], 4);
        while rest.get(reach).is_some_and(|&ahead| ahead < user) {
            reach *= 8;
        }
        *place += rest[..reach.min(rest.len())].partition_point(|&passed| passed < user);
        (self.users.get(*place) == Some(&user)).then(|| self.slots.row(*place))
    }

    /// Gives the slots pushed since `start` to this user, unless there are none.
    pub(super) fn close_user(&mut self, user: Key, start: usize) {
        if self.slots.values.len() > start {
            self.users.push(user);
            self.slots.end_row();
            if let Some(filter) = self.filter.get_mut() {
                filter.push(self.slots.values[start..].iter().map(|slot| slot.title()));
            }
        }
    }
}

/// The slots of one title among a user's.
pub(crate) fn of_title<S: Diffs>(slots: &[S], title: Key) -> &[S] {
    let rest = &slots[slots.partition_point(|slot| slot.title() < title)..];
    // Nearly always there are none or one, and then the next slot settles it without a second search.
    let near = rest
        .iter()
        .take(2)
        .take_while(|slot| slot.title() == title)
        .count();
    &rest[..if near < 2 {
        near
    } else {
        rest.partition_point(|slot| slot.title() == title)
    }]
}

/// How many users, and titles of each, to fetch at once. More would not stay in the cache.
pub(super) const USERS_AHEAD: usize = 16;
pub(super) const TITLES_AHEAD: usize = 16;

/// Brings into the cache what [`of_title`] will read for each of these searches, and empties the list.
///
/// Each step of one search waits for the step before. Taking a step of every search in turn overlaps the waits.
pub(super) fn fetch_titles<S: Diffs>(searches: &mut Vec<(&[S], Key)>) {
    while !searches.is_empty() {
        for (slots, title) in searches.iter_mut() {
            let half = slots.len() / 2;
            let is_later = slots.get(half).is_some_and(|slot| slot.title() < *title);
            *slots = &slots[select_unpredictable(is_later, slots.len() - half, 0)..][..half];
        }
        black_box(&mut *searches).retain(|(slots, _)| !slots.is_empty());
    }
}

/// Appends the sum of two sorted lists of changes, leaving out what cancels.
pub(super) fn add_slots<S: Diffs>(mut left: &[S], mut right: &[S], sum: &mut Vec<S>) {
    while let ([one, after_one @ ..], [other, after_other @ ..]) = (left, right) {
        let order = one.sort_key().cmp(&other.sort_key());
        let slot = match order {
            std::cmp::Ordering::Less => *one,
            std::cmp::Ordering::Greater => *other,
            std::cmp::Ordering::Equal => one.with_diffs(
                one.action_diff() + other.action_diff(),
                one.current_diff() + other.current_diff(),
            ),
        };
        if slot.flags() != 0 {
            sum.push(slot);
        }
        (left, right) = (
            if order.is_le() { after_one } else { left },
            if order.is_ge() { after_other } else { right },
        );
    }
    sum.extend_from_slice(left);
    sum.extend_from_slice(right);
}

/// A run as the spine holds it. Other threads read it too, which differential's `Rc` would not allow.
#[derive(Clone)]
pub(super) struct SpineRun<S>(pub Arc<Run<S>>);

impl<S: Diffs> SpineBatch for SpineRun<S> {
    type Time = Tick;
    type Merger = RunMerger<S>;

    fn len(&self) -> usize {
        self.0.slots().len()
    }
}

/// Merges a user at a time, as far as its fuel goes.
pub(super) struct RunMerger<S> {
    merged: Run<S>,
    places: [usize; 2],
}

impl<S: Diffs> Merger<SpineRun<S>> for RunMerger<S> {
    fn new(older: &SpineRun<S>, newer: &SpineRun<S>, _: AntichainRef<'_, Tick>) -> Self {
        let (users, slots) = (
            older.0.users.len().max(newer.0.users.len()),
            older.len() + newer.len(),
        );
        let mut merged = Run::with_capacity(users, slots);
        if older.0.filter.get().is_some() {
            merged.filter = TitleFilter::for_slots(slots).into();
        }
        Self {
            merged,
            places: [0; 2],
        }
    }

    fn work(&mut self, older: &SpineRun<S>, newer: &SpineRun<S>, fuel: &mut isize) {
        let runs = [&*older.0, &*newer.0];
        while let Some(&user) = (0..2)
            .filter_map(|side| runs[side].users.get(self.places[side]))
            .min()
        {
            if *fuel <= 0 {
                return;
            }
            let [left, right] = [0, 1].map(|side| {
                let (run, place) = (runs[side], self.places[side]);
                let has_user = run.users.get(place) == Some(&user);
                self.places[side] += usize::from(has_user);
                if has_user { run.slots.row(place) } else { &[] }
            });
            let start = self.merged.slots().len();
            add_slots(left, right, &mut self.merged.slots.values);
            self.merged.close_user(user, start);
            *fuel -= (left.len() + right.len()) as isize;
        }
        // Fuel left over is how the spine learns that the merge is complete.
        *fuel = (*fuel).max(1);
    }

    fn done(self) -> Option<SpineRun<S>> {
        (!self.merged.slots().is_empty()).then(|| SpineRun(self.merged.into()))
    }
}

//! The last interactions of the users who were active last, by title: the pairs that no training has seen yet.

use std::collections::BTreeMap;

use super::meetings::{Meeting, Meetings, TailNumber};
use super::tail::PackedTail;
use super::titles::{TitleNumber, Titles};
use crate::domain::{HashMap, IdHash, Time};
use crate::math::fetch;

/// Each needs a [`TailNumber`].
pub(super) const RECENT_USERS: usize = 10_000;
/// How many changes to meetings wait for memory together.
const CHANGES_AHEAD: usize = 32;

/// Orders users by how recently they were active.
pub(super) type Recency = (Time, IdHash);

#[derive(Debug, Default)]
pub(super) struct RecentUsers {
    /// When each was last active.
    lasts: HashMap<IdHash, Time>,
    /// The most recent of all workers' users.
    indexed: BTreeMap<Recency, TailNumber>,
    /// The rest of what the workers sent, which depends on their number and so must not show.
    spare: BTreeMap<Recency, Box<PackedTail>>,
    /// Of the indexed users.
    tails: Vec<PackedTail>,
    free: Vec<TailNumber>,
    /// When each indexed user met each title.
    by_title: Vec<Meetings>,
    /// What `by_title` has yet to take in.
    changes: Vec<(TitleNumber, Meeting, isize)>,
}

impl RecentUsers {
    pub fn set(&mut self, user: IdHash, new: Option<PackedTail>) {
        let number = self.lasts.remove(&user).and_then(|last| {
            self.spare.remove(&(last, user));
            self.indexed.remove(&(last, user))
        });
        self.lasts
            .extend(new.as_ref().map(|new| (user, new.last())));

        match (number, new) {
            (Some(number), Some(new)) => self.index(user, number, new),
            (Some(number), None) => drop(self.vacate(user, number)),
            (None, Some(new)) => drop(self.spare.insert((new.last(), user), new.into())),
            (None, None) => {}
        }
    }

    /// Leaves exactly the most recent users indexed.
    pub fn settle(&mut self, titles: &mut Titles) {
        while let Some(best) = self.spare.last_entry() {
            let is_full = self.indexed.len() == RECENT_USERS;
            let worst = self.indexed.first_entry().filter(|_| is_full);
            if worst.as_ref().is_some_and(|worst| worst.key() > best.key()) {
                break;
            }

            let ((_, user), tail) = best.remove_entry();
            if let Some((recency, number)) = worst.map(|worst| worst.remove_entry()) {
                let tail = self.vacate(recency.1, number);
                self.spare.insert(recency, tail.into());
            }
            let number = self.free.pop().unwrap_or_else(|| {
                self.tails.push(PackedTail::empty(Time(0)));
                TailNumber(self.tails.len() as u16 - 1)
            });
            self.index(user, number, *tail);
        }
        self.change_meetings(titles);
    }

    fn index(&mut self, user: IdHash, number: TailNumber, tail: PackedTail) {
        self.indexed.insert((tail.last(), user), number);
        self.replace(user, number, tail);
    }

    fn vacate(&mut self, user: IdHash, number: TailNumber) -> PackedTail {
        self.free.push(number);
        self.replace(user, number, PackedTail::empty(Time(0)))
    }

    /// Touches only the titles in which the two tails differ. Returns the old one.
    fn replace(&mut self, user: IdHash, number: TailNumber, new: PackedTail) -> PackedTail {
        let old = &mut self.tails[usize::from(number.0)];
        for (one, other, diff) in [(&*old, &new, -1), (&new, &*old, 1)] {
            let change = |(title, time)| (title, Meeting::new(time, user, number), diff);
            self.changes.extend(one.without(other).map(change));
        }
        std::mem::replace(old, new)
    }

    fn change_meetings(&mut self, titles: &mut Titles) {
        self.by_title.resize_with(titles.range(), Meetings::default);
        let mut drained = Vec::new();
        for changes in std::mem::take(&mut self.changes).chunks(CHANGES_AHEAD) {
            let of_title = |title: TitleNumber| &self.by_title[title.0 as usize];
            fetch(
                changes
                    .iter()
                    .map(|&(title, ..)| std::slice::from_ref(of_title(title))),
                |meetings| meetings.count() as u64,
            );
            fetch(
                changes
                    .iter()
                    .map(|&(title, meeting, _)| of_title(title).searched_for(meeting)),
                |meeting| meeting.user().0,
            );

            for &(title, meeting, diff) in changes {
                let meetings = &mut self.by_title[title.0 as usize];
                if meetings.change(meeting, diff) {
                    titles[title].last_met = meetings.latest().last().map(|last| last.time());
                }
                drained.extend(meetings.needs_refill().then_some(title));
            }
        }

        drained.retain(|&title| self.who_met(title).needs_refill());
        if !drained.is_empty() {
            self.refill(&drained, titles);
        }
    }

    /// Costs a pass over the indexed tails, which a title needs only after losing 25 more of its latest meetings than it gained.
    fn refill(&mut self, drained: &[TitleNumber], titles: &mut Titles) {
        let mut is_drained = vec![false; self.by_title.len()];
        drained
            .iter()
            .for_each(|title| is_drained[title.0 as usize] = true);

        let mut found = Vec::new();
        for (&(_, user), &number) in &self.indexed {
            let tail = self.tail(number);
            for &entry in tail
                .entries()
                .iter()
                .filter(|entry| is_drained[entry.title.0 as usize])
            {
                found.push((
                    entry.title.0,
                    Meeting::new(tail.time_of(entry), user, number),
                ));
            }
        }

        found.sort_unstable();
        for of_title in found.chunk_by(|left, right| left.0 == right.0) {
            let (title, last) = of_title[of_title.len() - 1];
            self.by_title[title as usize]
                .refill(of_title.iter().rev().map(|(_, meeting)| *meeting));
            titles[TitleNumber(title)].last_met = Some(last.time());
        }
    }

    pub fn latest(&self) -> Option<Time> {
        self.indexed.last_key_value().map(|((time, _), _)| *time)
    }

    #[inline]
    pub fn who_met(&self, title: TitleNumber) -> &Meetings {
        &self.by_title[title.0 as usize]
    }

    #[inline]
    pub fn tail(&self, number: TailNumber) -> &PackedTail {
        &self.tails[usize::from(number.0)]
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::super::meetings::LATEST_MEETINGS;
    use super::super::tail::Tail;
    use super::*;
    use crate::domain::{Interaction, Opinion};
    use crate::math::random::{mix, seeded};

    #[test]
    fn the_meetings_are_those_of_the_most_recent_users() {
        const TITLES: u64 = 150;
        let (mut random, mut tails) = (seeded([2]), BTreeMap::<IdHash, Tail>::new());
        let (mut users, mut titles) = (RecentUsers::default(), Titles::default());

        for round in 0..12 {
            for _ in 0..5000 {
                let user = IdHash(mix(random.random_range(0..15_000)));
                let mut tail = tails.remove(&user).unwrap_or(Tail {
                    last: Time(0),
                    interactions: Vec::new(),
                });
                let (time, title) = (
                    Time(tail.last.unix() + random.random_range(0..50)),
                    IdHash(random.random_range(0..TITLES)),
                );
                tail.push(
                    time,
                    Interaction {
                        time,
                        title,
                        opinion: Opinion::Weighed(1.0),
                    },
                );

                // The latest users leave in the end, which drains every title.
                let tail = Some(tail).filter(|_| round < 8 || time.unix() < 30);
                users.set(
                    user,
                    tail.as_ref().map(|tail| PackedTail::of(tail, &mut titles)),
                );
                tails.extend(tail.map(|tail| (user, tail)));
            }
            users.settle(&mut titles);

            let mut recent: Vec<_> = tails.iter().collect();
            recent.sort_by_key(|(user, tail)| std::cmp::Reverse((tail.last, **user)));
            let mut expected = vec![Vec::new(); TITLES as usize];
            for (user, tail) in recent.into_iter().take(RECENT_USERS) {
                tail.interactions
                    .iter()
                    .for_each(|met| expected[met.title.0 as usize].push((met.time, *user)));
            }
            for (mut expected, title) in expected.into_iter().zip(0..) {
                expected.sort();
                let title = titles.find(IdHash(title)).unwrap();
                let latest = users.who_met(title).latest();

                assert_eq!(users.who_met(title).count(), expected.len());
                assert_eq!(
                    titles[title].last_met,
                    expected.last().map(|(time, _)| *time)
                );
                let found: Vec<_> = latest
                    .iter()
                    .map(|meeting| (meeting.time(), meeting.user()))
                    .collect();
                assert_eq!(
                    found,
                    expected[expected.len().saturating_sub(LATEST_MEETINGS)..]
                );
                assert!(latest.iter().all(
                    |meeting| users.tail(meeting.tail()).last() == tails[&meeting.user()].last
                ));
            }
        }
    }
}

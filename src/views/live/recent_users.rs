//! The last interactions of the users who were active last, by title: the pairs that no training has seen yet.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::feedback::UserFeedback;
use super::meetings::{Meeting, Meetings};
use crate::domain::{Dictionary, HashMap, IdHash, Interaction, Time};
use crate::math::fetch;

pub(super) const RECENT_USERS: usize = 10_000;
const TAIL_LENGTH: usize = 32;

/// The end of a user's history.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tail {
    /// The time of the user's latest row.
    pub last: Time,
    /// Those that count, oldest first.
    pub interactions: Vec<Interaction>,
}

impl Tail {
    /// Costs a pass over the user's rows.
    pub fn of(rows: UserFeedback<'_>, dictionary: &Dictionary) -> Option<Self> {
        let last = rows.last_and_next().0?;
        let counted = rows
            .interactions()
            .filter(|interaction| interaction.opinion.counts());
        let mut all: Vec<_> = counted
            .map(|interaction| interaction.hashed(dictionary))
            .collect();

        let older = all.len().saturating_sub(TAIL_LENGTH);
        if older > 0 {
            all.select_nth_unstable_by_key(older, Interaction::order);
        }
        let mut interactions = all[older..].to_vec();
        interactions.sort_unstable_by_key(Interaction::order);
        Some(Self { last, interactions })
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
        self.interactions
            .drain(..self.interactions.len().saturating_sub(TAIL_LENGTH));
    }

    fn place_of(&self, order: (Time, IdHash)) -> Option<usize> {
        self.interactions
            .binary_search_by_key(&order, Interaction::order)
            .ok()
    }
}

/// Orders users by how recently they were active.
pub(super) type Recency = (Time, IdHash);

#[derive(Debug, Default)]
pub(super) struct RecentUsers {
    tails: HashMap<IdHash, Tail>,
    /// The most recent of all workers' users.
    indexed: BTreeSet<Recency>,
    /// The rest of what the workers sent, which depends on their number and so must not show.
    spare: BTreeSet<Recency>,
    /// When each indexed user met the title.
    by_title: HashMap<IdHash, Meetings>,
}

impl RecentUsers {
    pub fn set(&mut self, user: IdHash, new: Option<Tail>) {
        let old = self.tails.remove(&user);
        let was_indexed = old.as_ref().is_some_and(|old| {
            self.spare.remove(&(old.last, user));
            self.indexed.remove(&(old.last, user))
        });

        if was_indexed {
            reindex(&mut self.by_title, user, old.as_ref(), new.as_ref());
        }
        if let Some(new) = new {
            let set = if was_indexed {
                &mut self.indexed
            } else {
                &mut self.spare
            };
            set.insert((new.last, user));
            self.tails.insert(user, new);
        }
    }

    /// Leaves exactly the most recent users indexed.
    pub fn settle(&mut self) {
        while let Some(&best) = self.spare.last() {
            if self.indexed.len() == RECENT_USERS {
                let Some(&worst) = self.indexed.first().filter(|worst| **worst < best) else {
                    return;
                };
                self.indexed.remove(&worst);
                self.spare.insert(worst);
                reindex(&mut self.by_title, worst.1, self.tails.get(&worst.1), None);
            }
            self.spare.remove(&best);
            self.indexed.insert(best);
            reindex(&mut self.by_title, best.1, None, self.tails.get(&best.1));
        }
    }

    pub fn latest(&self) -> Option<Time> {
        self.indexed.last().map(|(time, _)| *time)
    }

    pub fn who_met(&self, title: IdHash) -> &Meetings {
        self.by_title.get(&title).unwrap_or(Meetings::NONE)
    }

    pub fn tail(&self, user: IdHash) -> &[Interaction] {
        self.tails.get(&user).map_or(&[], |tail| &tail.interactions)
    }
}

/// Touches only the titles in which the two tails differ.
fn reindex(
    by_title: &mut HashMap<IdHash, Meetings>,
    user: IdHash,
    old: Option<&Tail>,
    new: Option<&Tail>,
) {
    let gone = only_in(old, new).map(|gone| (gone.title, (gone.time, user), -1));
    let come = only_in(new, old).map(|come| (come.title, (come.time, user), 1));
    let changes: Vec<(IdHash, Meeting, isize)> = gone.chain(come).collect();

    let found: Vec<_> = changes
        .iter()
        .map(|(title, ..)| by_title.get(title))
        .collect();
    let searched = found
        .into_iter()
        .zip(&changes)
        .filter_map(|(meetings, (_, meeting, _))| Some(meetings?.searched_for(*meeting)));
    fetch(searched.collect::<Vec<_>>(), |(_, user)| user.0);

    for (title, meeting, diff) in changes {
        let meetings = by_title.entry(title).or_default();
        meetings.change(meeting, diff);
        if meetings.count() == 0 {
            by_title.remove(&title);
        }
    }
}

fn only_in<'a>(
    one: Option<&'a Tail>,
    other: Option<&'a Tail>,
) -> impl Iterator<Item = &'a Interaction> {
    let all = one.into_iter().flat_map(|tail| &tail.interactions);
    all.filter(move |own| other.is_none_or(|other| other.place_of(own.order()).is_none()))
}

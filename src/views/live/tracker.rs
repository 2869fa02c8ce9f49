//! One worker's side of the live counts.
//!
//! An update costs a few passes over its user's rows. A worker tells the leader of its own most recent users, and of the
//! periods around its own latest time, which take in all that the leader reads. If retractions use up what it keeps to
//! spare of either, it passes over all its users again.

use std::collections::{BTreeMap, BTreeSet};

use super::changes::{Changes, Sums};
use super::decay::{Period, SPEEDS};
use super::feedback::{Feedback, Scratch};
use super::recent_users::{RECENT_USERS, Recency, Tail};
use super::trend::add_weight;
use crate::domain::{HashMap, IdHash, Interaction, Key, KeyMap, Time};
use crate::error::Result;
use crate::views::actions::Snapshot;

const SPARE_USERS: usize = 2000;
const SPARE_SECONDS: i64 = 2 * 86_400;

#[derive(Default)]
pub(crate) struct Tracker {
    /// Every user above `floor`, and whether the leader has their tail.
    recent: BTreeMap<Recency, (Key, bool)>,
    floor: Option<Recency>,
    /// The weights that the leader has: all of each speed, from the period before that of `horizon` on.
    weights: BTreeMap<Period, HashMap<Key, i64>>,
    horizon: Option<Time>,
    /// The next time of each user who has rows ahead of the clock.
    ahead: BTreeSet<(Time, Key)>,
    sums: KeyMap<Sums>,
    new_weights: BTreeMap<Period, HashMap<Key, i64>>,
    changes: Changes,
    scratch: [Scratch; 2],
}

impl Tracker {
    /// What changed from `before` to `after`, which differ in the rows of these users and in their `until`.
    pub fn update(
        &mut self,
        before: Feedback<'_>,
        after: Feedback<'_>,
        mut users: Vec<Key>,
    ) -> Changes {
        let due = self
            .ahead
            .iter()
            .take_while(|(time, _)| *time <= after.until);
        users.extend(due.map(|(_, user)| user));
        users.sort();
        users.dedup();

        users
            .iter()
            .for_each(|&user| self.move_user(user, before, after));
        if self.floor.is_some() && self.recent.len() < RECENT_USERS {
            self.find_recent_users_again(after);
        } else if users.len() < self.recent.len() {
            users.iter().for_each(|&user| self.tell_tail(user, after));
        } else {
            self.tell_untold_tails(after);
        }

        let must_weigh_again = self.move_horizon();
        self.count(&users, before, after);
        if must_weigh_again {
            self.weigh_again(after);
        }
        self.take_changes(after)
    }

    /// All of this worker's counts, from nothing. `between` is called with the size of each small part of the work.
    pub fn count_all(
        after: Feedback<'_>,
        mut between: impl FnMut(usize) -> Result<()>,
    ) -> Result<Changes> {
        let before = Feedback {
            actions: &Snapshot::default(),
            events: &Snapshot::default(),
            ..after
        };
        let (mut tracker, users) = (Self::default(), after.users());
        let size = |user| after.actions.len_of(user) + after.events.len_of(user);

        for &user in &users {
            tracker.move_user(user, before, after);
            between(size(user) / 4)?;
        }
        tracker.move_horizon();
        for &user in &users {
            tracker.count(&[user], before, after);
            between(size(user))?;
        }
        for user in tracker.untold_users() {
            tracker.tell_tail(user, after);
            between(size(user))?;
        }
        Ok(tracker.take_changes(after))
    }

    fn move_user(&mut self, user: Key, before: Feedback<'_>, after: Feedback<'_>) {
        let hash = IdHash::of_key(user, after.dictionary);
        let (last, next) = before.of_user(user, &mut self.scratch[0]).last_and_next();
        next.map(|next| self.ahead.remove(&(next, user)));
        if let Some((_, true)) = last.and_then(|last| self.recent.remove(&(last, hash))) {
            self.changes.tails.push((hash, None));
        }

        let (last, next) = after.of_user(user, &mut self.scratch[0]).last_and_next();
        self.ahead.extend(next.map(|next| (next, user)));
        last.into_iter()
            .for_each(|last| self.admit((last, hash), user));
    }

    fn admit(&mut self, recency: Recency, user: Key) {
        if Some(recency) > self.floor {
            self.recent.entry(recency).or_insert((user, false));
        }
        if self.recent.len() > RECENT_USERS + SPARE_USERS
            && let Some((oldest, (_, is_told))) = self.recent.pop_first()
        {
            self.floor = Some(oldest);
            self.changes
                .tails
                .extend(is_told.then_some((oldest.1, None)));
        }
    }

    fn tell_tail(&mut self, user: Key, feedback: Feedback<'_>) {
        let hash = IdHash::of_key(user, feedback.dictionary);
        let tail = Tail::of(
            feedback.of_user(user, &mut self.scratch[0]),
            feedback.dictionary,
        );
        let Some((_, is_told)) = tail
            .as_ref()
            .and_then(|tail| self.recent.get_mut(&(tail.last, hash)))
        else {
            return;
        };

        *is_told = true;
        // Replacing a tail costs the leader less than removing it and adding it.
        self.changes.tails.pop_if(|(last, _)| *last == hash);
        self.changes.tails.push((hash, tail));
    }

    fn untold_users(&self) -> Vec<Key> {
        let untold = self.recent.values().filter(|(_, is_told)| !is_told);
        untold.map(|(user, _)| *user).collect()
    }

    fn tell_untold_tails(&mut self, feedback: Feedback<'_>) {
        self.untold_users()
            .into_iter()
            .for_each(|user| self.tell_tail(user, feedback));
    }

    fn find_recent_users_again(&mut self, feedback: Feedback<'_>) {
        self.floor = None;
        for user in feedback.users() {
            if let (Some(last), _) = feedback.of_user(user, &mut self.scratch[0]).last_and_next() {
                self.admit((last, IdHash::of_key(user, feedback.dictionary)), user);
            }
        }
        self.tell_untold_tails(feedback);
    }

    /// Retracts the periods that have passed. Says whether the latest time went back past the horizon.
    fn move_horizon(&mut self) -> bool {
        let latest = self.recent.keys().next_back().map(|(time, _)| *time);
        let wanted = latest.map(|latest| Time(latest.unix() - SPARE_SECONDS));
        let went_back = latest < self.horizon;
        self.horizon = if went_back {
            wanted
        } else {
            self.horizon.max(wanted)
        };

        let starts = self.starts();
        let passed = self
            .weights
            .iter()
            .filter(|(period, _)| period.start() < starts[period.speed]);
        let passed: Vec<Period> = passed.map(|(period, _)| *period).collect();
        passed.into_iter().for_each(|period| self.retract(period));
        went_back
    }

    /// The earliest time that is weighed at each speed.
    fn starts(&self) -> [Time; SPEEDS] {
        std::array::from_fn(|speed| {
            self.horizon.map_or(Time(i64::MAX), |horizon| {
                Period::of(speed, horizon).previous().start()
            })
        })
    }

    fn retract(&mut self, period: Period) {
        let told = self.weights.get(&period).into_iter().flatten();
        self.new_weights.insert(
            period,
            told.map(|(&title, weight)| (title, -weight)).collect(),
        );
    }

    fn count(&mut self, users: &[Key], before: Feedback<'_>, after: Feedback<'_>) {
        let starts = self.starts();
        let [old_scratch, new_scratch] = &mut self.scratch;
        let mut add = |interaction: Interaction<Key>, diff| {
            if interaction.opinion.counts() {
                self.sums.entry(interaction.title).1.add(&interaction, diff);
                weigh(&mut self.new_weights, &starts, interaction, diff);
            }
        };

        for &user in users {
            let (old, new) = before
                .of_user(user, old_scratch)
                .without_same_ends(after.of_user(user, new_scratch));
            let mut old = old.interactions().peekable();
            for new in new.interactions() {
                while let Some(gone) = old.next_if(|old| old.title <= new.title && *old != new) {
                    add(gone, -1);
                }
                if old.next_if_eq(&new).is_none() {
                    add(new, 1);
                }
            }
            old.for_each(|gone| add(gone, -1));
        }
    }

    fn weigh_again(&mut self, feedback: Feedback<'_>) {
        self.new_weights.clear();
        let told: Vec<Period> = self.weights.keys().copied().collect();
        told.into_iter().for_each(|period| self.retract(period));

        let starts = self.starts();
        for user in feedback.users() {
            let all = feedback.of_user(user, &mut self.scratch[0]).interactions();
            all.filter(|interaction| interaction.opinion.counts())
                .for_each(|interaction| weigh(&mut self.new_weights, &starts, interaction, 1));
        }
    }

    fn take_changes(&mut self, feedback: Feedback<'_>) -> Changes {
        let hash = |title| IdHash::of_key(title, feedback.dictionary);
        let sums = self
            .sums
            .take()
            .into_iter()
            .filter(|(_, sums)| *sums != Sums::default());
        self.changes
            .sums
            .extend(sums.map(|(title, sums)| (hash(title), sums)));

        for (period, titles) in std::mem::take(&mut self.new_weights) {
            let told = self.weights.entry(period).or_default();
            for (title, diff) in titles.into_iter().filter(|(_, diff)| *diff != 0) {
                add_weight(told, title, diff);
                self.changes.weights.push((period, hash(title), diff));
            }
            if told.is_empty() {
                self.weights.remove(&period);
            }
        }
        std::mem::take(&mut self.changes)
    }
}

#[inline]
fn weigh(
    weights: &mut BTreeMap<Period, HashMap<Key, i64>>,
    starts: &[Time; SPEEDS],
    interaction: Interaction<Key>,
    diff: i64,
) {
    for speed in (0..SPEEDS).filter(|&speed| interaction.time >= starts[speed]) {
        let period = Period::of(speed, interaction.time);
        let weight = weights
            .entry(period)
            .or_default()
            .entry(interaction.title)
            .or_default();
        *weight += diff * period.weight(interaction.time);
    }
}

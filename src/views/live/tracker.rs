//! One worker's side of the live counts.
//!
//! An update costs a few passes over its user's rows. A worker tells the leader of its own most recent users, and of the
//! periods from a little before its own latest users on, which take in all that the leader reads. If retractions use up what it keeps to
//! spare of either, it passes over all its users again.

use std::collections::{BTreeMap, BTreeSet};

use super::changes::Changes;
use super::decay::{DECAYS, Period};
use super::feedback::{Feedback, Scratch, UserFeedback};
use super::recent_history::{Recency, RecentHistory};
use super::recent_users::{RECENT_USERS, STRAY_USERS};
use super::standing::Standing;
use super::sums::Sums;
use super::trend::add_weight;
use crate::domain::{HashMap, IdHash, Interaction, Key, KeyMap, Names, Time};
use crate::error::Result;

const SPARE_USERS: usize = 2000;
const FEW_USERS: usize = 1000;
const SPARE_SECONDS: i64 = 2 * 86_400;

/// The earliest time that is weighed at each decay. A slower decay reaches further back.
type Starts = [Time; DECAYS];

#[derive(Default)]
pub(crate) struct Tracker {
    /// Every user above `floor`, and whether the leader has their history.
    recent: BTreeMap<Recency, (Key, bool)>,
    floor: Option<Recency>,
    /// The weights that the leader has: all of each decay, from the period before that of `horizon` on.
    weights: BTreeMap<Period, HashMap<Key, i64>>,
    horizon: Option<Time>,
    /// No row that is counted is later than this.
    latest_counted: Option<Time>,
    /// The next time of each user who has rows ahead of the clock.
    ahead: BTreeSet<(Time, Key)>,
    /// Of the other users, and of newcomers.
    sums: [KeyMap<Sums>; 2],
    new_weights: BTreeMap<Period, HashMap<Key, i64>>,
    changes: Changes,
    /// Scratch space.
    interactions: Vec<Interaction<Key>>,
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
        // The clock goes back when a site that seemed to be ahead turns out not to be.
        if self
            .latest_counted
            .take_if(|latest| *latest > after.until)
            .is_some()
        {
            users.extend(after.users());
        }
        users.sort();
        users.dedup();

        let (mut starts, [old, new]) = (self.starts(), &mut <[Scratch; 2]>::default());
        // Few users' rows are fetched once. Of many, most histories and weights would be made only to be pushed out.
        let are_few = users.len() < self.recent.len().min(FEW_USERS);
        for &user in &users {
            let (old, new) = (before.of_user(user, old), after.of_user(user, new));
            let hash = IdHash::of_key(user, after.names);
            self.leave(user, hash, old);
            let recency = self.enter(user, hash, new);
            if are_few {
                recency
                    .into_iter()
                    .for_each(|recency| self.tell_history(recency, new, after.names));
                self.count(old, new, &starts);
            }
        }

        if self.floor.is_some() && self.recent.len() < RECENT_USERS {
            self.find_recent_users_again(after);
        } else if !are_few {
            self.tell_untold_histories(after);
        }

        let must_weigh_again = self.move_horizon();
        starts = self.starts();
        for &user in users.iter().filter(|_| !are_few) {
            self.count(before.of_user(user, old), after.of_user(user, new), &starts);
        }
        if must_weigh_again {
            self.weigh_again(after);
        }
        self.take_changes(after)
    }

    /// All of this worker's counts, from nothing. `between` is called with the size of each small part of the work.
    pub fn count_all(
        feedback: Feedback<'_>,
        mut between: impl FnMut(usize) -> Result<()>,
    ) -> Result<Changes> {
        let (mut tracker, users, mut scratch) =
            (Self::default(), feedback.users(), Scratch::default());
        for &user in &users {
            let rows = feedback.of_user(user, &mut scratch);
            tracker.enter(user, IdHash::of_key(user, feedback.names), rows);
            between(rows.len() / 4)?;
        }
        tracker.move_horizon();

        let starts = tracker.starts();
        for &user in &users {
            let rows = feedback.of_user(user, &mut scratch);
            tracker.add_all(rows, &starts);
            between(rows.len())?;
        }
        for (recency, user) in tracker.untold_users() {
            let rows = feedback.of_user(user, &mut scratch);
            tracker.tell_history(recency, rows, feedback.names);
            between(rows.len())?;
        }
        Ok(tracker.take_changes(feedback))
    }

    /// Takes back what [`Self::enter`] did with these rows.
    fn leave(&mut self, user: Key, hash: IdHash, rows: UserFeedback<'_>) {
        let (last, next) = rows.last_and_next();
        next.map(|next| self.ahead.remove(&(next, user)));
        let recency = last.map(|last| Recency {
            has_pairs: rows.has_pairs(),
            last,
            user: hash,
        });
        if let Some((_, true)) = recency.and_then(|recency| self.recent.remove(&recency)) {
            self.changes.histories.push((hash, None));
        }
    }

    fn enter(&mut self, user: Key, hash: IdHash, rows: UserFeedback<'_>) -> Option<Recency> {
        let (last, next) = rows.last_and_next();
        self.ahead.extend(next.map(|next| (next, user)));
        self.latest_counted = self.latest_counted.max(last);
        last.map(|last| Recency {
            has_pairs: rows.has_pairs(),
            last,
            user: hash,
        })
        .inspect(|&recency| self.admit(recency, user))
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
                .histories
                .extend(is_told.then_some((oldest.user, None)));
        }
    }

    /// Unless the user is not among the recent ones.
    fn tell_history(&mut self, recency: Recency, rows: UserFeedback<'_>, names: &Names) {
        let Recency {
            last, user: hash, ..
        } = recency;
        let Some((_, is_told)) = self.recent.get_mut(&recency) else {
            return;
        };

        *is_told = true;
        // Replacing a history costs the leader less than removing it and adding it.
        self.changes.histories.pop_if(|(told, _)| *told == hash);
        self.changes
            .histories
            .push((hash, Some(RecentHistory::of(rows, last, names))));
    }

    fn untold_users(&self) -> Vec<(Recency, Key)> {
        let untold = self.recent.iter().filter(|(_, (_, is_told))| !is_told);
        untold
            .map(|(recency, (user, _))| (*recency, *user))
            .collect()
    }

    fn tell_untold_histories(&mut self, feedback: Feedback<'_>) {
        let mut scratch = Scratch::default();
        for (recency, user) in self.untold_users() {
            self.tell_history(
                recency,
                feedback.of_user(user, &mut scratch),
                feedback.names,
            );
        }
    }

    fn find_recent_users_again(&mut self, feedback: Feedback<'_>) {
        let mut scratch = Scratch::default();
        self.floor = None;
        for user in feedback.users() {
            self.enter(
                user,
                IdHash::of_key(user, feedback.names),
                feedback.of_user(user, &mut scratch),
            );
        }
        self.tell_untold_histories(feedback);
    }

    /// Retracts the periods that have passed. Says whether the latest time went back past the horizon.
    fn move_horizon(&mut self) -> bool {
        // The leader's present is no earlier than this user's last time. Without such a user, every period is kept.
        let mut with_pairs = self.recent.range(Recency::FIRST_WITH_PAIRS..);
        let latest = with_pairs
            .nth_back(STRAY_USERS)
            .map(|(recency, _)| recency.last);
        let wanted = latest.map(|latest| Time(latest.unix() - SPARE_SECONDS));
        let went_back = latest < self.horizon;
        self.horizon = if went_back {
            wanted
        } else {
            self.horizon.max(wanted)
        };

        let starts = self.starts();
        let has_passed = |period: &Period| period.start() < starts[period.decay];
        self.new_weights.retain(|period, _| !has_passed(period));
        let passed: Vec<Period> = self.weights.keys().copied().filter(has_passed).collect();
        passed.into_iter().for_each(|period| self.retract(period));
        went_back
    }

    fn starts(&self) -> Starts {
        std::array::from_fn(|decay| {
            self.horizon.map_or(Time(i64::MIN), |horizon| {
                Period::of(decay, horizon).previous().start()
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

    fn count(&mut self, old: UserFeedback<'_>, new: UserFeedback<'_>, starts: &Starts) {
        let standing = old.standing();
        if old.len() == 0 || standing != new.standing() {
            old.interactions()
                .for_each(|gone| self.add(gone, -1, standing, starts));
            return self.add_all(new, starts);
        }

        let (old, new) = old.without_same_ends(new);
        let mut old = old.interactions().peekable();
        for new in new.interactions() {
            while let Some(gone) = old.next_if(|old| old.title <= new.title && *old != new) {
                self.add(gone, -1, standing, starts);
            }
            if old.next_if_eq(&new).is_none() {
                self.add(new, 1, standing, starts);
            }
        }
        old.for_each(|gone| self.add(gone, -1, standing, starts));
    }

    /// As [`Self::add`] for each. In loops without a branch that is hard to predict, the cache misses overlap.
    fn add_all(&mut self, rows: UserFeedback<'_>, starts: &Starts) {
        let mut all = std::mem::take(&mut self.interactions);
        all.clear();
        all.extend(
            rows.interactions()
                .filter(|interaction| interaction.opinion.counts()),
        );
        let standing = Standing::of(all.iter().map(|interaction| interaction.time));
        if standing == Standing::Crawler {
            all.clear();
        }

        let is_newcomer = standing == Standing::Newcomer;
        let sums = &mut self.sums[usize::from(is_newcomer)];
        all.iter()
            .for_each(|interaction| sums.entry(interaction.title).1.add(interaction, 1));

        for decay in (0..DECAYS).rev() {
            let mut kept = 0;
            for place in 0..all.len() {
                all[kept] = all[place];
                kept += usize::from(all[kept].time >= starts[decay]);
            }
            all.truncate(kept);
            all.iter()
                .for_each(|&interaction| self.weigh_at(decay, interaction, 1, is_newcomer));
        }
        self.interactions = all;
    }

    fn add(
        &mut self,
        interaction: Interaction<Key>,
        diff: i64,
        standing: Standing,
        starts: &Starts,
    ) {
        if interaction.opinion.counts() && standing != Standing::Crawler {
            let sums = &mut self.sums[usize::from(standing == Standing::Newcomer)];
            sums.entry(interaction.title).1.add(&interaction, diff);
            self.weigh(interaction, diff, standing, starts);
        }
    }

    fn weigh(
        &mut self,
        interaction: Interaction<Key>,
        diff: i64,
        standing: Standing,
        starts: &Starts,
    ) {
        let decays = (0..DECAYS).filter(|&decay| interaction.time >= starts[decay]);
        decays.for_each(|decay| {
            self.weigh_at(decay, interaction, diff, standing == Standing::Newcomer)
        });
    }

    #[inline(always)]
    fn weigh_at(
        &mut self,
        decay: usize,
        Interaction { time, title, .. }: Interaction<Key>,
        diff: i64,
        is_newcomer: bool,
    ) {
        Period::of(decay, time).weigh(time, is_newcomer, |period, weight| {
            *self
                .new_weights
                .entry(period)
                .or_default()
                .entry(title)
                .or_default() += diff * weight;
        });
    }

    fn weigh_again(&mut self, feedback: Feedback<'_>) {
        self.new_weights.clear();
        let told: Vec<Period> = self.weights.keys().copied().collect();
        told.into_iter().for_each(|period| self.retract(period));

        let (starts, mut scratch) = (self.starts(), Scratch::default());
        for user in feedback.users() {
            let rows = feedback.of_user(user, &mut scratch);
            let standing = rows.standing();
            let counted = rows.interactions().filter(|interaction| {
                interaction.opinion.counts() && standing != Standing::Crawler
            });
            counted.for_each(|interaction| self.weigh(interaction, 1, standing, &starts));
        }
    }

    fn take_changes(&mut self, feedback: Feedback<'_>) -> Changes {
        let hash = |title| IdHash::of_key(title, feedback.names);
        for (own, told) in self
            .sums
            .iter_mut()
            .zip([&mut self.changes.sums, &mut self.changes.newcomer_sums])
        {
            let changed = own
                .take()
                .into_iter()
                .filter(|(_, sums)| *sums != Sums::default());
            told.extend(changed.map(|(title, sums)| (hash(title), sums)));
        }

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

//! Actions and events as of one tick. Taking them copies nothing, and later ticks do not change them.

use std::sync::Arc;

use super::long_history::{LongHistory, MOST_ROWS_READ_WHOLE};
use super::run::{Run, add_slots, of_title};
use super::slot::Diffs;
use crate::cow::CowMap;
use crate::domain::{EventSlot, HashSet, Key, Names, Slot, Time, TypeKey};
use crate::sync::RwLock;
use crate::views::dataflow::collection::Tick;

/// The actions and the events of one worker's users.
#[derive(Clone, Default)]
pub(crate) struct Shard {
    pub actions: Runs,
    pub events: Runs<EventSlot>,
}

impl Shard {
    pub fn has_long_history(&self, user: Key) -> bool {
        self.actions.long_history(user).is_some() || self.events.long_history(user).is_some()
    }

    /// Whether the user rates the title, or has an event of one of the `types` on it. It reads the rows of that pair alone.
    pub fn has_seen(&self, user: Key, title: Key, types: Option<&[TypeKey]>) -> bool {
        let ratings = self
            .actions
            .changes_of(user, title)
            .map(Diffs::current_diff);
        let events = self
            .events
            .changes_of(user, title)
            .filter(|event| types.is_none_or(|types| types.contains(&event.kind())));
        ratings.chain(events.map(Diffs::action_diff)).sum::<i64>() > 0
    }
}

/// The shards of one process, with what it takes to read them.
#[derive(Default)]
pub(crate) struct Shards {
    pub tick: Tick,
    pub by_worker: Vec<Shard>,
    /// The number of workers in all processes together.
    pub all_workers: usize,
    pub names: Arc<Names>,
    /// The weight of each type of event, by its key.
    pub weights: Vec<f32>,
}

impl Shards {
    /// Whether other processes hold some of the users.
    pub fn are_a_part(&self) -> bool {
        self.by_worker.len() < self.all_workers
    }

    /// The first worker of the process that holds this user.
    pub fn first_worker_for(&self, user: Key) -> usize {
        user.owner(self.all_workers) / self.by_worker.len() * self.by_worker.len()
    }

    /// The user must be one of this process.
    pub fn of_user(&self, user: Key) -> &Shard {
        &self.by_worker[user.owner(self.all_workers) % self.by_worker.len()]
    }
}

/// Where a worker's arrangements keep their latest runs.
#[derive(Clone)]
pub(crate) struct LiveShard {
    pub actions: Arc<RwLock<Runs>>,
    pub events: Arc<RwLock<Runs<EventSlot>>>,
}

impl LiveShard {
    pub fn shard(&self) -> Shard {
        Shard {
            actions: self.actions.read().clone(),
            events: self.events.read().clone(),
        }
    }
}

/// The runs of one arrangement, which add up to its rows.
#[derive(Clone)]
pub(crate) struct Runs<S = Slot> {
    /// Oldest first.
    pub runs: Vec<Arc<Run<S>>>,
    long_histories: CowMap<Key, LongHistory<S>>,
}

impl<S> Default for Runs<S> {
    fn default() -> Self {
        Self {
            runs: Vec::new(),
            long_histories: CowMap::default(),
        }
    }
}

impl<S: Diffs> Runs<S> {
    /// In key order. Some may have no actions left.
    pub fn users(&self) -> Vec<Key> {
        let mut users: Vec<Key> = self
            .runs
            .iter()
            .flat_map(|run| &run.users)
            .copied()
            .collect();
        users.sort();
        users.dedup();
        users
    }

    /// Whether this run is the first load, before which there was nothing.
    pub(in crate::views) fn is_only(&self, run: &Arc<Run<S>>) -> bool {
        matches!(&self.runs[..], [only] if Arc::ptr_eq(only, run))
    }

    /// An upper bound on the number of actions.
    pub fn len(&self) -> usize {
        self.runs.iter().map(|run| run.slots().len()).sum()
    }

    /// The user's actions by title key and time.
    pub fn actions<'a>(&'a self, user: Key, scratch: &'a mut Vec<S>) -> &'a [S] {
        sum_layers(
            self.runs.iter().filter_map(|run| run.of_user(user)),
            scratch,
        )
    }

    /// The user's actions for these titles, or for all. It costs by the rows that it returns.
    pub fn rows_of(&self, user: Key, titles: Option<&[Key]>) -> Vec<S> {
        let scratch = &mut Vec::new();
        let Some(titles) = titles else {
            return self.actions(user, scratch).to_vec();
        };
        let (layers, mut rows) = (
            Vec::from_iter(self.runs.iter().filter_map(|run| run.of_user(user))),
            Vec::new(),
        );
        for &title in titles {
            rows.extend_from_slice(sum_layers(
                layers.iter().map(|layer| of_title(layer, title)),
                scratch,
            ));
        }
        rows
    }

    /// Every change to the rows of one user and title.
    fn changes_of(&self, user: Key, title: Key) -> impl Iterator<Item = S> {
        let layers = self.runs.iter().filter_map(move |run| run.of_user(user));
        layers
            .flat_map(move |layer| of_title(layer, title))
            .copied()
    }

    /// As [`Self::actions`], but of a [long history](LongHistory) only the latest.
    pub fn latest_actions<'a>(&'a self, user: Key, scratch: &'a mut Vec<S>) -> &'a [S] {
        match self.long_history(user) {
            Some(long) => &long.latest,
            None => self.actions(user, scratch),
        }
    }

    pub fn long_history(&self, user: Key) -> Option<&LongHistory<S>> {
        self.long_histories.get(&user)
    }

    /// Takes in the runs of other users.
    pub fn extend(&mut self, other: &Self) {
        self.runs.extend_from_slice(&other.runs);
        let long = other.long_histories.iter();
        self.long_histories
            .apply(&mut long.map(|(user, long)| (*user, Some(long.clone()))));
    }

    /// Gives every change to the rows of these titles, in no order. It costs a pass over all rows at most.
    pub(in crate::views) fn each_of_titles(&self, titles: &HashSet<Key>, mut take: impl FnMut(S)) {
        /// A search by title reads about a twentieth of the users.
        const MOST_SEARCHES: usize = 32;

        for run in &self.runs {
            if titles.len() > MOST_SEARCHES {
                let rows = run
                    .slots()
                    .iter()
                    .filter(|row| titles.contains(&row.title()));
                rows.for_each(|&row| take(row));
                continue;
            }
            for &title in titles {
                let rows = run
                    .users_for(title)
                    .flat_map(|(_, rows)| of_title(rows, title));
                rows.for_each(|&row| take(row));
            }
        }
    }

    /// `run` must have joined the runs just now.
    pub(super) fn update_long_histories(&mut self, run: &Run<S>, names: &Names) {
        let (mut reached, mut scratch) = (vec![0; self.runs.len()], Vec::new());
        let (mut layers, mut changed) = (Vec::new(), Vec::new());

        for (user, changes) in run.by_user() {
            let runs = self.runs.iter().zip(&mut reached);
            layers.clear();
            layers.extend(runs.filter_map(|(run, reached)| run.of_next_user(user, reached)));
            let old = self.long_history(user);
            if old.is_none()
                && layers.iter().map(|layer| layer.len()).sum::<usize>() <= MOST_ROWS_READ_WHOLE
            {
                continue;
            }

            let has_title = |row: S| {
                let rows = layers.iter().flat_map(|layer| of_title(layer, row.title()));
                rows.map(|row| row.action_diff()).sum::<i64>() > 0
            };
            let new = old.and_then(|old| old.after(changes, has_title, names));
            let from_all =
                || LongHistory::of(sum_layers(layers.iter().copied(), &mut scratch), names);
            changed.push((user, new.or_else(from_all)));
        }
        if !changed.is_empty() {
            self.long_histories.apply(&mut changed.into_iter());
        }
    }
}

#[cfg(test)]
impl<S: Diffs> Runs<S> {
    pub fn of_rows(mut rows: Vec<(Key, S)>) -> Self {
        rows.sort_by_key(|(user, slot)| (*user, slot.sort_key()));
        let mut run = Run::with_capacity(0, 0);
        for of_user in rows.chunk_by(|left, right| left.0 == right.0) {
            run.users.push(of_user[0].0);
            run.slots
                .push_row(of_user.iter().map(|(_, slot)| slot.with_diffs(1, 0)));
        }
        Self {
            runs: vec![run.into()],
            ..Self::default()
        }
    }
}

impl Runs<EventSlot> {
    /// Gives the events before this time, by user and title. It costs a pass over all of them.
    pub fn each_before(&self, time: Time, mut take: impl FnMut(Key, EventSlot)) {
        let is_older = |event: &EventSlot| event.time().is_some_and(|own| own < time);
        let of_runs = self.runs.iter().flat_map(|run| run.by_user());
        let mut users: Vec<Key> = of_runs
            .filter_map(|(user, events)| events.iter().any(is_older).then_some(user))
            .collect();
        users.sort();
        users.dedup();

        let mut scratch = Vec::new();
        for user in users {
            self.actions(user, &mut scratch)
                .iter()
                .copied()
                .filter(is_older)
                .for_each(|event| take(user, event));
        }
    }
}

impl Runs {
    /// The user's current ratings by title key.
    pub fn current<'a>(
        &'a self,
        user: Key,
        scratch: &'a mut Vec<Slot>,
    ) -> impl Iterator<Item = Slot> + Clone + 'a {
        self.actions(user, scratch)
            .iter()
            .copied()
            .filter(|slot| slot.current_diff() > 0)
    }
}

/// Adds up layers, the small new ones first. A lone layer is returned as it is.
pub(super) fn sum_layers<'a, S: Diffs>(
    layers: impl DoubleEndedIterator<Item = &'a [S]>,
    scratch: &'a mut Vec<S>,
) -> &'a [S] {
    let mut layers = layers.rev().filter(|layer| !layer.is_empty());
    let Some(newest) = layers.next() else {
        return &[];
    };
    let Some(next) = layers.next() else {
        return newest;
    };
    scratch.clear();
    add_slots(next, newest, scratch);
    for older in layers {
        let newer = std::mem::take(scratch);
        add_slots(older, &newer, scratch);
    }
    scratch
}

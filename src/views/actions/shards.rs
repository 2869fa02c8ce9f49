//! Actions and events as of one tick. Taking them copies nothing, and later ticks do not change them.

use std::sync::Arc;

use super::run::{Run, add_slots};
use super::slot::Diffs;
use crate::domain::{EventSlot, Key, Names, Slot};
use crate::sync::RwLock;
use crate::views::dataflow::collection::Tick;

/// The actions and the events of one worker's users.
#[derive(Clone, Default)]
pub(crate) struct Shard {
    pub actions: Runs,
    pub events: Runs<EventSlot>,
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
}

impl<S> Default for Runs<S> {
    fn default() -> Self {
        Self { runs: Vec::new() }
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

//! One worker's actions at one tick. Taking one copies nothing, and later ticks do not change it.

use std::rc::Rc;

use super::run::{Diffs, Run, add_slots};
use crate::domain::{Key, Slot};

#[derive(Clone, Default)]
pub(crate) struct Snapshot {
    /// Oldest first.
    pub(super) runs: Vec<Rc<Run>>,
}

impl Snapshot {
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

    /// An upper bound on the number of actions.
    pub fn len(&self) -> usize {
        self.runs.iter().map(|run| run.slots().len()).sum()
    }

    /// The user's actions by title key and time.
    pub fn actions<'a>(&'a self, user: Key, scratch: &'a mut Vec<Slot>) -> &'a [Slot] {
        sum_layers(
            self.runs.iter().filter_map(|run| run.of_user(user)),
            scratch,
        )
    }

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
pub(super) fn sum_layers<'a>(
    layers: impl DoubleEndedIterator<Item = &'a [Slot]>,
    scratch: &'a mut Vec<Slot>,
) -> &'a [Slot] {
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

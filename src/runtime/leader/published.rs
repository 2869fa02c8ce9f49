//! Where the leader puts the latest snapshot, and where any thread takes it.

use std::sync::Arc;

use crate::sync::RwLock;
use crate::views::Snapshot;

/// A reader holds the lock only to clone the `Arc`. Only the leader writes.
#[derive(Clone, Default)]
pub(in crate::runtime) struct Published(Arc<RwLock<Arc<Snapshot>>>);

impl Published {
    pub fn latest(&self) -> Arc<Snapshot> {
        self.0.read().clone()
    }

    /// For a change that takes microseconds. New readers wait for it, and in return it copies nothing unless a question
    /// still holds the snapshot.
    pub fn change_in_place<T>(&self, change: impl FnOnce(&mut Snapshot) -> T) -> T {
        change(Arc::make_mut(&mut self.0.write()))
    }

    /// For a larger change. New readers get the old snapshot until it is done.
    pub fn change_a_copy<T>(&self, change: impl FnOnce(&mut Snapshot) -> T) -> T {
        let old = self.latest();
        let mut next = Snapshot::clone(&old);
        let outcome = change(&mut next);
        *self.0.write() = next.into();
        outcome
    }
}

//! Where the leader puts the latest snapshot, and where any thread takes it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::sync::RwLock;
use crate::views::Snapshot;

/// A list or two can end in this time. Whoever holds the snapshot for longer is not waited for.
const LONGEST_WAIT: Duration = Duration::from_millis(2);
const WAIT_STEP: Duration = Duration::from_micros(20);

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

    /// For a change that takes a few milliseconds, and over twice as long on a copy. New readers wait for it, and it waits
    /// a moment for the questions that are under way.
    pub fn change_between_questions<T>(&self, change: impl FnOnce(&mut Snapshot) -> T) -> T {
        let (mut latest, began) = (self.0.write(), Instant::now());
        while Arc::strong_count(&latest) > 1 && began.elapsed() < LONGEST_WAIT {
            std::thread::sleep(WAIT_STEP);
        }
        if let Some(snapshot) = Arc::get_mut(&mut latest) {
            return change(snapshot);
        }
        drop(latest);
        self.change_a_copy(change)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_snapshot_that_is_held_never_changes_and_one_that_is_not_is_not_copied() {
        let published = Published::default();
        let held = published.latest();
        published.change_between_questions(|snapshot| snapshot.timed = Some(true));
        assert_eq!((held.timed, published.latest().timed), (None, Some(true)));

        let place = Arc::as_ptr(&published.latest());
        published.change_between_questions(|snapshot| snapshot.timed = Some(false));
        let latest = published.latest();
        assert_eq!((Arc::as_ptr(&latest), latest.timed), (place, Some(false)));
    }
}

//! The lists that were served and are not yet in an epoch.

use std::collections::hash_map::Entry;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::domain::{Day, HashMap, HashSet, Id, ListId, Shown, Time};
use crate::sync::Mutex;

/// Past this many rows, as when the store hangs, further lists are dropped.
const MOST_WAITING: usize = 1 << 20;

/// The time of the first list, and the number of lists.
type Counts = HashMap<(ListId, Option<Id>, Day), (Time, u64)>;

#[derive(Default)]
pub(in crate::engine) struct WaitingLists {
    counts: Mutex<Counts>,
    /// Held from taking the lists until they are written, so that no erasure can come in between.
    pub turn: Mutex<()>,
    /// The users whom other instances have erased since this was last taken. No waiting list may bring them back.
    pub erased: Mutex<HashSet<Id>>,
    pub dropped: AtomicU64,
}

impl WaitingLists {
    pub fn add(&self, list: ListId, user: Option<Id>, time: Time) {
        let mut counts = self.counts.lock();
        let is_full = counts.len() >= MOST_WAITING;
        match counts.entry((list, user, time.day())) {
            Entry::Occupied(known) => known.into_mut().1 += 1,
            Entry::Vacant(_) if is_full => _ = self.dropped.fetch_add(1, Relaxed),
            Entry::Vacant(new) => _ = new.insert((time, 1)),
        }
    }

    pub fn take(&self) -> Vec<Shown> {
        let counts = std::mem::take(&mut *self.counts.lock());
        counts
            .into_iter()
            .map(|((list, user, _), (time, count))| Shown {
                list,
                user,
                time,
                count,
            })
            .collect()
    }
}

//! What upkeep has done, and what it has left to do.

use std::sync::atomic::AtomicU64;
use std::time::Instant;

use crate::domain::Epoch;
use crate::store::Erasure;
use crate::sync::Mutex;

/// Past this many, a new erasure is merged with the one before it.
const MAX_PENDING: usize = 1024;

#[derive(Clone, Copy)]
pub(in crate::engine) struct PendingErasure {
    pub erasure: Erasure,
    pub since: Instant,
}

#[derive(Default)]
pub(in crate::engine) struct LastCompaction {
    /// The count of updates when it began.
    pub updates: u64,
    /// No erasure up to this epoch has left rows in the store's files.
    pub scrubbed_up_to: Option<Epoch>,
    /// When the events were last searched for unused types, so that retries of a refused batch cost no pass.
    pub types_checked_at: Option<Epoch>,
}

#[derive(Default)]
pub(in crate::engine) struct UpkeepState {
    /// Since the start, counting the log that was found then. A batch with none counts as one.
    pub updates: AtomicU64,
    pub commits: AtomicU64,
    pub trainings: AtomicU64,
    pub compactions: AtomicU64,
    /// Held during a compaction.
    pub last_compaction: Mutex<LastCompaction>,
    /// Oldest first. The views show each of them already.
    erasures: Mutex<Vec<PendingErasure>>,
}

impl UpkeepState {
    pub fn add_erasure(&self, erasure: Erasure) {
        let mut pending = self.erasures.lock();
        let is_full = pending.len() >= MAX_PENDING;

        match pending.last_mut().filter(|_| is_full) {
            Some(last) => {
                last.erasure = Erasure {
                    users: last.erasure.users + erasure.users,
                    ..erasure
                }
            }
            None => pending.push(PendingErasure {
                erasure,
                since: Instant::now(),
            }),
        }
    }

    pub fn oldest_erasure(&self) -> Option<PendingErasure> {
        self.erasures.lock().first().copied()
    }

    pub fn last_erasure(&self) -> Option<Epoch> {
        self.erasures
            .lock()
            .last()
            .map(|pending| pending.erasure.epoch)
    }

    pub fn erased_users_pending(&self) -> u64 {
        self.erasures
            .lock()
            .iter()
            .map(|pending| pending.erasure.users)
            .sum()
    }

    pub fn forget_erasures_up_to(&self, epoch: Epoch) {
        self.erasures
            .lock()
            .retain(|pending| pending.erasure.epoch > epoch);
    }
}

//! What upkeep has done, and what it has left to do.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use crate::domain::{Epoch, Retention, Time};
use crate::input::Findings;
use crate::store::Erasure;
use crate::sync::Mutex;
use crate::views::Snapshot;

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
    /// The store's files hold no event before this time.
    pub cut_off: Option<Time>,
    /// Until then, a few dropped events are no reason for another.
    pub rests_until: Option<Instant>,
}

/// How far the engine had come at some moment.
#[derive(Clone, Copy, Default)]
pub(in crate::engine) struct Mark {
    /// Less those that are `shown`.
    pub updates: u64,
    pub quiet_epochs: u64,
}

#[derive(Default)]
pub(in crate::engine) struct UpkeepState {
    /// Since the start, counting the log that was found then. A batch with none counts as one.
    pub updates: AtomicU64,
    /// The same, less those that are `shown`, which must not bring a retraining nearer.
    changes: AtomicU64,
    pub retention: Mutex<Retention>,
    pub commits: AtomicU64,
    pub trainings: AtomicU64,
    pub compactions: AtomicU64,
    /// Held during a compaction.
    pub last_compaction: Mutex<LastCompaction>,
    /// Oldest first. The views show each of them already.
    erasures: Mutex<Vec<PendingErasure>>,
}

impl UpkeepState {
    pub fn count_epoch(&self, findings: &Findings) {
        self.count_updates(findings.updates.max(1), findings.shown);
    }

    pub fn count_updates(&self, all: u64, shown: u64) {
        self.updates.fetch_add(all, Relaxed);
        self.changes.fetch_add(all - shown, Relaxed);
    }

    pub fn mark(&self, snapshot: &Snapshot) -> Mark {
        Mark {
            updates: self.changes.load(Relaxed),
            quiet_epochs: snapshot.site.all_quiet_epochs,
        }
    }

    pub fn add_erasure(&self, erasure: Erasure) {
        let mut pending = self.erasures.lock();
        // A start may read one from the store that it has also met in the log.
        if pending
            .last()
            .is_some_and(|last| last.erasure.epoch >= erasure.epoch)
        {
            return;
        }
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

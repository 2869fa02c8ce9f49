//! Records which lists were served. A request only adds to a count in memory, and a thread of its own writes those as a batch.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use super::shared::state::State;
use crate::domain::{Id, ListId, SiteChange, Time};
use crate::input::{CheckedBatch, ReadOptions};
use crate::store::RequestKeys;
use crate::views::Snapshot;

/// With the time that a write takes, a crash loses less than a second.
const INTERVAL: Duration = Duration::from_millis(500);

impl State {
    /// The user is kept only if this may be their first list of an arm. So the store grows with the users, and not with the lists.
    pub fn record_shown(&self, list: &ListId, user: Option<Id>, snapshot: &Snapshot) {
        let (site, now) = (&snapshot.site, Time::now());
        let is_first = |user: &Id| {
            site.definitions.arm_of(list, now).is_some_and(|arm| {
                site.exposures
                    .first(user, arm)
                    .is_none_or(|first| now < first)
            })
        };
        self.waiting_lists
            .add(list.clone(), user.filter(is_first), now);
    }

    /// Returns once the sender of `stop` is dropped.
    pub(super) fn run_recorder(&self, stop: &Receiver<()>) {
        while stop.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
            self.write_waiting_lists();
        }
        self.write_waiting_lists();
    }

    /// Those that cannot be written are dropped and counted. Writes must not be paused by the caller.
    pub(super) fn write_waiting_lists(&self) {
        let _turn = self.waiting_lists.turn.lock();
        let shown = self.waiting_lists.take();
        if shown.is_empty() {
            return;
        }

        let lists = shown.iter().map(|shown| shown.count).sum();
        let updates = shown
            .into_iter()
            .map(|shown| SiteChange::Shown(shown).into());
        let batch = CheckedBatch::from_updates(updates, &ReadOptions::default());
        if batch
            .and_then(|batch| self.write("shown", batch, RequestKeys::default()))
            .is_err()
        {
            self.waiting_lists.dropped.fetch_add(lists, Relaxed);
        }
    }
}

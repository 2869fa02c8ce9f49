//! Records which lists were served. A request only adds to a count in memory, and a thread of its own writes those as a batch.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::shared::state::State;
use super::shared::write_queue::{Write, Written};
use super::threads::StopSignal;
use crate::domain::{Id, ListId, Shown, SiteChange, Time};
use crate::error::Result;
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

    pub(super) fn run_recorder(&self, stop: &StopSignal) {
        while !stop.arrives_within(INTERVAL) {
            self.write_waiting_lists();
        }
        self.write_waiting_lists();
    }

    /// Those that cannot be written are dropped and counted. Writes must not be paused by the caller.
    pub(super) fn write_waiting_lists(&self) {
        let _turn = self.waiting_lists.turn.lock();
        let mut shown = self.waiting_lists.take();
        loop {
            let erased = std::mem::take(&mut *self.waiting_lists.erased.lock());
            shown
                .iter_mut()
                .for_each(|shown| drop(shown.user.take_if(|user| erased.contains(user))));
            if shown.is_empty() {
                return;
            }
            match self.write_shown(&shown) {
                Ok(Written::Outdated) => {}
                Ok(_) => return,
                Err(_) => {
                    self.waiting_lists
                        .dropped
                        .fetch_add(shown.iter().map(|shown| shown.count).sum(), Relaxed);
                    return;
                }
            }
        }
    }

    fn write_shown(&self, shown: &[Shown]) -> Result<Written> {
        let updates = shown
            .iter()
            .map(|shown| SiteChange::Shown(shown.clone()).into());
        let batch = CheckedBatch::from_updates(updates, &ReadOptions::default())?;
        self.submit(Write {
            is_of_recorder: true,
            ..self.prepare_write("shown", batch, RequestKeys::default())?
        })
    }
}

//! Applies the batches that other instances have written.

use std::time::{Duration, Instant};

use crate::domain::Op;
use crate::engine::shared::state::State;
use crate::engine::threads::StopSignal;
use crate::error::{Error, Result};
use crate::store::{LogEnd, LoggedBatch, News, SharedStore, Wakeups, outdated};

/// How often a writer that is far behind catches up and tries for the head again.
const MOST_TRIES: usize = 3;

/// What one look at the store came to.
#[derive(PartialEq, Eq)]
enum Look {
    CaughtUp,
    /// The store had more than was read.
    Behind,
    Break,
}

impl State {
    /// Returns `false` if it was told to stop or the engine has failed, and `true` if the store must be loaded again.
    pub(super) fn tail_log(&self, shared: &SharedStore, stop: &StopSignal) -> bool {
        let mut wakeups = Wakeups::default();
        while !stop.arrives_within(Duration::ZERO) && self.runtime.snapshot().is_ok() {
            let look = self.look(shared, |batches| {
                // Each batch has a turn of its own, so that this instance's own writes need not wait for all.
                batches.into_iter().try_for_each(|batch| {
                    let _turn = self.pause_writes();
                    self.apply_logged(shared, batch)
                })
            });
            self.report_connection(look.as_ref().err().filter(|_| shared.is_away()));

            match look {
                Ok(Look::Behind) => {}
                // A write of this instance may have been under way, so it looks again while none is.
                Ok(Look::Break) => {
                    let _turn = self.pause_writes();
                    if matches!(shared.news(), Ok(News::Break)) {
                        return true;
                    }
                }
                _ => wakeups.wait(shared),
            }
        }
        false
    }

    fn look(
        &self,
        shared: &SharedStore,
        apply: impl FnOnce(Vec<LoggedBatch>) -> Result<()>,
    ) -> Result<Look> {
        let started = Instant::now();
        let News::Batches {
            batches,
            last,
            revision,
        } = shared.news()?
        else {
            return Ok(Look::Break);
        };
        apply(batches)?;

        let own = self.runtime.last_snapshot().epoch;
        self.freshness.lag.lock().record(started, last, own);
        *self.freshness.revision.lock() = Some(revision);
        Ok(if own < last {
            Look::Behind
        } else {
            Look::CaughtUp
        })
    }

    fn report_connection(&self, failure: Option<&Error>) {
        let was_disconnected = std::mem::replace(
            &mut self.freshness.lag.lock().is_disconnected,
            failure.is_some(),
        );
        match (failure, was_disconnected) {
            (Some(error), false) => self.settings.notifier.warn(format!(
                "{error}; reads go on, and writes are refused until it is back"
            )),
            (None, true) => self.settings.notifier.note("the store's database is back"),
            _ => {}
        }
    }

    /// Passes over a batch that this instance has applied already. Writes must be paused.
    fn apply_logged(&self, shared: &SharedStore, logged: LoggedBatch) -> Result<()> {
        if logged.position.epoch != self.runtime.snapshot()?.epoch.next() {
            return Ok(());
        }
        let applied = logged.parse(self.settings.reading.ids).and_then(|checked| {
            if checked.findings.erasures > 0 {
                let erasures = checked
                    .batch
                    .ratings
                    .iter()
                    .filter(|row| row.slot.op() == Op::EraseUser);
                self.waiting_lists
                    .erased
                    .lock()
                    .extend(erasures.map(|row| checked.batch.dictionary.id(row.user)));
            }
            self.runtime
                .apply(vec![checked], self.records_changes())?
                .pop()
                .ok_or_else(Error::stopped)?
        });

        // That happens when the writer has freed types of events, which only a new load frees here.
        let report = applied.map_err(|error| {
            self.warn_of_failure("another instance's batch", &error);
            shared.leave_history();
            outdated()
        })?;
        shared.advance_to(logged.position);
        self.publish(logged.origin, report);
        Ok(())
    }

    /// Applies every batch that the store has now. Writes must be paused.
    fn catch_up_in_turn(&self, shared: &SharedStore) -> Result<()> {
        loop {
            match self.look(shared, |batches| {
                batches
                    .into_iter()
                    .try_for_each(|batch| self.apply_logged(shared, batch))
            })? {
                Look::CaughtUp => return Ok(()),
                Look::Behind => {}
                Look::Break => return Err(outdated()),
            }
        }
    }

    /// Applies every batch that a shared store has now.
    pub fn catch_up(&self) -> Result<()> {
        self.store.shared().map_or(Ok(()), |shared| {
            let _turn = self.pause_writes();
            self.catch_up_in_turn(shared)
        })
    }

    /// Keeps every other writer out, and applies what they wrote before that. Writes must be paused.
    pub(in crate::engine) fn lock_log(&self) -> Result<LogEnd<'_>> {
        let Some(shared) = self.store.shared() else {
            return self.store.log_end();
        };
        for _ in 0..MOST_TRIES {
            let mut log = self.store.log_end()?;
            if let Some(missed) = log.missed()? {
                return missed
                    .into_iter()
                    .try_for_each(|batch| self.apply_logged(shared, batch))
                    .map(|()| log);
            }
            drop(log);
            self.catch_up_in_turn(shared)?;
        }
        Err(Error::Unavailable(
            "this instance has fallen behind the others; nothing of the batch was kept".into(),
        ))
    }
}

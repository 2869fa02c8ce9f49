//! Keeps an engine in line with the tables of a database, on a thread of its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::handle::Engine;
use super::shared::state::State;
use super::shared::write_queue::{Write, Written};
use crate::advice::{Advice, Diagnostic};
use crate::error::{Error, Result};
use crate::input::CheckedBatch;
use crate::postgres::{
    Address, Destination, Fault, Follower, Monitor, PostgresState, PostgresStatus, give_up,
};
use crate::runtime::Lane;
use crate::store::{RequestKeys, SourceProgress, StoreFacts};
use crate::sync::Mutex;

const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
/// A larger batch is stored as a checkpoint. In the log it would slow a restart, and could pass SQLite's limit on a value.
const LARGEST_LOGGED_BATCH: u64 = 1_000_000;

pub(super) fn left_behind(failure: &Fault) -> String {
    format!(
        "PostgreSQL: the slot and the publication could not be made harmless: {}",
        failure.diagnostic()
    )
}

impl Engine {
    /// How following goes, if the engine writes a store that follows a database.
    pub fn postgres_status(&self) -> Option<PostgresStatus> {
        self.state().postgres_status()
    }
}

impl State {
    pub fn postgres_status(&self) -> Option<PostgresStatus> {
        Some(self.postgres.get()?.lock().status())
    }

    /// Returns once `stop` is set and this thread is unparked, or when only a new snapshot would help.
    pub(super) fn follow_database(&self, address: &Address, stop: &Arc<AtomicBool>) {
        let Some(monitor) = self.postgres.get() else {
            return;
        };
        let (mut kept, mut wait) = (None, FIRST_RETRY);
        tracing::info!(position = %monitor.lock().status().lsn(), "following PostgreSQL");

        loop {
            let fault = match kept.take().map_or_else(|| self.load_follower(monitor), Ok) {
                Ok(mut follower) => {
                    let fault = follower.follow(address, stop);
                    kept = Some(follower).filter(Follower::is_as_stored);
                    fault
                }
                Err(error) => error.into(),
            };
            if stop.load(Relaxed) || self.runtime.snapshot().is_err() {
                return;
            }

            if monitor.lock().status().state == PostgresState::Streaming {
                wait = FIRST_RETRY;
            }
            if fault.is_final() {
                return self.stop_following(&fault, address, monitor, stop);
            }
            self.report(&fault, PostgresState::Connecting, monitor);
            std::thread::park_timeout(wait);
            wait = LONGEST_RETRY.min(2 * wait);
        }
    }

    fn load_follower<'a>(&'a self, monitor: &'a Mutex<Monitor>) -> Result<Follower<'a>> {
        let event_types = self.runtime.snapshot()?.shards.names.types_in_use();
        Follower::load(
            &self.store,
            &self.settings.reading,
            &event_types,
            self,
            monitor,
        )
    }

    /// Keeps trying to clean up for as long as the server is out of reach.
    fn stop_following(
        &self,
        fault: &Fault,
        address: &Address,
        monitor: &Mutex<Monitor>,
        stop: &AtomicBool,
    ) {
        let mut outcome = give_up(&self.store, address, fault);
        self.report(fault, PostgresState::Stopped, monitor);
        if let Err(failure) = &outcome {
            self.settings.notifier.warn(left_behind(failure));
        }
        while outcome.as_ref().is_err_and(Fault::is_passing) {
            std::thread::park_timeout(LONGEST_RETRY);
            if stop.load(Relaxed) {
                return;
            }
            outcome = give_up(&self.store, address, fault);
        }
    }

    fn report(&self, fault: &Fault, state: PostgresState, monitor: &Mutex<Monitor>) {
        let outcome = match state {
            PostgresState::Stopped => "is no longer followed",
            _ => "will be tried again",
        };
        let cause = fault.diagnostic();
        if monitor.lock().set(state, Some(cause.to_string())) {
            self.settings.notifier.warn(Diagnostic {
                text: format!("PostgreSQL {outcome}: {}", cause.text),
                ..cause
            });
        }
    }

    /// For a store that follows a database, in an engine that was not told where that is.
    pub(super) fn report_no_database(&self) {
        let text =
            "the store follows PostgreSQL, whose slot keeps all the server's log until it goes on";
        let cause = Diagnostic::advised(
            text,
            Advice::new("detach the store, or give").option("postgres", "URL"),
        );
        if let Some(monitor) = self.postgres.get() {
            monitor
                .lock()
                .set(PostgresState::Stopped, Some(cause.to_string()));
            self.settings.notifier.warn(cause);
        }
    }

    /// The views show the batch before the store has it, which is safe since the database still does.
    fn commit_as_checkpoint(&self, batch: CheckedBatch, progress: &SourceProgress) -> Result<()> {
        let mut last = self.upkeep.last_compaction.lock();
        let _turn = self.pause_writes();
        let facts = self.store.facts()?.ok_or_else(Error::stopped)?;
        let report = self
            .runtime
            .apply(vec![batch], self.records_changes())?
            .pop()
            .ok_or_else(Error::stopped)??;

        let facts = StoreFacts {
            timed: self.runtime.last_snapshot().timed,
            ..facts
        };
        let stored = self.runtime.checkpoint(Lane::Pass).and_then(|checkpoint| {
            self.store
                .write_checkpoint(checkpoint, facts, Some(progress))
        });
        // No later batch could be logged after one that the store lacks.
        stored.inspect_err(|error| {
            self.runtime
                .fail(format!("a large transaction could not be stored: {error}"))
        })?;

        self.publish(SOURCE.into(), report);
        last.updates = self.upkeep.updates.load(Relaxed);
        Ok(())
    }
}

const SOURCE: &str = "postgres";

impl Destination for State {
    fn commit(&self, batch: CheckedBatch, progress: SourceProgress) -> Result<()> {
        match batch.findings.updates {
            0 => self.store.save_source(&progress),
            1..=LARGEST_LOGGED_BATCH => {
                let mut entry = self.store.log_entry(&batch, RequestKeys::default())?;
                entry.source = Some(progress);

                // In no group, so that an erasure is checked against every row that came before it.
                let _turn = self.pause_writes();
                self.commit(vec![Write {
                    source: SOURCE.into(),
                    batch,
                    entry,
                }])
                .into_iter()
                .try_for_each(|outcome| {
                    if let Written::Applied(report) = outcome? {
                        report
                            .warnings
                            .of_time_ahead()
                            .into_iter()
                            .for_each(|warning| self.warn(warning));
                    }
                    Ok(())
                })
            }
            _ => self.commit_as_checkpoint(batch, &progress),
        }
    }

    fn warn(&self, warning: Diagnostic) {
        self.settings.notifier.warn(warning);
    }

    fn note(&self, note: Diagnostic) {
        self.settings.notifier.note(note);
    }
}

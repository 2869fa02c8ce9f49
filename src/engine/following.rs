//! Keeps an engine in line with the tables of a database, on a thread of its own.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::handle::Engine;
use super::shared::state::State;
use super::shared::write_queue::{Write, Written};
use super::threads::StopSignal;
use crate::advice::{Advice, Diagnostic};
use crate::error::{Error, Result};
use crate::input::CheckedBatch;
use crate::postgres::{Destination, Follower, Monitor, PostgresState, PostgresStatus, give_up};
use crate::postgres_client::address::Address;
use crate::postgres_client::fault::Fault;
use crate::runtime::Lane;
use crate::store::{Duty, RequestKeys, SourceProgress, StoreFacts};
use crate::sync::Mutex;

const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
const STANDBY_INTERVAL: Duration = Duration::from_millis(100);
/// A folder gets a larger batch as a checkpoint. In the log it would slow a restart, and could pass SQLite's limit on a value.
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

    /// Follows the tables whenever this instance does the upkeep.
    pub(super) fn follow_database(&self, address: &Address, stop: &StopSignal) {
        let Some(monitor) = self.postgres.get() else {
            return;
        };
        loop {
            match self.store.duty() {
                Some(duty) => self.follow_on_duty(address, monitor, &duty, stop),
                None => _ = monitor.lock().set(PostgresState::Standby, None),
            }
            if stop.arrives_within(STANDBY_INTERVAL) || self.runtime.snapshot().is_err() {
                return;
            }
        }
    }

    /// Returns once the duty is over, which it also is when the engine closes.
    fn follow_on_duty(
        &self,
        address: &Address,
        monitor: &Mutex<Monitor>,
        duty: &Duty,
        stop: &StopSignal,
    ) {
        let (mut kept, mut wait) = (None, FIRST_RETRY);
        let is_over = |wait: Duration| {
            let steps = wait.div_duration_f32(STANDBY_INTERVAL) as u32;
            (0..=steps)
                .any(|_| duty.is_over.load(Relaxed) || stop.arrives_within(wait / (steps + 1)))
        };
        monitor.lock().set(PostgresState::Connecting, None);
        tracing::info!(position = %monitor.lock().status().lsn(), "following PostgreSQL");

        loop {
            let fault = match kept.take().map_or_else(|| self.load_follower(monitor), Ok) {
                Ok(mut follower) => {
                    let fault = follower.follow(address, &duty.is_over);
                    kept = Some(follower).filter(Follower::is_as_stored);
                    fault
                }
                Err(error) => error.into(),
            };
            if is_over(Duration::ZERO) || self.runtime.snapshot().is_err() {
                return;
            }

            if monitor.lock().status().state == PostgresState::Streaming {
                wait = FIRST_RETRY;
            }
            // To an instance that was frozen, its successor's progress looks like a fault.
            if fault.is_final()
                && self
                    .store
                    .shared()
                    .is_none_or(|shared| shared.confirm_duty().is_ok())
            {
                drop(kept);
                return self.stop_following(&fault, address, monitor, is_over);
            }
            self.report(&fault, PostgresState::Connecting, monitor);
            if is_over(wait) {
                return;
            }
            wait = LONGEST_RETRY.min(2 * wait);
        }
    }

    fn load_follower<'a>(&'a self, monitor: &'a Mutex<Monitor>) -> Result<Follower<'a>> {
        self.catch_up()?;
        let event_types = self.runtime.snapshot()?.shards.names.types_in_use();
        Follower::load(
            &self.store,
            &self.settings.reading,
            &event_types,
            self,
            monitor,
        )
    }

    /// Keeps trying to clean up for as long as the server is out of reach, and returns once the duty `is_over`.
    fn stop_following(
        &self,
        fault: &Fault,
        address: &Address,
        monitor: &Mutex<Monitor>,
        is_over: impl Fn(Duration) -> bool,
    ) {
        let mut outcome = give_up(&self.store, address, fault);
        self.report(fault, PostgresState::Stopped, monitor);
        if let Err(failure) = &outcome {
            self.settings.notifier.warn(left_behind(failure));
        }
        while !is_over(LONGEST_RETRY) {
            if outcome.as_ref().is_err_and(Fault::is_passing) {
                outcome = give_up(&self.store, address, fault);
            }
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
        if batch.findings.updates == 0 {
            return self.store.save_source(&progress);
        }
        // The other instances of a shared store would have to load a checkpoint anew.
        if batch.findings.updates > LARGEST_LOGGED_BATCH && self.store.shared().is_none() {
            return self.commit_as_checkpoint(batch, &progress);
        }
        let mut entry = self
            .store
            .log_entry(SOURCE, &batch, RequestKeys::default())?;
        entry.source = Some(progress);

        // In no group, so that an erasure is checked against every row that came before it.
        let _turn = self.pause_writes();
        for outcome in State::commit(
            self,
            vec![Write {
                batch,
                entry,
                is_of_recorder: false,
            }],
        ) {
            if let Written::Applied(report) = outcome? {
                report
                    .warnings
                    .of_time_ahead()
                    .into_iter()
                    .for_each(|warning| self.warn(warning));
            }
        }
        Ok(())
    }

    fn warn(&self, warning: Diagnostic) {
        self.settings.notifier.warn(warning);
    }

    fn note(&self, note: Diagnostic) {
        self.settings.notifier.note(note);
    }
}

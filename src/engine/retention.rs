//! Drops the events that have grown too old.
//!
//! A cut-off is an update in the log, with the sums that keep the results as they were. So a restart and every other instance drop the
//! very same events, whatever their clocks say.

use std::time::Duration;

use super::shared::state::State;
use super::shared::write_queue::Write;
use super::threads::StopSignal;
use crate::advice::Advice;
use crate::domain::{Retention, SiteChange, Time};
use crate::error::{Error, Result};
use crate::input::{CheckedBatch, ReadOptions};
use crate::store::RequestKeys;
use crate::text::{counted, grouped};
use crate::views::Snapshot;

const INTERVAL: Duration = Duration::from_millis(500);
const AFTER_FAILURE: Duration = Duration::from_secs(5);
/// Writes wait for a cut-off, so a large one is made in parts of about this many events.
const EVENTS_AN_EPOCH: u64 = 200_000;

/// The earliest time that should be kept. It is never before events that results have settled.
fn wanted_cut_off(snapshot: &Snapshot, retention: Retention) -> Result<Option<Time>> {
    let now = snapshot.live_counts()?.latest();
    Ok(now
        .and_then(|now| retention.cut_off_at(now))
        .max(snapshot.site.settlements.until))
}

impl State {
    /// Refuses a setting that cannot work, or that would drop a store's events without the caller's consent.
    pub(super) fn check_retention(
        &self,
        retention: Retention,
        before: Retention,
        is_confirmed: bool,
    ) -> Result<()> {
        let snapshot = self.runtime.snapshot()?;
        if retention.is_forever() {
            return Ok(());
        } else if snapshot.timed == Some(false) {
            return Err(Error::bad_option(
                "keep-events",
                "the data has no times, so no event has an age",
            ));
        } else if !self.settings.plan.live_counts {
            return Err(Error::bad_option(
                "keep-events",
                "dropping events needs the averages view, which is not maintained",
            ));
        }

        let must_ask =
            self.store.is_durable() && retention.is_shorter_than(before) && !is_confirmed;
        let Some(time) = wanted_cut_off(&snapshot, retention)?.filter(|_| must_ask) else {
            return Ok(());
        };
        match self
            .runtime
            .events_before(&snapshot, time, EVENTS_AN_EPOCH)?
            .0
        {
            0 => Ok(()),
            count => {
                let (older, all) = (
                    grouped(count),
                    counted(grouped(snapshot.counts.events), "event", "events"),
                );
                let cause = format!(
                    "keeping events for that long would drop {older} of {all} from the store for good, up to {}",
                    time.date()
                );
                Err(Error::option(
                    "keep-events",
                    cause,
                    Advice::new("to go ahead, give").switch("yes"),
                ))
            }
        }
    }

    pub(super) fn run_retention(&self, stop: &StopSignal) {
        let mut wait = INTERVAL;
        while !stop.arrives_within(wait) {
            let outcome = self.move_cut_off(|| stop.arrives_within(Duration::ZERO));
            wait = outcome
                .inspect_err(|error| self.warn_of_failure("dropping old events", error))
                .map_or(AFTER_FAILURE, |()| INTERVAL);
        }
    }

    /// Does nothing unless the cut-off is a step away from where it should be, and this instance does the upkeep.
    pub(super) fn move_cut_off(&self, is_stopped: impl Fn() -> bool) -> Result<()> {
        let Some(_duty) = self.store.duty() else {
            return Ok(());
        };
        let (snapshot, retention) = (self.runtime.snapshot()?, *self.upkeep.retention.lock());
        let (standing, wanted) = (snapshot.site.cut_off, wanted_cut_off(&snapshot, retention)?);
        let is_near = standing.zip(wanted).is_some_and(|(standing, wanted)| {
            (standing.unix() - wanted.unix()).abs() < retention.step()
        });
        if is_near || standing == wanted {
            return Ok(());
        }

        let Some(time) = wanted.filter(|_| wanted > standing) else {
            // A start takes in the checkpoint and the log at once, so neither may still hold events that the lower cut-off would keep.
            drop(snapshot);
            return self
                .compact_now()
                .and_then(|()| self.cut_off(standing, wanted));
        };
        let (count, steps) = self
            .runtime
            .events_before(&snapshot, time, EVENTS_AN_EPOCH)?;
        drop(snapshot);
        let mut from = standing;
        for step in steps
            .into_iter()
            .chain([time])
            .take_while(|_| !is_stopped())
        {
            self.cut_off(from.replace(step), Some(step))?;
        }

        self.upkeep.count_updates(count, 0);
        tracing::debug!(events = count, before = time.unix(), "dropped old events");
        Ok(())
    }

    /// The sums must be of the very events that it drops, so they are worked out while nobody else can write.
    fn cut_off(&self, from: Option<Time>, time: Option<Time>) -> Result<()> {
        // An event that is about to be dropped may follow a list that is not recorded yet.
        self.write_waiting_lists();
        let _turn = self.pause_writes();
        let mut log = self.lock_log()?;
        log.require_duty()?;

        let snapshot = self.runtime.snapshot()?;
        if snapshot.site.cut_off != from {
            return Err(Error::Unavailable(
                "another instance has moved the cut-off".into(),
            ));
        }
        let raised = time.filter(|_| time > from);
        let settled = raised.map_or(Ok(Vec::new()), |time| self.runtime.settle(&snapshot, time))?;
        drop(snapshot);

        let changes = settled
            .into_iter()
            .map(SiteChange::Settled)
            .chain([SiteChange::CutOff(time)]);
        let batch = CheckedBatch::from_updates(changes.map(Into::into), &ReadOptions::default())?;
        let entry = self
            .store
            .log_entry("keep-events", &batch, RequestKeys::default())?;
        let timed = self.runtime.last_snapshot().timed;
        self.log_and_apply(
            log,
            vec![Write {
                batch,
                entry,
                is_of_recorder: false,
            }],
            timed,
        )
        .map(drop)
    }
}

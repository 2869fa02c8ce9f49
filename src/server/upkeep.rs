//! The work that no request waits for: compaction and retraining.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::Service;
use crate::engine::{Checkpoint, Leader};
use crate::error::Result;
use crate::models::{Model, Training};
use crate::store::{Backlog, LogEntry};

const INTERVAL: Duration = Duration::from_millis(500);
const AFTER_FAILURE: Duration = Duration::from_secs(30);
/// After a chore, this many times its duration passes before the next of its kind.
const REST: u32 = 4;
/// The log is compacted once it holds this many updates, or one for every so many actions if that is more.
const LEAST_BACKLOG: u64 = 20_000;
const ACTIONS_PER_BACKLOG: u64 = 50;
/// By default a model is retrained after one update for every so many ratings.
const RATINGS_PER_RETRAINING: u64 = 20;

pub(super) struct Upkeep {
    /// Since the start, counting the log that was found then. A batch with none counts as one.
    updates: AtomicU64,
    /// Whether an erased user may still be on disk.
    erasure_due: AtomicBool,
    /// The count of updates at the last compaction; held during one.
    compacted_at: Mutex<u64>,
    /// The models in use, with the count of updates at their last training; held during one.
    trained_at: Mutex<BTreeMap<Model, u64>>,
}

impl Upkeep {
    pub fn new(backlog: Backlog) -> Self {
        let updates = backlog.updates.max(backlog.batches).into();
        Self {
            updates,
            erasure_due: backlog.erases.into(),
            compacted_at: Mutex::default(),
            trained_at: Mutex::default(),
        }
    }

    pub fn note(&self, entry: &LogEntry) {
        self.updates.fetch_add(entry.updates.max(1), Relaxed);
        self.erasure_due.fetch_or(entry.erases, Relaxed);
    }
}

type Chore = fn(&Service) -> Result<()>;

impl Service {
    pub(super) fn keep_up_forever(&self) {
        for &model in &self.settings.models {
            self.prepare(model).unwrap_or_else(|error| self.complain("training", &error));
        }
        let now = Instant::now();
        let mut chores: [(&str, Chore, Instant); 2] =
            [("compaction", Self::compact_if_due, now), ("retraining", Self::retrain_if_due, now)];
        loop {
            std::thread::sleep(INTERVAL);
            for (name, chore, next) in chores.iter_mut().filter(|(.., next)| *next <= Instant::now()) {
                let started = Instant::now();
                let outcome = chore(self).inspect_err(|error| self.complain(name, error));
                *next =
                    Instant::now() + if outcome.is_ok() { started.elapsed() * REST } else { AFTER_FAILURE };
            }
        }
    }

    fn complain(&self, chore: &str, error: &crate::Error) {
        // A failed engine is reported once, by whoever stops the server.
        if !matches!(error, crate::Error::Failed(_)) {
            (self.settings.warn)(&format!("{chore} failed: {error}"));
        }
    }

    /// Makes sure that a model can answer, from the store if it is there.
    pub(super) fn prepare(&self, model: Model) -> Result<()> {
        let training = Training { model, ..self.settings.training.clone() };
        let settings = training.clone();
        let is_ready = self.engine.call(move |leader| {
            leader.configure(settings);
            Ok(model.follows_every_epoch() || leader.trained(model).is_some())
        })?;
        if is_ready {
            return Ok(());
        }
        let mut trained_at = self.upkeep.trained_at.lock().unwrap_or_else(PoisonError::into_inner);
        if trained_at.contains_key(&model) {
            return Ok(());
        }
        match self.store.model(model)?.filter(|stored| stored.training == training) {
            Some(stored) => {
                self.engine.call(move |leader| {
                    leader.adopt(Arc::new(stored));
                    Ok(())
                })?;
                trained_at.insert(model, 0);
                Ok(())
            }
            None => self.train(model, &mut trained_at),
        }
    }

    fn train(&self, model: Model, trained_at: &mut BTreeMap<Model, u64>) -> Result<()> {
        let updates = self.upkeep.updates.load(Relaxed);
        let trained = self.engine.call_long(move |leader| leader.train(model))?;
        trained_at.insert(model, updates);
        self.metrics.trainings.fetch_add(1, Relaxed);
        // The model answers whether or not it could be kept.
        self.store.save_model(&trained).unwrap_or_else(|error| self.complain("storing a model", &error));
        Ok(())
    }

    fn retrain_if_due(&self) -> Result<()> {
        let mut trained_at = self.upkeep.trained_at.lock().unwrap_or_else(PoisonError::into_inner);
        for (model, then) in trained_at.clone() {
            let (updates, every) = (self.upkeep.updates.load(Relaxed) - then, self.settings.retrain_every);
            let is_due = move |leader: &mut Leader| {
                let (tables, Some(trained)) = (leader.tables(), leader.trained(model)) else {
                    return Ok(false);
                };
                // After a restart, the growth is all that shows of the updates before it.
                let grown = tables.census.ratings.abs_diff(trained.titles.overall.count);
                Ok(match every {
                    Some(every) => every > 0 && tables.epoch.number() - trained.epoch.number() >= every,
                    None => {
                        updates.max(grown) * RATINGS_PER_RETRAINING > tables.census.ratings as u64
                            && trained.epoch < tables.epoch
                    }
                })
            };
            if self.engine.call(is_due)? {
                self.train(model, &mut trained_at)?;
            }
        }
        Ok(())
    }

    fn compact_if_due(&self) -> Result<()> {
        let mut compacted_at = self.upkeep.compacted_at.lock().unwrap_or_else(PoisonError::into_inner);
        let (updates, actions) =
            (self.upkeep.updates.load(Relaxed), self.engine.read(|tables| Ok(tables.census.actions as u64))?);
        if updates - *compacted_at >= LEAST_BACKLOG.max(actions / ACTIONS_PER_BACKLOG)
            || self.upkeep.erasure_due.load(Relaxed)
        {
            self.compact(|| self.engine.call_long(Leader::checkpoint))?;
            *compacted_at = updates;
        }
        Ok(())
    }

    fn compact(&self, checkpoint: impl FnOnce() -> Result<Checkpoint>) -> Result<()> {
        let Some(facts) = self.store.facts()? else { return Ok(()) };
        let erasure_was_due = self.upkeep.erasure_due.swap(false, Relaxed);
        let outcome = checkpoint().and_then(|checkpoint| self.store.write_checkpoint(&checkpoint, facts));
        let outcome = outcome.and_then(|()| if erasure_was_due { self.store.scrub() } else { Ok(()) });
        // An erasure can be in the log and not yet in the engine when the checkpoint is taken.
        let is_still_due = outcome.is_err() && erasure_was_due || self.store.backlog()?.erases;
        self.upkeep.erasure_due.fetch_or(is_still_due, Relaxed);
        self.metrics.compactions.fetch_add(outcome.is_ok().into(), Relaxed);
        outcome
    }

    /// Takes erased users off the disk before the server ends.
    pub(super) fn wind_down(&self) {
        let deadline = Instant::now() + super::DRAIN;
        while Instant::now() < deadline {
            if let Ok(_turn) = self.upkeep.compacted_at.try_lock() {
                if self.upkeep.erasure_due.load(Relaxed) {
                    self.compact(|| self.engine.call(Leader::checkpoint))
                        .unwrap_or_else(|error| self.complain("compaction", &error));
                }
                return;
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

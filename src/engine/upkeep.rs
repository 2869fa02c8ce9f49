//! The work that no caller waits for: compaction, retraining and the end of erasures.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::handle::Engine;
use super::shared::models::ModelInUse;
use super::shared::state::State;
use super::shared::upkeep_state::LastCompaction;
use super::threads::StopSignal;
use super::training::Occasion;
use crate::domain::{Epoch, Time};
use crate::error::{Error, Result};
use crate::models::Model;
use crate::postgres::compact_mirrors;
use crate::runtime::Lane;
use crate::text::seconds_since;

const INTERVAL: Duration = Duration::from_millis(500);
const AFTER_FAILURE: Duration = Duration::from_secs(30);
/// A shared store is soon back, or has another instance for the upkeep.
const AFTER_UNAVAILABLE: Duration = Duration::from_secs(2);
/// After a step, this many times its duration passes before the next of its kind.
const REST: u32 = 4;
/// The log is compacted once it holds this many updates, or one for every so many actions if that is more.
const LEAST_BACKLOG: u64 = 20_000;
const ACTIONS_PER_BACKLOG: u64 = 50;
/// For the sake of dropped events alone, compactions take at most one part in so many of the time.
const REST_AFTER_COMPACTION: u32 = 100;
const LEAST_REST_AFTER_COMPACTION: Duration = Duration::from_secs(5);
/// By default a model is retrained after one update for every so many ratings.
const RATINGS_PER_RETRAINING: u64 = 20;
const DEFAULT_RETRAIN_AFTER: Duration = Duration::from_secs(3600);
/// Up to this many ratings and events, the default model trains in a few seconds, and the start waits for it.
const ROWS_TRAINED_BEFORE_START: u64 = 250_000;
/// An erasure waits this many times as long as the models take to train, so that erasures share a retraining.
const ERASURE_WAIT_PER_TRAINING: u32 = 20;
const LONGEST_ERASURE_WAIT: Duration = Duration::from_secs(300);
/// How long closing waits for a compaction that is under way.
const CLOSING_WAIT: Duration = Duration::from_secs(10);

type UpkeepStep = fn(&State) -> Result<()>;

impl Engine {
    /// Folds the store's log into its blocks, finishes every pending erasure, and gives free space back.
    ///
    /// Writes wait while the file is rewritten. An engine with [`Upkeep`](crate::Upkeep) needs no such call.
    pub fn compact(&self) -> Result<()> {
        let state = self.state();
        state.store.with_duty(|| {
            state.catch_up()?;
            state.compact_now()?;
            state.finish_erasures()?;

            state.store.shrink()?;
            state.store.scrub()
        })
    }
}

impl State {
    pub(super) fn run_upkeep(&self, stop: &StopSignal) {
        for model in self.models_to_train_at_start() {
            self.model_in_use(model)
                .map(drop)
                .unwrap_or_else(|error| self.warn_of_failure("training", &error));
        }

        let steps: [(&str, UpkeepStep); 4] = [
            ("training", Self::train_wanted),
            ("compaction", |state| state.if_on_duty(Self::compact_if_due)),
            ("retraining", |state| {
                state.if_on_duty(Self::retrain_unless_training)
            }),
            ("erasure", |state| {
                state.if_on_duty(Self::finish_erasures_if_due)
            }),
        ];
        let mut next_tries = [Instant::now(); 4];
        while !stop.arrives_within(INTERVAL) {
            for ((name, step), next_try) in steps.iter().zip(&mut next_tries) {
                let started = Instant::now();
                if started >= *next_try {
                    let rest =
                        match step(self).inspect_err(|error| self.warn_of_failure(name, error)) {
                            Ok(()) => started.elapsed() * REST,
                            Err(Error::Unavailable(_)) => AFTER_UNAVAILABLE,
                            Err(_) => AFTER_FAILURE,
                        };
                    *next_try = Instant::now() + rest;
                }
            }
        }
    }

    /// Of the instances of a shared store, only one takes the step.
    pub(super) fn if_on_duty(&self, step: UpkeepStep) -> Result<()> {
        self.store.duty().map_or(Ok(()), |_duty| step(self))
    }

    /// So that the first answers do not have to do without it, where that costs little.
    pub(super) fn ready_default_model(&self) {
        let model = Model::for_lists(self.runtime.last_snapshot().timed);
        if !self.answers_while_training() {
            return;
        }

        let is_wanted = self.models_to_train_at_start().contains(&model);
        if is_wanted && model == Model::Blend && self.rows() <= ROWS_TRAINED_BEFORE_START {
            self.model_in_use(model)
                .map(drop)
                .unwrap_or_else(|error| self.warn_of_failure("training", &error));
        } else if is_wanted {
            self.load_stored(model);
        }
    }

    fn train_wanted(&self) -> Result<()> {
        let wanted = self.models.wanted.lock().clone();
        wanted.into_iter().try_for_each(|model| {
            let outcome = self.model_in_use(model);
            self.models.wanted.lock().remove(&model);
            outcome.map(drop)
        })
    }

    fn models_to_train_at_start(&self) -> Vec<Model> {
        match self
            .settings
            .upkeep
            .as_ref()
            .and_then(|upkeep| upkeep.train_at_start.as_deref())
        {
            Some([]) => vec![Model::for_lists(self.runtime.last_snapshot().timed)],
            named => named
                .into_iter()
                .flatten()
                .copied()
                .filter(|model| !model.follows_every_epoch())
                .collect(),
        }
    }

    pub(super) fn warn_of_failure(&self, step: &str, error: &Error) {
        // Every caller hears of a failed engine.
        if !matches!(error, Error::Failed(_) | Error::Interrupted) {
            self.settings
                .notifier
                .warn(format!("{step} failed: {error}"));
        }
    }

    fn retrain_every(&self) -> Option<u64> {
        self.settings.upkeep.as_ref()?.retrain_every
    }

    fn retrain_after(&self) -> Option<Duration> {
        let upkeep = self.settings.upkeep.as_ref()?;
        let default = upkeep
            .retrain_every
            .is_none()
            .then_some(DEFAULT_RETRAIN_AFTER);
        upkeep
            .retrain_after
            .or(default)
            .filter(|age| !age.is_zero())
    }

    /// Waiting for a caller's training would hold up compaction too.
    fn retrain_unless_training(&self) -> Result<()> {
        if self.models.training_turn.is_locked() {
            Ok(())
        } else {
            self.retrain_those_due(|model| self.is_kept_fresh(model))
        }
    }

    /// Any other model waits until it is asked again, so that one request does not have it retrained for ever.
    fn is_kept_fresh(&self, model: Model) -> bool {
        self.models.is_in_demand(model)
            || model == Model::for_lists(self.runtime.last_snapshot().timed)
            || self.models_to_train_at_start().contains(&model)
    }

    pub(crate) fn retrain_if_due(&self) -> Result<()> {
        self.retrain_those_due(|_| true)
    }

    fn retrain_those_due(&self, is_wanted: impl Fn(Model) -> bool) -> Result<()> {
        let _turn = self.models.training_turn.lock();
        for (model, in_use) in self.models.retrainable() {
            if is_wanted(model) && self.is_retraining_due(&in_use)? {
                self.train_again(model)?;
            }
        }
        Ok(())
    }

    /// A model from before the first rating may need the times that the ratings turned out to lack.
    fn train_again(&self, model: Model) -> Result<()> {
        if model.needs_times() && self.runtime.last_snapshot().timed == Some(false) {
            self.models.in_use.write().remove(&model);
            return Ok(());
        }
        self.models.asked.lock().remove(&model);
        self.train(model, Occasion::Due).map(drop)
    }

    fn is_retraining_due(&self, in_use: &ModelInUse) -> Result<bool> {
        let (snapshot, trained) = (self.runtime.snapshot()?, &in_use.model.trained);
        if snapshot.has_data_of(trained.epoch) {
            return Ok(false);
        }

        let now = self.upkeep.mark(&snapshot);
        let epochs = snapshot
            .epoch
            .number()
            .saturating_sub(trained.epoch.number());
        let age = epochs.saturating_sub(now.quiet_epochs.saturating_sub(in_use.began.quiet_epochs));
        let waited = Duration::from_secs((Time::now().unix() - in_use.since.unix()).max(0) as u64);
        if age > 0 && self.retrain_after().is_some_and(|after| waited >= after) {
            return Ok(true);
        }
        if let Some(every) = self.retrain_every() {
            return Ok(every > 0 && age >= every);
        }

        let updates = now.updates.saturating_sub(in_use.began.updates);
        // After a restart, the growth is all that shows of the updates before it.
        let counts = snapshot.counts;
        let growth = if counts.events == 0 {
            counts.ratings.abs_diff(trained.titles.overall.count)
        } else {
            0
        };
        let has_changed_much =
            updates.max(growth) * RATINGS_PER_RETRAINING > (counts.ratings + counts.events) as u64;
        Ok(age > 0 && (has_changed_much || trained.scale != snapshot.scale()))
    }

    fn compact_if_due(&self) -> Result<()> {
        let mut last = self.upkeep.last_compaction.lock();
        let backlog = self.upkeep.updates.load(Relaxed) - last.updates;
        let (counts, cut_off) = self
            .runtime
            .snapshot()
            .map(|snapshot| (snapshot.counts, snapshot.site.cut_off))?;
        let actions = (counts.actions + counts.events) as u64;

        if backlog >= LEAST_BACKLOG.max(actions / ACTIONS_PER_BACKLOG)
            || last.scrubbed_up_to < self.upkeep.last_erasure()
            || (last.cut_off < cut_off && last.rests_until < Some(Instant::now()))
        {
            self.compact(&mut last, Lane::Bulk)?;
        }
        Ok(())
    }

    pub(super) fn compact_now(&self) -> Result<()> {
        self.compact(&mut self.upkeep.last_compaction.lock(), Lane::Bulk)
    }

    fn compact(&self, last: &mut LastCompaction, lane: Lane) -> Result<()> {
        let Some(facts) = self.store.facts()?.filter(|_| self.store.is_durable()) else {
            return Ok(());
        };
        let (updates, last_erasure) = (
            self.upkeep.updates.load(Relaxed),
            self.upkeep.last_erasure(),
        );

        let (started, cut_off) = (Instant::now(), self.runtime.last_snapshot().site.cut_off);
        self.store
            .write_checkpoint(self.runtime.checkpoint(lane)?, facts, None)?;
        compact_mirrors(&self.store)?;
        (last.updates, last.cut_off) = (updates, cut_off);
        last.rests_until = Some(
            Instant::now()
                + LEAST_REST_AFTER_COMPACTION.max(started.elapsed() * REST_AFTER_COMPACTION),
        );
        self.upkeep.compactions.fetch_add(1, Relaxed);
        tracing::info!(seconds = seconds_since(started), "compacted the store");

        if last.scrubbed_up_to < last_erasure {
            self.store.scrub()?;
            last.scrubbed_up_to = last_erasure;
        }
        Ok(())
    }

    /// Frees the types that no event has any more. A compaction comes first, since a start takes in every type of the log
    /// at once, and those and the new ones together could be past the limit.
    pub(super) fn free_event_types(&self) -> Result<()> {
        let checked_at = self.upkeep.last_compaction.lock().types_checked_at;
        if checked_at == Some(self.runtime.snapshot()?.epoch) {
            return Ok(());
        }
        self.store.with_duty(|| self.free_event_types_on_duty())
    }

    fn free_event_types_on_duty(&self) -> Result<()> {
        let mut last = self.upkeep.last_compaction.lock();
        let _paused = self.pause_writes();
        let epoch = Some(self.runtime.snapshot()?.epoch);
        if std::mem::replace(&mut last.types_checked_at, epoch) == epoch {
            return Ok(());
        }

        let unused = self.runtime.unused_types()?;
        if !unused.is_empty() {
            self.compact(&mut last, Lane::Pass)
                .inspect_err(|_| last.types_checked_at = None)?;
            self.runtime.free_types(unused)?;
        }
        Ok(())
    }

    /// Takes erased users' rows off the disk. The models follow after the next start.
    pub(super) fn scrub_before_closing(&self) {
        let Some(mut last) = self.upkeep.last_compaction.try_lock_for(CLOSING_WAIT) else {
            return;
        };
        if last.scrubbed_up_to < self.upkeep.last_erasure() {
            self.compact(&mut last, Lane::Pass)
                .unwrap_or_else(|error| self.warn_of_failure("compaction", &error));
        }
    }

    fn models_from_before(&self, epoch: Epoch) -> Vec<(Model, ModelInUse)> {
        let mut models = self.models.retrainable();
        models.retain(|(_, in_use)| in_use.model.trained.epoch < epoch);
        models
    }

    fn finish_erasures_if_due(&self) -> Result<()> {
        let (Some(oldest), Some(last)) = (self.upkeep.oldest_erasure(), self.upkeep.last_erasure())
        else {
            return Ok(());
        };

        let stale = self.models_from_before(last);
        let training: Duration = stale
            .iter()
            .filter_map(|(_, in_use)| Some(in_use.model.timing?.1))
            .sum();
        let wait = if self.retrain_every().is_some() && !stale.is_empty() {
            LONGEST_ERASURE_WAIT
        } else {
            LONGEST_ERASURE_WAIT.min(training * ERASURE_WAIT_PER_TRAINING)
        };

        if oldest.since.elapsed() >= wait {
            self.finish_erasures()
        } else {
            Ok(())
        }
    }

    /// Frees the files and every model of the users erased so far.
    pub(super) fn finish_erasures(&self) -> Result<()> {
        let Some(epoch) = self.upkeep.last_erasure() else {
            return Ok(());
        };

        let mut last = self.upkeep.last_compaction.lock();
        if last.scrubbed_up_to < Some(epoch) {
            self.compact(&mut last, Lane::Bulk)?;
        }
        drop(last);

        // With the turn held, no training that began before the erasure can still store its model.
        let _turn = self.models.training_turn.lock();
        self.models_from_before(epoch)
            .into_iter()
            .filter(|(model, _)| self.is_kept_fresh(*model))
            .try_for_each(|(model, _)| self.train_again(model))?;
        self.models
            .in_use
            .write()
            .retain(|_, in_use| in_use.model.trained.epoch >= epoch);

        if self.store.is_durable() {
            self.store.drop_models_before(epoch)?;
            self.store.scrub()?;
            self.store.forget_erasures_up_to(epoch)?;
        }
        self.upkeep.forget_erasures_up_to(epoch);
        tracing::info!(
            up_to_epoch = epoch.number(),
            "erased users have left the files and the models"
        );
        Ok(())
    }
}

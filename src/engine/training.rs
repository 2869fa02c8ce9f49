//! Trains the models that an engine answers from, and keeps them in its store.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::handle::Engine;
use super::shared::models::ModelInUse;
use super::shared::state::State;
use super::shared::upkeep_state::Mark;
use crate::domain::{Epoch, Table, Time, Value};
use crate::error::{Error, Result};
use crate::mesh::POLL_INTERVAL;
use crate::models::{Holdout, Model, Trained, Training, TrainingJob};
use crate::store::{Replacing, TrainedModel};
use crate::sync::MutexGuard;
use crate::text::{duration, seconds_since};
use crate::views::Snapshot;

/// How long a quick training, or the loading of a stored model, waits for another training to end.
const LONGEST_WAIT: Duration = Duration::from_secs(3);
const CHECK_COLUMNS: &[&str] = &["ndcg", "ndcg_plain"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Occasion {
    /// The result depends on nothing but the data and the settings.
    Asked,
    /// The same, but a question needs it. If another instance stores one first, that one is used.
    Missing,
    /// Nobody asked, so a ranker of `blend` stays in use if the new one does worse.
    Due,
}

impl Engine {
    /// The columns of [`Self::retrain`] and of [`Self::models`].
    pub const MODEL_COLUMNS: &[&str] = &["model", "epoch", "trained_at", "seconds"];

    /// Trains a model on the last epoch. Other threads can apply batches and ask questions meanwhile.
    ///
    /// A model that is asked before it is trained trains itself with its defaults.
    pub fn train(&self, training: impl Into<Training>) -> Result<()> {
        let (state, training) = (self.state(), training.into());
        let model = training.model;
        training.check()?;

        let _turn = state.training_turn()?;
        let settings_before = state.models.settings.write().insert(model, training);
        if model.follows_every_epoch() {
            state.models.in_use.write().remove(&model);
            return state.runtime.snapshot().map(drop);
        }

        let restore = |_: &Error| {
            let mut settings = state.models.settings.write();
            settings.remove(&model);
            settings.extend(settings_before.map(|before| (model, before)));
        };
        let (started, trained) = (
            Instant::now(),
            state
                .train(model, Occasion::Asked)
                .inspect_err(restore)?
                .trained,
        );
        state.models.chosen.lock().insert(model);
        let loss = trained
            .loss()
            .map_or(String::new(), |loss| format!("; loss {loss:.1}"));
        let took = duration(started.elapsed());
        state.settings.notifier.report(format!(
            "trained {model} on epoch {} in {took}{loss}",
            trained.epoch
        ));
        Ok(())
    }

    /// As [`Self::train`], unless the model in use has these very settings.
    pub fn train_if_needed(&self, training: Training) -> Result<()> {
        let in_use = self.state().models.get(training.model);
        if in_use.is_some_and(|in_use| in_use.model.trained.training == training) {
            Ok(())
        } else {
            self.train(training)
        }
    }

    /// Trains one model again with its settings, or all that are in use, and finishes every pending erasure.
    ///
    /// The columns are `model`, `epoch`, `trained_at` and `seconds`, with a row for each model that was trained.
    pub fn retrain(&self, model: Option<Model>) -> Result<Table> {
        let state = self.state();
        let mut models: Vec<Model> = match model {
            Some(model) => vec![model],
            None => state
                .models
                .retrainable()
                .into_iter()
                .map(|(model, _)| model)
                .collect(),
        };
        if models.is_empty() {
            models.push(self.default_list_model());
        }

        let turn = state.training_turn()?;
        for &model in models
            .iter()
            .filter(|&&model| state.settings_of(model).is_none())
        {
            // For the settings that it was stored with.
            state.load_stored(model);
        }
        let trained = models
            .into_iter()
            .map(|model| state.train(model, Occasion::Asked))
            .collect::<Result<Vec<_>>>()?;
        drop(turn);
        if state.upkeep.last_erasure().is_some() {
            state.store.with_duty(|| state.finish_erasures())?;
        }

        Ok(table_of(trained))
    }

    /// The trained models that answer questions, with the columns of [`Self::retrain`].
    ///
    /// If there was enough data, the row of `blend` also has `ndcg` and `ndcg_plain`, which are in no column. They are the NDCG@10
    /// of its ranker and of the best plain list, on recent moments that it did not learn from.
    pub fn models(&self) -> Table {
        let in_use = self.state().models.retrainable();
        table_of(in_use.into_iter().map(|(_, in_use)| in_use.model))
    }

    /// As [`Self::models`], after taking the models of the store into use, and with the settings that each was given:
    /// `rank`, `reg`, `iterations`, `alpha`, `min_ratings`, `seed` and `warm_start`. A null stands for the model's default.
    pub fn models_with_settings(&self) -> Table {
        const COLUMNS: &[&str] = &[
            "model",
            "epoch",
            "trained_at",
            "seconds",
            "rank",
            "reg",
            "iterations",
            "alpha",
            "min_ratings",
            "seed",
            "warm_start",
        ];
        let state = self.state();
        state.load_all_stored();

        let rows = state.models.retrainable().into_iter().map(|(_, in_use)| {
            let training = &in_use.model.trained.training;
            let settings = [
                training.rank.map(Value::count),
                training.reg.map(Value::Float),
                training.iterations.map(Value::count),
                training.alpha.map(Value::Float),
                training.min_ratings.map(Value::count),
                Some(Value::count(training.seed)),
                Some(Value::Bool(training.warm_start)),
            ];
            let settings = settings
                .into_iter()
                .map(|setting| setting.unwrap_or(Value::Null));
            cells_of(&in_use.model)
                .into_iter()
                .chain(settings)
                .collect()
        });
        Table::new(COLUMNS, rows)
    }

    /// The epoch whose data the model learned from, if it has been trained.
    pub fn trained_on(&self, model: Model) -> Option<Epoch> {
        self.state()
            .models
            .get(model)
            .map(|in_use| in_use.model.trained.epoch)
    }

    /// The model that makes a list when none is named: `blend`, or `ials` for ratings without times.
    pub fn default_list_model(&self) -> Model {
        Model::for_lists(self.has_times())
    }
}

fn cells_of(
    TrainedModel {
        trained, timing, ..
    }: &TrainedModel,
) -> Vec<Value> {
    vec![
        Value::text(trained.training.model),
        Value::count(trained.epoch.number()),
        timing.map_or(Value::Null, |(time, _)| Value::Int(time.unix())),
        timing.map_or(Value::Null, |(_, took)| Value::Float(took.as_secs_f64())),
    ]
}

fn check_cells(model: &TrainedModel) -> Vec<Value> {
    let check = model.trained.as_blend().and_then(|blend| blend.check);
    let figures = [
        check.map(|check| check.ranker),
        check.map(|check| check.best_plain_list),
    ];
    figures
        .map(|figure| figure.map_or(Value::Null, Value::Float))
        .into()
}

fn table_of(models: impl IntoIterator<Item = TrainedModel>) -> Table {
    let rows = models
        .into_iter()
        .map(|model| [cells_of(&model), check_cells(&model)].concat());
    Table::with_extras(Engine::MODEL_COLUMNS, CHECK_COLUMNS, rows)
}

impl State {
    fn training_turn(&self) -> Result<MutexGuard<'_, ()>> {
        loop {
            match self.models.training_turn.try_lock_for(POLL_INTERVAL) {
                Some(turn) => return Ok(turn),
                None => self.runtime.progress().check_interrupt()?,
            }
        }
    }

    /// For a question that names no model. `None` if it should not wait for the training, which upkeep then does.
    pub fn model_unless_training(&self, model: Model) -> Result<Option<Arc<Trained>>> {
        let in_memory = || self.models.get(model).map(|in_use| in_use.model);
        if !self.answers_while_training() || in_memory().is_some() {
            return self.model_in_use(model).map(Some);
        }
        self.models.asked.lock().insert(model);
        if self.models.wanted.lock().contains(&model) {
            return Ok(None);
        }

        let training = self.settings_of(model).unwrap_or_else(|| model.into());
        let is_quick = training.is_quick_on(self.rows());
        let wait = if is_quick {
            LONGEST_WAIT
        } else {
            Duration::ZERO
        };
        let found = match self.models.training_turn.try_lock_for(wait) {
            Some(_turn) => match in_memory().or_else(|| self.load_stored(model)) {
                None if is_quick => Some(self.train(model, Occasion::Missing)?),
                found => found,
            },
            None => None,
        };

        if found.is_none() {
            self.models.wanted.lock().insert(model);
        }
        Ok(found.map(|found| found.trained))
    }

    pub(super) fn answers_while_training(&self) -> bool {
        self.settings
            .upkeep
            .as_ref()
            .is_some_and(|upkeep| upkeep.answers_while_training)
    }

    /// Current ratings and events.
    pub(super) fn rows(&self) -> u64 {
        let counts = self.runtime.last_snapshot().counts;
        (counts.ratings + counts.events) as u64
    }

    /// The model to answer from, trained now if need be, and a snapshot that is no older than it.
    ///
    /// A model that follows every epoch is exact for that snapshot.
    pub fn model(&self, model: Model) -> Result<(Arc<Trained>, Arc<Snapshot>)> {
        let in_use = (!model.follows_every_epoch())
            .then(|| self.model_in_use(model))
            .transpose()?;
        let snapshot = self.runtime.snapshot()?;
        Ok((
            in_use.map_or_else(|| self.model_for(model, &snapshot), Ok)?,
            snapshot,
        ))
    }

    /// The model to ask about this snapshot.
    pub fn model_for(&self, model: Model, snapshot: &Snapshot) -> Result<Arc<Trained>> {
        if !model.follows_every_epoch() {
            return self.model_in_use(model);
        }

        let _turn = self.models.epoch_turns[model as usize].lock();
        let in_use = self.models.get(model).map(|in_use| in_use.model);
        let current = in_use.filter(|model| snapshot.has_data_of(model.trained.epoch));
        Ok(current
            .map_or_else(|| self.train_on(model, snapshot, Occasion::Asked), Ok)?
            .trained)
    }

    pub fn has_in_memory(&self, model: Model) -> bool {
        self.models.in_use.read().contains_key(&model)
    }

    /// From memory, or else from the store, or else from a training.
    pub(super) fn model_in_use(&self, model: Model) -> Result<Arc<Trained>> {
        self.models.asked.lock().insert(model);
        let in_memory = || self.models.get(model).map(|in_use| in_use.model);
        if let Some(found) = in_memory() {
            return Ok(found.trained);
        }

        let _turn = self.training_turn()?;
        let found = in_memory().or_else(|| self.load_stored(model));
        Ok(found
            .map_or_else(|| self.train(model, Occasion::Missing), Ok)?
            .trained)
    }

    /// `None` if nobody has said how the model is trained.
    fn settings_of(&self, model: Model) -> Option<Training> {
        let own = self.models.settings.read().get(&model).cloned();
        own.or_else(|| Some(self.settings.training.clone()?.model(model)))
    }

    /// The settings that the model was last given, here or by an earlier writer of the store, or else its defaults.
    pub fn settings_in_force(&self, model: Model) -> Training {
        if self.settings_of(model).is_none() {
            self.load_all_stored();
        }
        self.settings_of(model).unwrap_or_else(|| model.into())
    }

    /// Later trainings of its model use these settings.
    pub fn set_settings(&self, training: Training) {
        self.models
            .settings
            .write()
            .insert(training.model, training);
    }

    /// It gives way to a training, whose model a stored one must not replace.
    fn load_all_stored(&self) {
        if let Some(_turn) = self.models.training_turn.try_lock_for(LONGEST_WAIT) {
            let missing = Model::ALL
                .iter()
                .filter(|model| !self.has_in_memory(**model));
            missing.for_each(|&model| drop(self.load_stored(model)));
        }
    }

    pub(super) fn load_stored(&self, model: Model) -> Option<TrainedModel> {
        let complain = |error: &Error| {
            self.settings.notifier.warn(format!(
                "the stored {model} model is trained again: {error}"
            ))
        };
        let stored = self.store.model(model).inspect_err(complain).ok()??;

        let has_settings = self.settings.is_reload
            || self
                .settings_of(model)
                .is_none_or(|wanted| wanted == stored.trained.training);
        if !has_settings
            || !self.reaches_soon(stored.trained.epoch)
            || stored.trained.scale != self.runtime.last_snapshot().scale()
        {
            return None;
        }

        self.models
            .settings
            .write()
            .insert(model, stored.trained.training.clone());
        self.models
            .in_use
            .write()
            .insert(model, ModelInUse::new(stored.clone(), Mark::default()));
        self.freshness.must_refresh.store(true, Relaxed);
        Some(stored)
    }

    /// Another instance may have trained on batches that this one is about to apply.
    fn reaches_soon(&self, epoch: Epoch) -> bool {
        let started = Instant::now();
        while self.store.shared().is_some() && self.runtime.last_snapshot().epoch < epoch {
            if started.elapsed() >= LONGEST_WAIT {
                return false;
            }
            std::thread::sleep(LONGEST_WAIT / 500);
        }
        true
    }

    /// Trains on the data as it stands, and answers from the result from now on. The caller holds the training turn.
    pub(super) fn train(&self, model: Model, occasion: Occasion) -> Result<TrainedModel> {
        self.train_on(model, &*self.runtime.snapshot()?, occasion)
    }

    fn train_on(
        &self,
        model: Model,
        snapshot: &Snapshot,
        occasion: Occasion,
    ) -> Result<TrainedModel> {
        let training = self.settings_of(model).unwrap_or_else(|| model.into());
        let (began, started) = (self.upkeep.mark(snapshot), Instant::now());
        let replacing = self.replaceable(model, occasion);
        let builds_on_last = match model {
            Model::Blend => occasion == Occasion::Due,
            _ => training.warm_start,
        };
        // The last model may carry an erased user's ratings.
        let last_erasure = snapshot.last_erasure.max(self.upkeep.last_erasure());
        let previous = self.models.get(model).map(|in_use| in_use.model.trained);
        let previous =
            previous.filter(|previous| builds_on_last && Some(previous.epoch) >= last_erasure);

        let trained = TrainedModel {
            trained: self
                .fit_after(previous, snapshot, &training, Holdout::Nothing)?
                .into(),
            timing: Some((Time::now(), started.elapsed())),
            stored_as: None,
        };

        if model.follows_every_epoch() {
            // It is of no use after its own epoch, and the next may have erased a user that it knows.
            let mut in_use = self.models.in_use.write();
            if self.runtime.last_snapshot().has_data_of(snapshot.epoch) {
                in_use.insert(model, ModelInUse::new(trained.clone(), began));
            }
            return Ok(trained);
        }
        let kept = self.keep_model(trained, began, replacing);
        self.upkeep.trainings.fetch_add(1, Relaxed);
        tracing::info!(%model, epoch = snapshot.epoch.number(), seconds = seconds_since(started), "trained a model");
        Ok(kept)
    }

    fn replaceable(&self, model: Model, occasion: Occasion) -> Replacing {
        if occasion == Occasion::Asked || self.store.shared().is_none() {
            return Replacing::Any;
        }
        let entries = self.store.model_entries().unwrap_or_default();
        Replacing::Only(
            entries
                .into_iter()
                .find(|entry| entry.model == model)
                .map(|entry| entry.id),
        )
    }

    /// Stores the model and takes it into use, or else the one that another instance stored first. It answers even if it cannot be stored.
    fn keep_model(&self, mut new: TrainedModel, began: Mark, replacing: Replacing) -> TrainedModel {
        let model = new.trained.training.model;
        let take_into_use = |new: &TrainedModel| {
            self.models
                .in_use
                .write()
                .insert(model, ModelInUse::new(new.clone(), began))
        };
        let is_shared = self.store.shared().is_some();
        if !is_shared {
            take_into_use(&new);
        }

        let saved = self.store.save_model(&new, replacing);
        new.stored_as = saved
            .inspect_err(|error| self.warn_of_failure("storing a model", error))
            .unwrap_or_default();
        if is_shared {
            match new.stored_as.is_none().then(|| self.adopt_stored(model)) {
                Some(Ok(Some(rival))) if rival.trained.training == new.trained.training => {
                    new = rival
                }
                _ => drop(take_into_use(&new)),
            }
            self.freshness.must_refresh.store(true, Relaxed);
        }
        new
    }

    /// Trains a model that is not kept.
    pub fn fit(
        &self,
        snapshot: &Snapshot,
        training: &Training,
        holdout: Holdout,
    ) -> Result<Trained> {
        self.fit_after(None, snapshot, training, holdout)
    }

    fn fit_after(
        &self,
        previous: Option<Arc<Trained>>,
        snapshot: &Snapshot,
        training: &Training,
        holdout: Holdout,
    ) -> Result<Trained> {
        training.check()?;
        if training.model.needs_times() {
            snapshot.need_times(&format!("the {} model", training.model))?;
        }
        let is_live = holdout == Holdout::Nothing;
        if is_live && let Some(trained) = Trained::from_snapshot(training, snapshot)? {
            return Ok(trained);
        }

        self.runtime.train(
            snapshot,
            TrainingJob::new(training.clone(), holdout, previous, snapshot),
        )
    }
}

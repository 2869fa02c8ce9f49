//! Takes over what other instances have changed beside the log: the models, the privacy ledger, the state of erasures, and
//! for how long events are kept.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::domain::{Epoch, HashMap};
use crate::engine::shared::models::ModelInUse;
use crate::engine::shared::state::State;
use crate::engine::threads::StopSignal;
use crate::error::{Error, Result};
use crate::models::Model;
use crate::store::{PrivacyAccount, SetId, TrainedModel};

/// Until something has changed, a look costs no query.
const INTERVAL: Duration = Duration::from_millis(50);
const AFTER_FAILURE: Duration = Duration::from_secs(1);

impl State {
    pub(in crate::engine) fn run_refresher(&self, stop: &StopSignal) {
        let (mut seen, mut reported, mut wait) = (None, HashMap::default(), INTERVAL);
        while !stop.arrives_within(wait) {
            // An instance that takes over the upkeep needs the models that only the others have used.
            let now = Some((*self.freshness.revision.lock(), self.store.duty().is_some()));
            let is_due = self.freshness.must_refresh.swap(false, Relaxed) || seen != now;
            let outcome = if is_due { self.refresh() } else { Ok(()) }
                .and_then(|()| self.report_asked_models(&mut reported));

            // The tailer reports a database that is away.
            (seen, wait) = if outcome.is_ok() {
                (now, INTERVAL)
            } else {
                (None, AFTER_FAILURE)
            };
        }
    }

    fn refresh(&self) -> Result<()> {
        // A release of this instance may take long, and reads the ledger itself.
        match self.release_turn.try_lock() {
            Some(_turn) => self.refresh_ledger()?,
            None => self.freshness.must_refresh.store(true, Relaxed),
        }

        *self.upkeep.retention.lock() = self.store.remembered()?.keep_events;

        let own_epoch = self.runtime.snapshot()?.epoch;
        let (models_from, oldest_erasure) = self.store.state_of_erasures()?;
        self.refresh_models()?;
        self.models
            .in_use
            .write()
            .retain(|_, in_use| in_use.model.trained.epoch >= models_from);
        let finished = oldest_erasure.map_or(own_epoch, |pending| {
            Epoch(pending.number().saturating_sub(1))
        });
        self.upkeep.forget_erasures_up_to(finished.min(own_epoch));
        Ok(())
    }

    /// Reads the ledger and the last release of a shared store. The caller holds the turn for releases.
    pub fn refresh_ledger(&self) -> Result<()> {
        if self.store.shared().is_none() {
            return Ok(());
        }
        let (known, mut account) = (
            self.freshness.account.lock().map(|known| known.spent),
            self.store.account()?,
        );
        if let Some(known) = known.filter(|known| known.0 > account.spent.0) {
            self.store.restore_spending(known)?;
            self.settings.notifier.warn(format!("the store's privacy ledger had lost releases, and shows epsilon {known} as spent again"));
            account = self.store.account()?;
        }
        if known != Some(account.spent) {
            *self.last_release.write() = self
                .store
                .last_release(self.settings.reading.ids)?
                .map(Into::into);
        }
        *self.freshness.account.lock() = Some(account);
        Ok(())
    }

    /// While a shared store's database is away, it is as this instance last read it.
    pub fn privacy_account(&self) -> Result<PrivacyAccount> {
        self.store
            .account()
            .or_else(|error| self.freshness.account.lock().ok_or(error))
    }

    fn refresh_models(&self) -> Result<()> {
        for entry in self.store.model_entries()? {
            let in_use = self
                .models
                .get(entry.model)
                .map(|in_use| in_use.model.stored_as);
            let is_needed = in_use.is_some() || (entry.is_asked && self.store.duty().is_some());
            if entry.epoch > self.runtime.snapshot()?.epoch {
                self.freshness.must_refresh.store(true, Relaxed);
            } else if is_needed && in_use != Some(Some(entry.id)) {
                self.adopt_stored(entry.model)?;
            }
            if entry.is_asked && self.store.duty().is_some() {
                self.models.asked.lock().insert(entry.model);
            }
        }
        Ok(())
    }

    /// Takes the store's model into use with its settings, unless it knows data that this instance still lacks.
    pub(in crate::engine) fn adopt_stored(&self, model: Model) -> Result<Option<TrainedModel>> {
        let stored = match self.store.model(model) {
            Err(error @ Error::Store(_)) => {
                self.warn_of_failure("reading another instance's model", &error);
                None
            }
            other => other?,
        };
        let snapshot = self.runtime.snapshot()?;
        let Some(stored) = stored.filter(|stored| stored.trained.epoch <= snapshot.epoch) else {
            return Ok(None);
        };

        self.set_settings(stored.trained.training.clone());
        self.models.asked.lock().remove(&model);
        self.models.in_use.write().insert(
            model,
            ModelInUse::new(stored.clone(), self.upkeep.mark(&snapshot)),
        );
        Ok(Some(stored))
    }

    /// Tells the instance that does upkeep which models to keep fresh, once for each training.
    fn report_asked_models(&self, reported: &mut HashMap<Model, SetId>) -> Result<()> {
        for (model, in_use) in self.models.retrainable() {
            if let Some(id) = in_use
                .model
                .stored_as
                .filter(|id| reported.get(&model) != Some(id) && self.models.is_in_demand(model))
            {
                self.store.mark_as_asked(model)?;
                reported.insert(model, id);
            }
        }
        Ok(())
    }
}

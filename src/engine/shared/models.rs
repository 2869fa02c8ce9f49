//! The trained models that an engine answers from.

use std::collections::BTreeSet;

use super::upkeep_state::Mark;
use crate::domain::{HashMap, Time};
use crate::models::{Model, Training};
use crate::store::TrainedModel;
use crate::sync::{Mutex, RwLock};

#[derive(Clone)]
pub(in crate::engine) struct ModelInUse {
    pub model: TrainedModel,
    /// When the training began.
    pub began: Mark,
    /// When the training ended, or else when the model was loaded.
    pub since: Time,
}

impl ModelInUse {
    pub fn new(model: TrainedModel, began: Mark) -> Self {
        let since = model.timing.map_or_else(Time::now, |(time, _)| time);
        Self {
            model,
            began,
            since,
        }
    }
}

#[derive(Default)]
pub(in crate::engine) struct Models {
    /// What the last explicit training of each model asked for.
    pub settings: RwLock<HashMap<Model, Training>>,
    pub in_use: RwLock<HashMap<Model, ModelInUse>>,
    /// The models that a question went without, for upkeep to train.
    pub wanted: Mutex<BTreeSet<Model>>,
    /// The models that a question has used since upkeep last trained them again.
    pub asked: Mutex<BTreeSet<Model>>,
    /// The models that a caller has trained with settings of its own.
    pub chosen: Mutex<BTreeSet<Model>>,
    /// For each model that follows every epoch, held while it is brought up to date, so that callers share one training.
    pub epoch_turns: [Mutex<()>; Model::ALL.len()],
    /// Held while a model is trained and stored. Its holder never pauses writes.
    pub training_turn: Mutex<()>,
}

impl Models {
    pub fn get(&self, model: Model) -> Option<ModelInUse> {
        self.in_use.read().get(&model).cloned()
    }

    pub fn is_in_demand(&self, model: Model) -> bool {
        self.asked.lock().contains(&model) || self.chosen.lock().contains(&model)
    }

    /// Those that change only when they are trained, in a fixed order.
    pub fn retrainable(&self) -> Vec<(Model, ModelInUse)> {
        let all = Model::ALL
            .iter()
            .filter(|model| !model.follows_every_epoch());
        all.filter_map(|&model| Some((model, self.get(model)?)))
            .collect()
    }
}

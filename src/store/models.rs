//! Trained models, so that a restart answers as before without training.

use super::{Store, damaged, sets};
use crate::error::Result;
use crate::models::{Model, Trained};

const PART_BYTES: usize = 1 << 20;

fn set_name(model: Model) -> String {
    format!("model {model}")
}

impl Store {
    pub fn save_model(&self, trained: &Trained) -> Result<()> {
        if !self.is_durable() {
            return Ok(());
        }
        let bytes = bincode::serialize(trained).map_err(damaged)?;
        self.replace_sets(&[(&set_name(trained.training.model), bytes.chunks(PART_BYTES).collect())], |_| {
            Ok(())
        })
    }

    pub fn model(&self, model: Model) -> Result<Option<Trained>> {
        let parts = sets::read(&self.connection(), &set_name(model))?;
        (!parts.is_empty()).then(|| bincode::deserialize(&parts.concat()).map_err(damaged)).transpose()
    }
}

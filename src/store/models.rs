//! Trained models, so that a restart answers as before without training.

use std::sync::Arc;
use std::time::Duration;

use bincode::Options;
use rusqlite::{OptionalExtension, params};

use super::database::{Store, damaged};
use super::{integrity, sets};
use crate::domain::{Epoch, Time};
use crate::error::Result;
use crate::models::{Model, Trained};

const PART_BYTES: usize = 1 << 20;

/// A model, with when its training ended and how long it took. Store format 1 kept neither.
#[derive(Clone)]
pub(crate) struct TrainedModel {
    pub trained: Arc<Trained>,
    pub timing: Option<(Time, Duration)>,
}

/// The version, the checksum, when the training ended, and how many seconds it took.
type Tag = (u32, Option<u32>, Option<i64>, Option<f64>);

fn set_name(model: Model) -> String {
    format!("model {model}")
}

impl Store {
    pub fn save_model(&self, TrainedModel { trained, timing }: &TrainedModel) -> Result<()> {
        if !self.is_durable() {
            return Ok(());
        }

        let (model, bytes) = (
            trained.training.model,
            bincode::serialize(trained).map_err(damaged)?,
        );
        let (trained_at, seconds) = timing
            .map(|(time, took)| (time.unix(), took.as_secs_f64()))
            .unzip();
        let tag = params![
            model.name(),
            model.stored_version(),
            crc32fast::hash(&bytes),
            trained.epoch.number() as i64,
            trained_at,
            seconds
        ];

        self.replace_sets(
            &[(set_name(model), bytes.chunks(PART_BYTES).collect())],
            |transaction| {
                transaction.execute(
                    "INSERT OR REPLACE INTO models VALUES (?, ?, ?, ?, ?, ?)",
                    tag,
                )?;
                Ok(())
            },
        )
    }

    /// The error says why a model that is there cannot be used.
    pub fn model(&self, model: Model) -> Result<Option<TrainedModel>> {
        let connection = self.connection()?;
        let query = "SELECT version, checksum, trained_at, seconds FROM models WHERE name = ?";
        let tag: Option<Tag> = connection
            .query_row(query, [model.name()], |row| row.try_into())
            .optional()?;
        let Some((version, checksum, trained_at, seconds)) = tag else {
            return Ok(None);
        };
        let bytes = sets::read_joined(&connection, &set_name(model))?;
        drop(connection);

        if version != model.stored_version() {
            return Err(damaged(format!(
                "version {version}, where this release reads {}",
                model.stored_version()
            )));
        }
        if checksum.is_some_and(|checksum| checksum != crc32fast::hash(&bytes)) {
            return Err(damaged("the checksum is wrong"));
        }

        // The limit keeps a damaged length from being allocated.
        let encoding = bincode::options()
            .with_fixint_encoding()
            .with_limit(bytes.len() as u64);
        let trained: Trained = encoding.deserialize(&bytes).map_err(damaged)?;
        if trained.training.model != model {
            return Err(damaged("it is another model"));
        }

        let took = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Ok(Some(TrainedModel {
            trained: trained.into(),
            timing: trained_at.map(Time).zip(took),
        }))
    }

    pub(super) fn drop_damaged_models(&self) -> Result<()> {
        let mut connection = self.connection()?;
        let transaction = connection.transaction()?;
        transaction
            .execute_batch("DELETE FROM models; DELETE FROM sets WHERE name LIKE 'model %';")?;
        integrity::seal_table(&transaction, "models")?;
        Ok(transaction.commit()?)
    }

    /// Drops every model that learned from the data as it was before this epoch.
    pub fn drop_models_before(&self, epoch: Epoch) -> Result<()> {
        let mut connection = self.connection()?;
        let transaction = connection.transaction()?;
        transaction.execute(
            "DELETE FROM models WHERE epoch < ?",
            [epoch.number() as i64],
        )?;

        let untagged = "DELETE FROM sets WHERE name LIKE 'model %' AND substr(name, 7) NOT IN (SELECT name FROM models) RETURNING id";
        let ids: Vec<i64> = transaction
            .prepare(untagged)?
            .query_map([], |row| row.get(0))?
            .collect::<Result<_, _>>()?;
        transaction.commit()?;
        drop(connection);

        ids.into_iter().try_for_each(|id| self.drop_set(id))
    }
}

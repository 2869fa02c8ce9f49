//! Trained models, so that a restart answers as before without training.

use std::sync::Arc;
use std::time::Duration;

use bincode::Options;

use super::erasures::first_epoch_of_models;
use super::facts::set_setting;
use super::handle::Store;
use super::sets::{self, Set, SetId};
use super::sql::{Transaction, damaged, params};
use crate::domain::{Epoch, Time};
use crate::error::{Error, Result};
use crate::models::{Model, Trained};

const PART_BYTES: usize = 1 << 20;

/// A model, with when its training ended and how long it took. Store format 1 kept neither.
#[derive(Clone)]
pub(crate) struct TrainedModel {
    pub trained: Arc<Trained>,
    pub timing: Option<(Time, Duration)>,
    /// Under which the store has it, if this is known to be the store's model.
    pub stored_as: Option<SetId>,
}

/// Which stored model a new one may replace.
#[derive(Clone, Copy)]
pub(crate) enum Replacing {
    Any,
    /// The one that was there when the training began, unless it knows later data. So of two instances that train at once, the first to store wins.
    Only(Option<SetId>),
}

/// What a store says of one model.
pub(crate) struct ModelEntry {
    pub model: Model,
    pub id: SetId,
    pub epoch: Epoch,
    /// Whether an instance has used it since it was trained.
    pub is_asked: bool,
}

/// The version, the checksum, when the training ended, and how many seconds it took.
type Tag = (u32, Option<u32>, Option<i64>, Option<f64>);

fn set_name(model: Model) -> String {
    format!("model {model}")
}

fn asked_setting(model: Model) -> String {
    format!("asked {model}")
}

impl Store {
    /// `None` if it was not stored, since another instance was first or has erased a user whom it knows.
    pub fn save_model(
        &self,
        TrainedModel {
            trained, timing, ..
        }: &TrainedModel,
        replacing: Replacing,
    ) -> Result<Option<SetId>> {
        if !self.is_durable() {
            return Ok(None);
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

        let (set, mut is_overtaken) =
            ([Set::new(set_name(model), bytes.chunks(PART_BYTES))], false);
        let saved = self.replace_sets(&set, |transaction| {
            transaction.announce()?;
            let stored = sets::id_of(transaction, &set_name(model))?;
            let stored_epoch = transaction.value::<i64>(
                "SELECT epoch FROM models WHERE name = ?1",
                params![model.name()],
            )?;
            let is_rival = |seen| {
                stored.is_some()
                    && (stored != seen || stored_epoch > Some(trained.epoch.number() as i64))
            };
            is_overtaken = matches!(replacing, Replacing::Only(seen) if is_rival(seen))
                || trained.epoch < first_epoch_of_models(transaction)?;
            if is_overtaken {
                return Err(Error::Interrupted);
            }
            transaction.execute(
                "DELETE FROM settings WHERE name = ?1",
                params![asked_setting(model)],
            )?;
            transaction.execute("DELETE FROM models WHERE name = ?1", params![model.name()])?;
            transaction.execute("INSERT INTO models VALUES (?1, ?2, ?3, ?4, ?5, ?6)", tag)
        });
        if is_overtaken {
            Ok(None)
        } else {
            saved.map(|()| Some(set[0].id))
        }
    }

    /// A model that this release does not know is left out.
    pub fn model_entries(&self) -> Result<Vec<ModelEntry>> {
        let query = "SELECT models.name, id, epoch, EXISTS (SELECT 1 FROM settings WHERE name = 'asked ' || models.name)
            FROM models JOIN sets ON sets.name = 'model ' || models.name";
        let rows = self
            .read()?
            .rows::<(String, i64, i64, bool)>(query, &[])?
            .into_iter();
        let entries = rows.filter_map(|(name, id, epoch, is_asked)| {
            Some(ModelEntry {
                model: name.parse().ok()?,
                id: SetId(id),
                epoch: Epoch(epoch as u64),
                is_asked,
            })
        });
        Ok(entries.collect())
    }

    /// Tells the instance that does upkeep to keep this model fresh.
    pub fn mark_as_asked(&self, model: Model) -> Result<()> {
        self.announced(|transaction| set_setting(transaction, &asked_setting(model), ""))
    }

    /// The error says why a model that is there cannot be used.
    pub fn model(&self, model: Model) -> Result<Option<TrainedModel>> {
        let mut moment = self.read()?;
        let query = "SELECT version, checksum, trained_at, seconds FROM models WHERE name = ?1";
        let Some((version, checksum, trained_at, seconds)) =
            moment.row::<Tag>(query, params![model.name()])?
        else {
            return Ok(None);
        };
        let stored_as = sets::id_of(&mut moment, &set_name(model))?;
        let bytes = sets::read_joined(&mut moment, &set_name(model))?;
        drop(moment);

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
            stored_as,
        }))
    }

    /// Drops every model that learned from the data as it was before this epoch. A shared store takes no such model later.
    pub fn drop_models_before(&self, epoch: Epoch) -> Result<()> {
        let epoch = params![epoch.number() as i64];
        let dropped = self.announced(|transaction| {
            transaction.execute("DELETE FROM models WHERE epoch < ?1", epoch)?;
            if let Transaction::Shared(_) = transaction {
                transaction.execute(
                    "UPDATE head SET models_from = greatest(models_from, ?1)",
                    epoch,
                )?;
            }
            sets::unname(
                transaction,
                "name LIKE 'model %' AND substr(name, 7) NOT IN (SELECT name FROM models)",
            )
        })?;
        self.drop_sets(&dropped)
    }
}

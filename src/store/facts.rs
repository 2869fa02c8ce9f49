//! What a store knows of its data, and the settings that it remembers.

use serde::{Deserialize, Serialize};

use super::handle::Store;
use super::sets;
use super::sql::{Transaction, damaged, params};
use crate::domain::{Epoch, EventWeights, IdStyle, Retention, Scale};
use crate::error::Result;

const REMEMBERED: &str = "engine";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StoredScale {
    Stated(Scale),
    /// Inferred from an import, and kept from then on.
    Imported(Scale),
    /// The narrowest usual scale that holds the ratings so far.
    FollowsData,
}

impl StoredScale {
    pub fn fixed(self) -> Option<Scale> {
        match self {
            Self::Stated(scale) | Self::Imported(scale) => Some(scale),
            Self::FollowsData => None,
        }
    }

    pub fn stated(self) -> Option<Scale> {
        self.fixed().filter(|_| matches!(self, Self::Stated(_)))
    }

    /// The columns `scale` and `scale_is_stated`.
    pub(super) fn columns(self) -> (String, bool) {
        (
            self.fixed()
                .map_or(String::new(), |scale| scale.to_string()),
            self.stated().is_some(),
        )
    }
}

/// What is settled when a store is made, and its last epoch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StoreFacts {
    pub epoch: Epoch,
    pub scale: StoredScale,
    pub lists_rated_ids: bool,
    pub timed: Option<bool>,
}

/// Settings that hold for later starts which do not give them. They outlast an import into a blank store.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Remembered {
    pub ids: IdStyle,
    pub lists_given_titles_only: bool,
    pub weights: EventWeights,
    /// Whether `return` and the like have their usual weights. In a store of release 1 or 2 they weigh 1.
    pub has_usual_weights: bool,
    /// Arrow's names of the types in which frames brought users' ids and titles' ids.
    pub frame_id_types: [Option<String>; 2],
    #[serde(skip_serializing_if = "Retention::is_forever")]
    pub keep_events: Retention,
}

impl Remembered {
    /// Whether the same data gives the same views under both.
    pub fn gives_views_of(&self, other: &Self) -> bool {
        let deciding = |all: &Self| {
            (
                all.ids,
                all.lists_given_titles_only,
                all.weights.clone(),
                all.has_usual_weights,
            )
        };
        deciding(self) == deciding(other)
    }
}

pub(super) fn setting(transaction: &mut Transaction<'_>, name: &str) -> Result<Option<String>> {
    transaction.value("SELECT value FROM settings WHERE name = ?1", params![name])
}

pub(super) fn set_setting(
    transaction: &mut Transaction<'_>,
    name: &str,
    value: &str,
) -> Result<()> {
    transaction.execute(
        "INSERT INTO settings VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET value = ?2",
        params![name, value],
    )
}

pub(super) fn read(transaction: &mut Transaction<'_>) -> Result<Option<StoreFacts>> {
    let query = "SELECT epoch, scale, scale_is_stated, lists_rated_ids, timed FROM facts";
    let found: Option<(i64, String, bool, _, _)> = transaction.row(query, &[])?;
    let Some((epoch, scale, is_stated, lists_rated_ids, timed)) = found else {
        return Ok(None);
    };

    let scale = match (scale.is_empty(), is_stated) {
        (true, _) => StoredScale::FollowsData,
        (false, true) => StoredScale::Stated(scale.parse().map_err(damaged)?),
        (false, false) => StoredScale::Imported(scale.parse().map_err(damaged)?),
    };
    Ok(Some(StoreFacts {
        epoch: Epoch(epoch as u64),
        scale,
        lists_rated_ids,
        timed,
    }))
}

impl Store {
    /// `None` until an import has finished.
    pub fn facts(&self) -> Result<Option<StoreFacts>> {
        read(&mut self.read()?)
    }

    pub fn remembered(&self) -> Result<Remembered> {
        if self.format() < 2 {
            return Ok(Remembered::default());
        }
        let found = setting(&mut self.read()?, REMEMBERED)?;
        found.map_or(Ok(Remembered::default()), |text| {
            serde_json::from_str(&text).map_err(damaged)
        })
    }

    /// Stores the settings, and a new scale. A shared store must be reserved if the views change with them.
    pub fn remember(&self, settings: &Remembered, scale: Option<StoredScale>) -> Result<()> {
        let before = self.remembered()?;
        if *settings == before && scale.is_none() {
            return Ok(());
        }

        let text = serde_json::to_string(settings).map_err(damaged)?;
        let dropped = self.announced(|transaction| {
            set_setting(transaction, REMEMBERED, &text)?;
            if let Some((scale, is_stated)) = scale.map(StoredScale::columns) {
                transaction.execute(
                    "UPDATE facts SET scale = ?1, scale_is_stated = ?2",
                    params![scale, is_stated],
                )?;
            }
            if let Some(facts) = read(transaction)?
                && let Transaction::Shared(own) = transaction
            {
                own.start_new_history_if_reserved(facts.epoch)?;
            }
            if settings.weights == before.weights {
                return Ok(Vec::new());
            }
            // They learned from events that now mean something else.
            transaction.execute("DELETE FROM models", &[])?;
            sets::unname(transaction, "name LIKE 'model %'")
        })?;
        self.drop_sets(&dropped)
    }

    /// Whether it has never held data.
    pub fn is_blank(&self) -> Result<bool> {
        let has_held_data = "SELECT 1 FROM facts WHERE epoch > 0 OR EXISTS (SELECT 1 FROM settings WHERE name = 'postgres')
            OR EXISTS (SELECT 1 FROM parts JOIN sets ON set_id = id WHERE name IN ('actions', 'events', 'titles', 'site'))";
        Ok(self.read()?.value::<i64>(has_held_data, &[])?.is_none())
    }

    /// Makes a blank store new again, so that it can take an import. A shared one must be reserved.
    pub fn forget_if_blank(&self) -> Result<()> {
        if self.facts()?.is_none() || !self.is_blank()? {
            return Ok(());
        }
        let mut transaction = self.write()?;
        for table in ["facts", "sets", "parts", "models"] {
            transaction.execute(&format!("DELETE FROM {table}"), &[])?;
        }
        transaction.commit()
    }
}

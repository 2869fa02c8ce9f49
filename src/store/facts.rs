//! What a store knows of its data, and the settings that it remembers.

use rusqlite::{Connection, OptionalExtension, params};
use serde::{Deserialize, Serialize};

use super::database::{Store, damaged};
use crate::domain::{Epoch, EventWeights, IdStyle, Scale};
use crate::error::Result;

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
}

pub(super) fn read(connection: &Connection) -> Result<Option<StoreFacts>> {
    let query = "SELECT epoch, scale, scale_is_stated, lists_rated_ids, timed FROM facts";
    let found: Option<(i64, String, bool, _, _)> = connection
        .query_row(query, [], |row| row.try_into())
        .optional()?;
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
        read(&*self.connection()?)
    }

    pub fn set_scale(&self, scale: StoredScale) -> Result<()> {
        let (scale, is_stated) = scale.columns();
        self.connection()?.execute(
            "UPDATE facts SET scale = ?, scale_is_stated = ?",
            params![scale, is_stated],
        )?;
        Ok(())
    }

    pub fn remembered(&self) -> Result<Remembered> {
        if self.format < 2 {
            return Ok(Remembered::default());
        }

        let query = "SELECT value FROM settings WHERE name = 'engine'";
        let found: Option<String> = self
            .connection()?
            .query_row(query, [], |row| row.get(0))
            .optional()?;
        found.map_or(Ok(Remembered::default()), |text| {
            serde_json::from_str(&text).map_err(damaged)
        })
    }

    pub fn remember(&self, settings: &Remembered) -> Result<()> {
        let before = self.remembered()?;
        if settings.weights != before.weights {
            // They learned from events that now mean something else.
            self.drop_models_before(Epoch(i64::MAX as u64))?;
        }

        if *settings != before {
            let text = serde_json::to_string(settings).map_err(damaged)?;
            self.connection()?.execute(
                "INSERT OR REPLACE INTO settings VALUES ('engine', ?)",
                [text],
            )?;
        }
        Ok(())
    }

    /// Makes a store that has never held data new again, so that it can take an import.
    pub fn forget_if_blank(&self) -> Result<()> {
        let if_blank = "DELETE FROM facts WHERE epoch = 0 AND NOT EXISTS (SELECT 1 FROM settings WHERE name = 'postgres')
            AND NOT EXISTS (SELECT 1 FROM parts JOIN sets ON set_id = id WHERE name IN ('actions', 'events', 'titles', 'site'))";

        let mut connection = self.connection()?;
        let transaction = connection.transaction()?;
        if transaction.execute(if_blank, [])? > 0 {
            transaction
                .execute_batch("DELETE FROM sets; DELETE FROM parts; DELETE FROM models;")?;
        }
        Ok(transaction.commit()?)
    }
}

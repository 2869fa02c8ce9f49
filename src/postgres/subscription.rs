//! What a store remembers of the database that it follows. It is kept as JSON, so a field is never renamed.

use serde::{Deserialize, Serialize};

use super::position::{Commit, Lsn, Oid};
use super::schema::catalog::Version;
use super::schema::feed::{Feed, fed_by, layouts};
use super::schema::table::Table;
use crate::domain::{Fed, Scale};
use crate::error::{Error, Result};
use crate::input::{ReadOptions, StatedColumns, TableSource};
use crate::store::{SourceProgress, Store, TableRows};

/// The last thing in the server's log that the store has taken in. A database that was put back to an earlier time lacks it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Landmark {
    Snapshot(Lsn),
    Commit(Commit),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Subscription {
    /// Of both the slot and the publication.
    pub(super) name: String,
    pub(super) tables: Vec<Table>,
    /// What reads the tables that are assembled.
    #[serde(default)]
    pub(super) feeds: Vec<Feed>,
    /// The sources as they were named, for a new snapshot. Store format 2 has none.
    #[serde(default)]
    pub(super) sources: Vec<TableSource>,
    /// The publication's entries for the tables. They are others once a table has been taken out and put back.
    pub(super) memberships: Vec<Oid>,
    /// Changes when the publication's options do. Store format 2 has none.
    pub(super) publication_version: Option<Version>,
    pub(super) stated_columns: StatedColumns,
    /// Ratings outside it are skipped.
    pub scale: Option<Scale>,
    /// Every transaction that ended up to here is in the store, and no other.
    pub position: Lsn,
    /// Store format 2 has none.
    pub(super) landmark: Option<Landmark>,
    pub skipped_rows: u64,
    /// Why following was given up, if it was.
    pub(super) failure: Option<String>,
}

impl Subscription {
    pub fn stored_in(store: &Store) -> Result<Option<Self>> {
        let damaged =
            |error| Error::Store(format!("its record of PostgreSQL is damaged ({error})"));
        store
            .source_state()?
            .map(|json| serde_json::from_str(&json).map_err(damaged))
            .transpose()
    }

    pub fn fed(&self) -> Fed {
        fed_by(layouts(self.tables.iter(), &self.feeds))
    }

    /// The sources that were named, or else the tables that were found.
    pub(super) fn sources(&self) -> Vec<TableSource> {
        let found = self
            .tables
            .iter()
            .map(|table| TableSource::plain(table.role, &table.name));
        if self.sources.is_empty() {
            found.collect()
        } else {
            self.sources.clone()
        }
    }

    /// How its rows are read, in an engine with these options.
    pub(super) fn reading(&self, options: &ReadOptions) -> ReadOptions {
        ReadOptions {
            scale: self.scale,
            ids: options.ids,
            ..ReadOptions::default()
        }
    }

    pub(super) fn progress(&self, rows: TableRows) -> SourceProgress {
        SourceProgress {
            state: serde_json::to_string(self).unwrap_or_default(),
            rows,
        }
    }
}

//! What a store remembers of the database that it follows. It is kept as JSON, so a field is never renamed.

use serde::{Deserialize, Serialize};

use super::position::{Commit, Lsn, Oid};
use super::schema::catalog::Version;
use super::schema::table::Table;
use crate::domain::Scale;
use crate::error::{Error, Result};
use crate::input::{ReadOptions, Role, StatedColumns};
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

    /// The kinds of data that its tables feed.
    pub fn roles(&self) -> Vec<Role> {
        self.tables.iter().map(|table| table.role).collect()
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

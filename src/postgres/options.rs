//! What the user says of a database.

use crate::error::Result;
use crate::input::{Role, TableSource};
use crate::postgres_client::address::Address;

/// A PostgreSQL database, and the tables to read from it. See [`EngineBuilder::postgres`](crate::EngineBuilder::postgres).
///
/// If no table is named, they are found by their names, as files are in a folder. A table is named as in SQL, as in
/// `reviews` or `shop."Reviews"`.
#[derive(Clone)]
#[must_use]
pub struct Postgres {
    url: String,
    pub(super) tables: Vec<(Role, String)>,
    /// Those of a list of sources.
    pub(super) listed: Vec<TableSource>,
    pub(crate) resyncs: bool,
}

/// The URL may hold a password.
impl std::fmt::Debug for Postgres {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Postgres")
            .field("tables", &self.tables)
            .finish_non_exhaustive()
    }
}

impl Postgres {
    /// A `postgresql://` URL or `key=value` pairs. The `PG…` variables and `~/.pgpass` fill in the rest, as for `psql`.
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            tables: Vec::new(),
            listed: Vec::new(),
            resyncs: false,
        }
    }

    /// The table of ratings.
    pub fn ratings_table(self, name: impl Into<String>) -> Self {
        self.table(Role::Ratings, name.into())
    }

    /// The table of events.
    pub fn events_table(self, name: impl Into<String>) -> Self {
        self.table(Role::Events, name.into())
    }

    /// The table of titles.
    pub fn titles_table(self, name: impl Into<String>) -> Self {
        self.table(Role::Titles, name.into())
    }

    /// Whether a store that holds data takes a new snapshot. The kinds of data that no table feeds are kept.
    pub fn resync(self, resyncs: bool) -> Self {
        Self { resyncs, ..self }
    }

    pub(crate) fn address(&self) -> Result<Address> {
        Address::of(&self.url)
    }

    pub(crate) fn with_listed(self, listed: &[TableSource]) -> Self {
        Self {
            listed: listed.to_vec(),
            ..self
        }
    }

    /// All that are named.
    pub(super) fn sources(&self) -> Vec<TableSource> {
        let plain = self
            .tables
            .iter()
            .map(|(role, name)| TableSource::plain(*role, name));
        plain.chain(self.listed.iter().cloned()).collect()
    }

    fn table(mut self, role: Role, name: String) -> Self {
        self.tables.retain(|(other, _)| *other != role);
        self.tables.push((role, name));
        self
    }
}

//! A store of either kind, and what depends on its kind alone.

use super::location::Location;
use super::shared::{Claim, Duty, SharedStore};
use super::sql::Transaction;
use super::sqlite::{CHECKSUMMED, FORMAT, SqliteStore};
use crate::error::{Error, Result};

#[expect(clippy::large_enum_variant, reason = "an engine has only one")]
pub(crate) enum Store {
    Sqlite(SqliteStore),
    Shared(SharedStore),
}

impl Store {
    /// It keeps receipts and the ledger, but no data.
    pub fn in_memory() -> Result<Self> {
        SqliteStore::in_memory().map(Self::Sqlite)
    }

    /// Opens for writing, and makes or migrates the store if need be. Only one writer can have a folder.
    pub fn create_or_open(location: &Location) -> Result<Self> {
        match location {
            Location::Folder(folder) => SqliteStore::create_or_open(folder).map(Self::Sqlite),
            Location::Database { address, schema } => {
                SharedStore::create_or_join(address, schema, location.to_string()).map(Self::Shared)
            }
        }
    }

    /// Opens a store that exists, for writing.
    pub fn open(location: &Location) -> Result<Self> {
        drop(Self::open_unchecked(location)?);
        Self::create_or_open(location)
    }

    /// As [`Self::open`], also for one whose first start did not succeed.
    pub fn open_even_if_blank(location: &Location) -> Result<Self> {
        match Self::find(location)? {
            Some(found) => drop(found),
            None => return Err(absent(location)),
        }
        Self::create_or_open(location)
    }

    /// Works while others write, and without the right to write. It migrates nothing.
    pub fn open_to_read(location: &Location) -> Result<Self> {
        let mut store = Self::open_unchecked(location)?;
        if let Self::Sqlite(own) = &mut store {
            own.check_for_reading()?;
        }
        Ok(store)
    }

    /// Also checks what no query reads. PostgreSQL checks its own pages.
    pub fn verify(location: &Location) -> Result<()> {
        match Self::open_unchecked(location)? {
            Self::Sqlite(own) => own.verify(),
            Self::Shared(_) => Ok(()),
        }
    }

    fn find(location: &Location) -> Result<Option<Self>> {
        Ok(match location {
            Location::Folder(folder) => SqliteStore::find(folder)?.map(Self::Sqlite),
            Location::Database { address, schema } => {
                SharedStore::find(address, schema, location.to_string())?.map(Self::Shared)
            }
        })
    }

    fn open_unchecked(location: &Location) -> Result<Self> {
        match Self::find(location)? {
            Some(store) if store.format() > 0 && store.facts()?.is_some() => Ok(store),
            _ => Err(absent(location)),
        }
    }

    pub fn shared(&self) -> Option<&SharedStore> {
        match self {
            Self::Sqlite(_) => None,
            Self::Shared(shared) => Some(shared),
        }
    }

    pub fn is_durable(&self) -> bool {
        !matches!(self, Self::Sqlite(own) if own.folder.is_none())
    }

    /// For messages. It holds no password.
    pub fn name(&self) -> String {
        match self {
            Self::Sqlite(own) => own
                .folder
                .iter()
                .map(|folder| folder.display().to_string())
                .collect(),
            Self::Shared(own) => own.name().to_owned(),
        }
    }

    /// What was found wrong at the opening, though not enough to refuse the store.
    pub fn warnings(&self) -> &[String] {
        match self {
            Self::Sqlite(own) => &own.warnings,
            Self::Shared(_) => &[],
        }
    }

    /// An earlier one only in a folder that is opened to be read, or that a full disk kept from being migrated.
    pub(super) fn format(&self) -> i64 {
        match self {
            Self::Sqlite(own) => own.format,
            Self::Shared(_) => FORMAT,
        }
    }

    pub(super) fn has_checksums(&self) -> bool {
        matches!(self, Self::Sqlite(own) if own.format >= CHECKSUMMED)
    }

    /// All that it reads is of one moment.
    pub(super) fn read(&self) -> Result<Transaction<'_>> {
        match self {
            Self::Sqlite(own) => own.begin().map(Transaction::Sqlite),
            Self::Shared(own) => own.read().map(Transaction::Shared),
        }
    }

    pub(super) fn write(&self) -> Result<Transaction<'_>> {
        match self {
            Self::Sqlite(own) => own.begin().map(Transaction::Sqlite),
            Self::Shared(own) => own.write().map(Transaction::Shared),
        }
    }

    /// For a change that the other instances must hear of.
    pub(super) fn announced<T>(
        &self,
        change: impl FnOnce(&mut Transaction<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut transaction = self.write()?;
        transaction.announce()?;
        let outcome = change(&mut transaction)?;
        transaction.commit().map(|()| outcome)
    }

    /// Some while it is this instance's turn to do upkeep. A folder's writer always has it.
    pub fn duty(&self) -> Option<Duty> {
        match self {
            Self::Sqlite(own) => Some(own.duty.clone()),
            Self::Shared(own) => own.duty(),
        }
    }

    /// Takes the duty from any instance that has it, for as long as `work` lasts.
    pub fn with_duty<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let Self::Shared(own) = self else {
            return work();
        };
        let outcome = own.seize(Claim::Urgent).and_then(|_duty| work());
        // If that fails, the next heartbeat does it.
        let _ = own.relax();
        outcome
    }

    /// Keeps the other instances of a shared store from writing until [`Self::end_reservation`], if `is_needed` holds once that is so.
    pub fn reserve_if(&self, is_needed: impl Fn() -> Result<bool>) -> Result<()> {
        self.shared()
            .map_or(Ok(()), |shared| shared.reserve_if(is_needed))
    }

    pub fn end_reservation(&self) -> Result<()> {
        self.shared().map_or(Ok(()), |shared| shared.relax())
    }

    /// Ends the duty for good, and tells the work that runs under it.
    pub fn resign(&self) {
        match self {
            Self::Sqlite(own) => own.duty.end(),
            Self::Shared(own) => own.resign(),
        }
    }

    /// Takes deleted rows off the disk as far as the database allows. It fails while another process reads them.
    pub fn scrub(&self) -> Result<()> {
        match self {
            Self::Sqlite(own) => own.scrub(),
            Self::Shared(own) => own.scrub(),
        }
    }

    /// Gives free pages back to the file system. PostgreSQL uses them again instead.
    pub fn shrink(&self) -> Result<()> {
        match self {
            Self::Sqlite(own) => own.shrink(),
            Self::Shared(_) => Ok(()),
        }
    }

    /// Lets another writer in, or another instance take over the upkeep.
    pub fn close(&self) -> Result<()> {
        match self {
            Self::Sqlite(own) => own.close(),
            Self::Shared(own) => {
                own.leave();
                Ok(())
            }
        }
    }
}

fn absent(location: &Location) -> Error {
    let place = match location {
        Location::Folder(_) => "DIR",
        Location::Database { .. } => "URL",
    };
    Error::usage(format!(
        "there is no store in {location}; `reelflow serve DATA --store {place}` makes one"
    ))
}

//! What survives a restart? One SQLite database in a folder.
//!
//! It holds a checkpoint of all the data, the batches since, trained models and the privacy ledger. Large things
//! are written as sets of parts, a transaction a part, and take effect when one last transaction names the set.
//! So no batch waits long behind them.

mod checkpoint;
mod ledger;
mod log;
mod models;
mod sets;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rusqlite::{Connection, OpenFlags};

pub(crate) use checkpoint::{Contents, Facts as StoreFacts};
pub(crate) use log::{Backlog, Entry as LogEntry, Receipt};

use crate::error::{Error, Result};
use crate::mesh::Tact;

/// Raised with every change to the schema or to an encoding, together with a migration from the one before.
const FORMAT: i64 = 1;
/// "reel"
const APPLICATION_ID: i64 = 0x7265_656c;
const DATABASE: &str = "reelflow.db";
const BUSY_TIMEOUT: Duration = Duration::from_secs(5);
const LOCK: &str = "reelflow.lock";

const SCHEMA: &str = "
    CREATE TABLE facts (
        only INTEGER PRIMARY KEY CHECK (only = 1), checkpoint_epoch INTEGER NOT NULL, epoch INTEGER NOT NULL,
        scale TEXT NOT NULL, scale_is_stated INTEGER NOT NULL, lists_rated_ids INTEGER NOT NULL, timed INTEGER);
    CREATE TABLE sets (name TEXT PRIMARY KEY, id INTEGER NOT NULL);
    CREATE TABLE parts (set_id INTEGER NOT NULL, number INTEGER NOT NULL, bytes BLOB NOT NULL, UNIQUE (set_id, number));
    CREATE TABLE batches (epoch INTEGER PRIMARY KEY, updates INTEGER NOT NULL, erases INTEGER NOT NULL, body BLOB NOT NULL);
    CREATE TABLE receipts (key TEXT PRIMARY KEY, digest BLOB NOT NULL, epoch INTEGER NOT NULL, time INTEGER NOT NULL);
    CREATE INDEX receipts_by_time ON receipts (time);
    CREATE TABLE budget (only INTEGER PRIMARY KEY CHECK (only = 1), millionths INTEGER NOT NULL);
    CREATE TABLE releases (
        number INTEGER PRIMARY KEY, epoch INTEGER NOT NULL, millionths INTEGER NOT NULL,
        titles_per_user INTEGER NOT NULL, scale TEXT NOT NULL);
";

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::Store(error.to_string())
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Store(format!("its contents are damaged ({cause})"))
}

pub(crate) struct Store {
    connection: Mutex<Connection>,
    /// `None` for a store in memory, which keeps receipts and the ledger but no data.
    folder: Option<PathBuf>,
    _lock: Option<File>,
    /// Batches make the demand, and the writing of sets gives way.
    tact: Mutex<Tact>,
}

impl Store {
    fn new(connection: Connection, folder: Option<&Path>, lock: Option<File>) -> Self {
        Self {
            connection: connection.into(),
            folder: folder.map(Path::to_owned),
            _lock: lock,
            tact: Mutex::default(),
        }
    }

    /// Opens for writing, and makes the store if there is none. Only one writer can have it.
    pub fn create_or_open(folder: &Path) -> Result<Self> {
        std::fs::create_dir_all(folder).map_err(Error::io(folder))?;
        let lock =
            File::options().create(true).append(true).open(folder.join(LOCK)).map_err(Error::io(folder))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                Error::Store(format!("{} is locked: another reelflow is writing to it", folder.display()))
            }
            TryLockError::Error(error) => Error::io(folder)(error),
        })?;
        let connection = Connection::open(folder.join(DATABASE))?;
        let is_new = check_format(&connection, folder)?;
        // Deleted content is overwritten, so that an erased user leaves no trace in free pages.
        connection.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON;",
        )?;
        if is_new {
            create_schema(&connection)?;
            sync_folder(folder)?;
        }
        let store = Self::new(connection, Some(folder), Some(lock));
        store.drop_unnamed_sets()?;
        Ok(store)
    }

    /// Opens a store that exists, for writing.
    pub fn open(folder: &Path) -> Result<Self> {
        Self::open_to_read(folder).and_then(|_| Self::create_or_open(folder))
    }

    /// Works while another process writes.
    pub fn open_to_read(folder: &Path) -> Result<Self> {
        let absent = || {
            Error::usage(format!(
                "there is no store in {}; `reelflow serve DATA --store DIR` makes one",
                folder.display()
            ))
        };
        if !folder.join(DATABASE).is_file() {
            return Err(absent());
        }
        let connection =
            Connection::open_with_flags(folder.join(DATABASE), OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        let is_new = check_format(&connection, folder)?;
        let store = Self::new(connection, Some(folder), None);
        if is_new || store.facts()?.is_none() { Err(absent()) } else { Ok(store) }
    }

    pub fn in_memory() -> Result<Self> {
        let connection = Connection::open_in_memory()?;
        create_schema(&connection)?;
        Ok(Self::new(connection, None, None))
    }

    pub fn is_durable(&self) -> bool {
        self.folder.is_some()
    }

    fn connection(&self) -> MutexGuard<'_, Connection> {
        self.connection.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn tact(&self) -> MutexGuard<'_, Tact> {
        self.tact.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Writes a store that holds one moment of this one.
    pub fn back_up(&self, folder: &Path) -> Result<()> {
        if folder.join(DATABASE).exists() {
            return Err(Error::usage(format!(
                "{} holds a store already; back up to a new folder",
                folder.display()
            )));
        }
        std::fs::create_dir_all(folder).map_err(Error::io(folder))?;
        let draft =
            tempfile::Builder::new().prefix(".backup-").tempfile_in(folder).map_err(Error::io(folder))?;
        self.connection().execute("VACUUM INTO ?", [draft.path().to_string_lossy()])?;
        draft.as_file().sync_all().map_err(Error::io(folder))?;
        draft.persist(folder.join(DATABASE)).map_err(|failure| Error::io(folder)(failure.error))?;
        sync_folder(folder)
    }
}

/// Whether the database is still empty.
fn check_format(connection: &Connection, folder: &Path) -> Result<bool> {
    connection.busy_timeout(BUSY_TIMEOUT)?;
    let unreadable = |error| Error::Store(format!("{}: {error}", folder.join(DATABASE).display()));
    let number =
        |pragma| connection.pragma_query_value(None, pragma, |row| row.get::<_, i64>(0)).map_err(unreadable);
    let cause = match (number("application_id")?, number("user_version")?) {
        (0, 0) if number("schema_version")? == 0 => return Ok(true),
        (APPLICATION_ID, FORMAT) => return Ok(false),
        (APPLICATION_ID, format) => {
            format!("has format {format}, from a newer reelflow; this one reads format {FORMAT}")
        }
        _ => "is not a reelflow store".into(),
    };
    Err(Error::Store(format!("{} {cause}", folder.display())))
}

fn create_schema(connection: &Connection) -> Result<()> {
    let marks = format!("PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT};");
    Ok(connection.execute_batch(&format!("BEGIN; {SCHEMA} {marks} COMMIT;"))?)
}

fn sync_folder(folder: &Path) -> Result<()> {
    if cfg!(unix) {
        File::open(folder).and_then(|folder| folder.sync_all()).map_err(Error::io(folder))
    } else {
        Ok(())
    }
}

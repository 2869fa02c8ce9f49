//! Opens a store to write it or to read it.

use std::path::Path;
use std::sync::Arc;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::{Connection, OpenFlags};

use super::database::{BUSY_TIMEOUT, SqliteStore};
use super::folder::{self, DATABASE, FolderLock, WRITE_AHEAD_LOG};
use super::integrity::{self, Condition, Scope};
use super::schema::{self, CHECKSUMMED, EMPTY, FORMAT};
use super::witness::{self, Count, Witness};
use crate::error::{Error, Result};
use crate::store::sql::damaged;

/// `secure_delete` overwrites deleted content, so that an erased user leaves no trace in free pages. On macOS only
/// `fullfsync` empties the drive's own cache.
const WRITING: &str =
    "PRAGMA fullfsync = ON; PRAGMA checkpoint_fullfsync = ON; PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL; PRAGMA secure_delete = ON;";

/// With fewer, upkeep would push the statements of a batch out, and each takes long to prepare with its triggers.
const CACHED_STATEMENTS: usize = 64;

fn connect(path: &Path, flags: OpenFlags) -> Result<Connection> {
    let connection = Connection::open_with_flags(path, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.set_prepared_statement_cache_capacity(CACHED_STATEMENTS);
    integrity::add_function(&connection)?;
    Ok(connection)
}

/// A relative name that starts with `file:` would be taken for a URI.
fn database_path(folder: &Path) -> Result<std::path::PathBuf> {
    std::path::absolute(folder.join(DATABASE)).map_err(Error::io(folder))
}

impl SqliteStore {
    pub fn create_or_open(folder: &Path) -> Result<Self> {
        folder::create_private(folder)?;
        let lock = folder::lock_for_writing(folder)?;
        folder::create_database_file(folder)?;

        let witness = Witness::read(folder);
        let mut store = match Self::open_to_write(folder, lock.clone()) {
            Err(error) if folder::is_full(folder) => {
                Self::open_on_full_disk(folder, lock.clone()).map_err(|_| error)
            }
            opened => opened,
        }?;
        store.witness = witness;
        store.warn_of_loss()?;

        // What the store opened with may still be in the write-ahead log alone.
        witness::clear(&lock.file);
        witness::note(&lock.file, Count::Epoch, store.last_epoch()?);
        witness::note(&lock.file, Count::PrivateReleases, store.release_count()?);
        Ok(store)
    }

    fn open_to_write(folder: &Path, lock: Arc<FolderLock>) -> Result<Self> {
        let mut connection = connect(&database_path(folder)?, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        let format = schema::format_of(&connection, folder)?;
        connection.execute_batch(WRITING)?;
        if format < FORMAT {
            folder::make_files_private(folder);
            schema::migrate(&mut connection, format)?;
            folder::sync(folder)?;
        }

        let mut store = Self::new(connection, FORMAT, Some(folder), Some(lock));
        let condition = store.check(Scope::Everything)?;
        integrity::keep_sums(&*store.connection()?)?;
        if condition == Condition::ModelsDamaged {
            store.drop_damaged_models()?;
            store.warnings.push(format!(
                "{} has a damaged model, so the models are trained again",
                folder.display()
            ));
        }
        store.drop_unnamed_sets()?;
        store.drop_covered_batches()?;
        Ok(store)
    }

    /// Writes nothing. With an exclusive lock, SQLite keeps the index of its write-ahead log in memory and not in a file.
    fn open_on_full_disk(folder: &Path, lock: Arc<FolderLock>) -> Result<Self> {
        let connection = connect(&database_path(folder)?, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;
        let format = schema::format_of(&connection, folder)?;
        connection.execute_batch(WRITING)?;

        let mut store = Self::new(connection, format, Some(folder), Some(lock));
        store.check(Scope::Everything)?;
        if format >= CHECKSUMMED {
            integrity::keep_sums(&*store.connection()?)?;
        }
        store.warnings.push(format!(
            "the disk of {} is full: reads are served, writes need room, and other processes can read the store only after a restart",
            folder.display()
        ));
        Ok(store)
    }

    /// Opens the folder's database to read it, and checks nothing. `None` if there is none.
    pub fn find(folder: &Path) -> Result<Option<Self>> {
        match folder.join(DATABASE).metadata() {
            Ok(meta) if meta.is_file() => {}
            Err(error) if error.kind() == std::io::ErrorKind::PermissionDenied => {
                return Err(Error::io(folder)(error));
            }
            _ => return Ok(None),
        }

        let witness = Witness::read(folder);
        let mut store = Self::read_in_place(folder)
            .or_else(|error| Self::read_unlocked(folder).map_err(|_| error))?;
        store.witness = witness;
        Ok(Some(store))
    }

    pub fn check_for_reading(&mut self) -> Result<()> {
        self.check(Scope::Data)?;
        self.warn_of_loss()
    }

    pub fn verify(&self) -> Result<()> {
        match self.check(Scope::Everything)? {
            Condition::Whole => Ok(()),
            Condition::ModelsDamaged => Err(damaged(
                "the checksum of a model is wrong; serving it trains the models again",
            )),
        }
    }

    fn check(&self, scope: Scope) -> Result<Condition> {
        let Some(folder) = self.folder.as_ref().filter(|_| self.format >= CHECKSUMMED) else {
            return Ok(Condition::Whole);
        };
        integrity::check(&mut *self.connection()?, scope).map_err(|error| match error {
            Error::Store(cause) => Error::Store(format!(
                "{}: {cause}; restore it from a backup",
                folder.display()
            )),
            other => other,
        })
    }

    fn count(&self, query: &str) -> Result<u64> {
        Ok(self
            .connection()?
            .query_row(query, [], |row| row.get::<_, i64>(0))? as u64)
    }

    fn last_epoch(&self) -> Result<u64> {
        self.count("SELECT coalesce(max(epoch), 0) FROM facts")
    }

    pub(in crate::store) fn release_count(&self) -> Result<u64> {
        self.count("SELECT count(*) FROM releases")
    }

    fn warn_of_loss(&mut self) -> Result<()> {
        let (epoch, releases) = (self.last_epoch()?, self.release_count()?);
        let loss = self
            .folder
            .as_ref()
            .and_then(|folder| self.witness.loss(folder, epoch, releases));
        self.warnings.extend(loss);
        Ok(())
    }

    /// SQLite reads a database in WAL mode only if its side files are there or can be made.
    fn read_in_place(folder: &Path) -> Result<Self> {
        let connection = connect(&database_path(folder)?, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        // A reader that cannot write would leave side files that the owner cannot write.
        if connection.is_readonly("main")? && !folder.join(WRITE_AHEAD_LOG).exists() {
            return Self::read_unlocked(folder);
        }

        let format = schema::format_of(&connection, folder)?;
        Ok(Self::new(connection, format, Some(folder), None))
    }

    /// Reads a stopped store with no side files, keeping any write-ahead log's index in memory.
    fn read_unlocked(folder: &Path) -> Result<Self> {
        let lock = folder::lock_for_reading(folder);
        let has_log = folder
            .join(WRITE_AHEAD_LOG)
            .metadata()
            .is_ok_and(|meta| meta.len() > 0);
        if has_log && lock.is_none() && folder::is_locked(folder) {
            return Err(Error::Store(format!(
                "{} is being written",
                folder.display()
            )));
        }

        let path = database_path(folder)?;
        let path = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
        let no_locks = if cfg!(windows) {
            "vfs=win32-none"
        } else {
            "vfs=unix-none"
        };
        let uri = format!(
            "file:{path}?{}",
            if has_log { no_locks } else { "immutable=1" }
        );
        let connection = connect(
            uri.as_ref(),
            OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI,
        )?;
        connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;

        let format = schema::format_of(&connection, folder)?;
        Ok(Self::new(connection, format, Some(folder), lock))
    }

    pub fn in_memory() -> Result<Self> {
        let mut connection = Connection::open_in_memory()?;
        integrity::add_function(&connection)?;
        schema::migrate(&mut connection, EMPTY)?;
        Ok(Self::new(connection, FORMAT, None, None))
    }
}

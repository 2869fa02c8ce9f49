//! The connection that every part of the store shares.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use parking_lot::MappedMutexGuard;
use rusqlite::Connection;

use super::folder::FolderLock;
use super::witness::{self, Count};
use crate::error::{Error, Result};
use crate::mesh::Throttle;
use crate::sync::{Mutex, MutexGuard};

pub(super) const BUSY_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a stop waits for the readers that keep the write-ahead log from being folded in.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(60);

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::Store(error.to_string())
    }
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Store(format!("its contents are damaged ({cause})"))
}

struct Open {
    connection: Connection,
    /// Declared last, so that it is released only once the connection is closed.
    lock: Option<Arc<FolderLock>>,
}

pub(crate) struct Store {
    open: Mutex<Option<Open>>,
    /// `None` for a store in memory, which keeps receipts and the ledger but no data.
    pub(super) folder: Option<PathBuf>,
    /// An earlier one only in a store that is opened to be read, or that a full disk kept from being migrated.
    pub(super) format: i64,
    /// Batches make the demand, and the writing of sets gives way.
    pub(super) requests: Arc<AtomicU64>,
    pub(super) throttle: Mutex<Throttle>,
    /// What was found wrong at the opening, though not enough to refuse the store.
    pub warnings: Vec<String>,
}

impl Store {
    pub(super) fn new(
        connection: Connection,
        format: i64,
        folder: Option<&Path>,
        lock: Option<Arc<FolderLock>>,
    ) -> Self {
        let requests = Arc::default();
        Self {
            open: Some(Open { connection, lock }).into(),
            folder: folder.map(Path::to_owned),
            format,
            throttle: Throttle::on(&requests).into(),
            requests,
            warnings: Vec::new(),
        }
    }

    pub fn is_durable(&self) -> bool {
        self.folder.is_some()
    }

    pub(super) fn connection(&self) -> Result<MappedMutexGuard<'_, Connection>> {
        MutexGuard::try_map(self.open.lock(), |open| {
            Some(&mut open.as_mut()?.connection)
        })
        .map_err(|_| Error::stopped())
    }

    /// Call it after the commit that made this count, and before anybody is told of that.
    pub(super) fn acknowledge(&self, count: Count, value: u64) {
        if let Some(lock) = self
            .open
            .lock()
            .as_ref()
            .and_then(|open| open.lock.as_ref())
        {
            witness::note(&lock.file, count, value);
        }
    }

    /// Leaves everything in the database file alone, and lets another writer in.
    pub fn close(&self) -> Result<()> {
        let Some(open) = self.open.lock().take().filter(|_| self.is_durable()) else {
            return Ok(());
        };

        if empty_write_ahead_log(&open.connection, CLOSE_TIMEOUT)? {
            open.lock.iter().for_each(|lock| witness::clear(&lock.file));
            Ok(())
        } else {
            Err(Error::Store(
                "a reader keeps some batches in reelflow.db-wal; copy that file too".into(),
            ))
        }
    }

    /// Empties the write-ahead log, where deleted pages linger. It fails while another process reads.
    pub fn scrub(&self) -> Result<()> {
        if empty_write_ahead_log(&*self.connection()?, Duration::from_millis(50))? {
            Ok(())
        } else {
            Err(Error::Store(
                "a reader keeps the write-ahead log from being emptied".into(),
            ))
        }
    }

    /// Gives free pages back to the file system.
    pub fn shrink(&self) -> Result<()> {
        Ok(self.connection()?.execute_batch("VACUUM")?)
    }

    /// Writes one moment of the database to a file that is empty.
    pub fn copy_to(&self, file: &Path) -> Result<()> {
        self.connection()?.execute(
            "VACUUM INTO CAST(? AS TEXT)",
            [file.as_os_str().as_encoded_bytes()],
        )?;
        Ok(())
    }
}

/// Whether the readers let it happen in time.
fn empty_write_ahead_log(connection: &Connection, wait: Duration) -> Result<bool> {
    connection.busy_timeout(wait)?;
    let is_blocked = connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| {
        row.get::<_, bool>(0)
    });
    connection.busy_timeout(BUSY_TIMEOUT)?;
    Ok(!is_blocked?)
}

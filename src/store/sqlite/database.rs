//! The one connection to the database, and its transactions.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::MappedMutexGuard;
use rusqlite::{Connection, params_from_iter};

use super::folder::FolderLock;
use super::integrity;
use super::witness::{self, Count, Witness};
use crate::error::{Error, Result};
use crate::mesh::Throttle;
use crate::store::shared::Duty;
use crate::store::sql::{TakeRow, Values};
use crate::sync::{Mutex, MutexGuard};

pub(super) const BUSY_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a stop waits for the readers that keep the write-ahead log from being folded in.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(60);

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::Store(error.to_string())
    }
}

struct Open {
    connection: Connection,
    /// Declared last, so that it is released only once the connection is closed.
    lock: Option<Arc<FolderLock>>,
}

pub(crate) struct SqliteStore {
    open: Mutex<Option<Open>>,
    /// `None` for a store in memory, which keeps receipts and the ledger but no data.
    pub(in crate::store) folder: Option<PathBuf>,
    pub(in crate::store) format: i64,
    /// Batches make the demand, and the writing of sets gives way.
    requests: Arc<AtomicU64>,
    pub(super) throttle: Mutex<Throttle>,
    pub(in crate::store) warnings: Vec<String>,
    /// What the last writer had acknowledged when this was opened.
    pub(super) witness: Witness,
    pub(in crate::store) duty: Duty,
}

impl SqliteStore {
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
            witness: Witness::default(),
            duty: Duty::default(),
        }
    }

    pub(in crate::store) fn begin(&self) -> Result<Transaction<'_>> {
        Ok(Transaction {
            connection: self.connection()?,
            has_begun: false,
        })
    }

    /// Tells the writing of sets that a batch is on its way.
    pub(in crate::store) fn expect_batch(&self) {
        self.requests.fetch_add(1, Relaxed);
    }

    pub(super) fn connection(&self) -> Result<MappedMutexGuard<'_, Connection>> {
        MutexGuard::try_map(self.open.lock(), |open| {
            Some(&mut open.as_mut()?.connection)
        })
        .map_err(|_| Error::stopped())
    }

    /// Call it after the commit that made this count, and before anybody is told of that.
    pub(in crate::store) fn acknowledge(&self, count: Count, value: u64) {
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
        let Some(open) = self.open.lock().take().filter(|_| self.folder.is_some()) else {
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

/// It begins with its first statement, so one that has none costs nothing.
pub(in crate::store) struct Transaction<'a> {
    connection: MappedMutexGuard<'a, Connection>,
    has_begun: bool,
}

impl Transaction<'_> {
    pub fn each_row(
        &mut self,
        statement: &str,
        values: Values<'_>,
        take: TakeRow<'_>,
    ) -> Result<()> {
        if !self.has_begun {
            self.connection.prepare_cached("BEGIN")?.execute([])?;
            self.has_begun = true;
        }
        let mut statement = self.connection.prepare_cached(statement)?;
        let columns = statement.column_count();
        let mut rows = statement.query(params_from_iter(
            values.iter().map(|value| value.as_value()),
        ))?;
        while let Some(row) = rows.next()? {
            take(
                &(0..columns)
                    .map(|place| row.get_ref(place))
                    .collect::<Result<Vec<_>, _>>()?,
            )?;
        }
        Ok(())
    }

    /// For the log once the checkpoint has moved.
    pub fn seal_log(&self) -> Result<()> {
        integrity::seal_table(&self.connection, "batches")
    }

    pub fn commit(self) -> Result<()> {
        if self.has_begun {
            self.connection.prepare_cached("COMMIT")?.execute([])?;
        }
        Ok(())
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        // A commit has ended it, and so have some failures.
        if !self.connection.is_autocommit() {
            let _ = self.connection.execute_batch("ROLLBACK");
        }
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

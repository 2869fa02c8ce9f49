//! The files of a store: their names, their permissions and the lock.

use std::fs::{DirBuilder, File, OpenOptions, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempDir;

use crate::error::{Error, Result};

pub(super) const DATABASE: &str = "reelflow.db";
pub(super) const WRITE_AHEAD_LOG: &str = "reelflow.db-wal";
pub(super) const LOCK: &str = "reelflow.lock";
/// SQLite would apply these to whichever database it finds beside them.
const SIDE_FILES: [&str; 3] = [WRITE_AHEAD_LOG, "reelflow.db-shm", "reelflow.db-journal"];

pub(crate) fn files_of_store(folder: &Path) -> impl Iterator<Item = PathBuf> {
    [DATABASE, LOCK]
        .into_iter()
        .chain(SIDE_FILES)
        .map(|name| folder.join(name))
}

/// A folder that is there already keeps its permissions, since it may hold more than the store.
pub(super) fn create_private(folder: &Path) -> Result<()> {
    if let Some(parent) = folder.parent() {
        std::fs::create_dir_all(parent).map_err(Error::io(folder))?;
    }

    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder
        .recursive(true)
        .create(folder)
        .map_err(Error::io(folder))
}

/// Windows locks no file that is opened for appending alone.
fn private_file() -> OpenOptions {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .clone()
}

/// SQLite gives its side files the database's permissions.
pub(super) fn create_database_file(folder: &Path) -> Result<()> {
    let path = folder.join(DATABASE);
    // Closing any descriptor of a database would drop the locks that SQLite holds on it in this process.
    if !path.exists() {
        private_file().open(&path).map_err(Error::io(&path))?;
    }
    Ok(())
}

/// For the files of an earlier format. One that belongs to somebody else stays as it is.
pub(super) fn make_files_private(folder: &Path) {
    #[cfg(unix)]
    for file in files_of_store(folder) {
        let _ = std::fs::set_permissions(file, std::os::unix::fs::PermissionsExt::from_mode(0o600));
    }
}

/// A lock on a store's folder, which lasts until this is dropped.
pub(super) struct FolderLock {
    pub file: File,
    holder: u32,
}

impl FolderLock {
    fn held_on(file: File) -> Arc<Self> {
        let holder = std::process::id();
        Arc::new(Self { file, holder })
    }
}

impl Drop for FolderLock {
    /// Closing the file is not enough, since a child process that was forked meanwhile has it open too.
    fn drop(&mut self) {
        // Such a child must not release its parent's lock.
        if self.holder == std::process::id() {
            let _ = self.file.unlock();
        }
    }
}

pub(super) fn lock_for_writing(folder: &Path) -> Result<Arc<FolderLock>> {
    let lock = private_file()
        .open(folder.join(LOCK))
        .map_err(Error::io(folder))?;
    match lock.try_lock() {
        Ok(()) => Ok(FolderLock::held_on(lock)),
        Err(TryLockError::WouldBlock) => Err(Error::Store(format!(
            "{} is locked: another reelflow is writing to it",
            folder.display()
        ))),
        Err(TryLockError::Error(error)) => Err(Error::io(folder)(error)),
    }
}

/// Keeps writers out while a database is read without SQLite's own locks.
pub(super) fn lock_for_reading(folder: &Path) -> Option<Arc<FolderLock>> {
    File::open(folder.join(LOCK))
        .ok()
        .filter(|lock| lock.try_lock_shared().is_ok())
        .map(FolderLock::held_on)
}

pub(super) fn is_locked(folder: &Path) -> bool {
    File::open(folder.join(LOCK))
        .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// Whether there is no room for what SQLite writes when it opens a store.
pub(super) fn is_full(folder: &Path) -> bool {
    let probe = tempfile::tempfile_in(folder).and_then(|mut file| file.write_all(&[1; 256 << 10]));
    probe.is_err_and(|error| {
        matches!(
            error.kind(),
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge
        )
    })
}

/// Makes the names in a folder last.
pub(super) fn sync(folder: &Path) -> Result<()> {
    if cfg!(unix) {
        File::open(folder)
            .and_then(|folder| folder.sync_all())
            .map_err(Error::io(folder))?;
    }
    Ok(())
}

/// A store that is put together out of sight, and then becomes the store of its destination.
pub(crate) struct BackupDraft {
    draft: TempDir,
    destination: PathBuf,
    _lock: Arc<FolderLock>,
}

impl BackupDraft {
    pub fn new(destination: &Path) -> Result<Self> {
        let refuse_leftovers = || {
            let shown = destination.display();
            if destination.join(DATABASE).exists() {
                return Err(Error::usage(format!(
                    "{shown} holds a store already; back up to a new folder"
                )));
            }
            match SIDE_FILES
                .iter()
                .find(|name| destination.join(name).exists())
            {
                Some(name) => Err(Error::usage(format!(
                    "{shown} holds {name} of another store, which would damage the copy; back up to a new folder"
                ))),
                None => Ok(()),
            }
        };

        refuse_leftovers()?;
        create_private(destination)?;
        let lock = lock_for_writing(destination)?;
        refuse_leftovers()?;

        let draft =
            TempDir::with_prefix_in(".backup-", destination).map_err(Error::io(destination))?;
        create_database_file(draft.path())?;
        Ok(Self {
            draft,
            destination: destination.to_owned(),
            _lock: lock,
        })
    }

    pub fn folder(&self) -> &Path {
        self.draft.path()
    }

    pub fn database(&self) -> PathBuf {
        self.folder().join(DATABASE)
    }

    /// The draft's store must be closed.
    pub fn finish(self) -> Result<()> {
        let failed = Error::io(&self.destination);
        private_file()
            .open(self.database())
            .and_then(|file| file.sync_all())
            .map_err(&failed)?;
        std::fs::rename(self.database(), self.destination.join(DATABASE)).map_err(&failed)?;
        sync(&self.destination)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_ends_though_a_child_process_still_has_its_file() {
        let folder = tempfile::tempdir().unwrap();
        let lock = lock_for_writing(folder.path()).unwrap();
        let _inherited = lock.file.try_clone().unwrap();
        assert!(is_locked(folder.path()));

        drop(lock);
        assert!(!is_locked(folder.path()));
    }
}

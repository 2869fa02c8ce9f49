//! Finds the files that arrive in a folder, each only once it is whole.
//!
//! A file is taken when it has stopped changing and, where the system can tell, nobody has it open for writing.
//! A folder of parts counts as one file, once Spark has marked it as complete.

use std::collections::BTreeMap;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use super::listing::{SUCCESS_MARK, is_data_file};
use crate::error::{InputError, Result};

const SETTLED: Duration = Duration::from_secs(1);
/// For a file that does not end as whole files usually do.
const SETTLED_IF_ABRUPT: Duration = Duration::from_secs(5);

/// A file's length and time of change.
type Stamp = (u64, Option<SystemTime>);

#[derive(Debug)]
struct Seen {
    stamp: Stamp,
    since: Instant,
    is_taken: bool,
}

/// Watches a folder for files of updates, and gives each only once it is whole.
#[derive(Debug)]
pub struct Arrivals {
    folder: PathBuf,
    seen: BTreeMap<PathBuf, Seen>,
}

fn stamp(path: &Path) -> Option<Stamp> {
    let meta = path.metadata().ok()?;
    if meta.is_dir() {
        let mark = path.join(SUCCESS_MARK).metadata().ok()?;
        return Some((1, meta.modified().ok().max(mark.modified().ok())));
    }
    meta.is_file().then(|| (meta.len(), meta.modified().ok()))
}

impl Arrivals {
    /// The files in `applied` are not taken again unless they change.
    pub fn new<'a>(folder: &Path, applied: impl IntoIterator<Item = &'a Path>) -> Result<Self> {
        let real = folder
            .read_dir()
            .and_then(|_| folder.canonicalize())
            .map_err(|error| InputError::in_file(folder.display(), error))?;
        let seen = applied.into_iter().filter_map(|path| {
            let is_entry = |path: &&Path| {
                path.canonicalize()
                    .is_ok_and(|path| path.parent() == Some(&real))
            };
            let entry = folder.join(path.ancestors().find(is_entry)?.file_name()?);
            let stamp = stamp(&entry)?;
            Some((
                entry,
                Seen {
                    stamp,
                    since: Instant::now(),
                    is_taken: true,
                },
            ))
        });
        Ok(Self {
            folder: folder.to_owned(),
            seen: seen.collect(),
        })
    }

    /// The files that have become whole since the last call, in name order. One that changes is taken again.
    pub fn take(&mut self) -> Result<Vec<PathBuf>> {
        let entries = self
            .folder
            .read_dir()
            .map_err(|error| InputError::in_file(self.folder.display(), error))?;
        let mut before = std::mem::take(&mut self.seen);
        for path in entries
            .flatten()
            .filter(|entry| is_data_file(&entry.file_name().to_string_lossy()))
            .map(|entry| entry.path())
        {
            let Some(stamp) = stamp(&path) else { continue };
            let unchanged = before.remove(&path).filter(|seen| seen.stamp == stamp);
            self.seen.insert(
                path,
                unchanged.unwrap_or_else(|| Seen {
                    stamp,
                    since: Instant::now(),
                    is_taken: false,
                }),
            );
        }
        let mut whole = Vec::new();
        for (path, seen) in self
            .seen
            .iter_mut()
            .filter(|(_, seen)| !seen.is_taken && seen.stamp.0 > 0)
        {
            let quiet = seen.since.elapsed();
            // A later name waits for an earlier one that is about to settle, so that the order holds.
            if quiet < SETTLED && seen.stamp.0 > 0 && !is_open_for_writing(path) {
                break;
            }
            if quiet >= SETTLED
                && (quiet >= SETTLED_IF_ABRUPT || ends_well(path))
                && !is_open_for_writing(path)
            {
                seen.is_taken = true;
                whole.push(path.clone());
            }
        }
        Ok(whole)
    }
}

/// With a line's end, or as a format that shows by itself when it is cut off.
fn ends_well(path: &Path) -> bool {
    let mut last = [0];
    let read = std::fs::File::open(path).and_then(|mut file| {
        file.seek(SeekFrom::End(-1))
            .and_then(|_| file.read_exact(&mut last))
    });
    let checks_itself = path.extension().is_some_and(|ending| {
        ["gz", "zst", "zip", "parquet"]
            .iter()
            .any(|known| ending == *known)
    });
    checks_itself || (read.is_ok() && matches!(last[0], b'\n' | b'}' | b']'))
}

/// Linux lists open files under /proc, for the processes that this user may see. Elsewhere it is always false.
fn is_open_for_writing(path: &Path) -> bool {
    let list = |folder: PathBuf| {
        folder
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
    };
    let Ok(real) = path.canonicalize() else {
        return false;
    };
    let mut descriptors = list("/proc".into()).flat_map(|process| list(process.join("fd")));
    // The link's own permissions show the mode in which the file was opened.
    descriptors.any(|link| {
        link.read_link()
            .is_ok_and(|target| target.starts_with(&real))
            && link
                .symlink_metadata()
                .is_ok_and(|meta| !meta.permissions().readonly())
    })
}

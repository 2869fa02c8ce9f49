//! Notes outside the database how much has been acknowledged, so that a lost part of the write-ahead log shows.
//!
//! SQLite takes a damaged log for one that ends early, and says nothing. So after each commit the writer puts the new
//! count into the lock file, and a clean stop empties that. The file is not synced: after a power cut it may be behind,
//! which can only cost a warning.

use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

use super::folder::{LOCK, WRITE_AHEAD_LOG};

/// A count, and its CRC-32.
const RECORD_BYTES: usize = 12;

/// Each has its own record, at this place in the file.
#[derive(Clone, Copy)]
pub(in crate::store) enum Count {
    Epoch = 0,
    PrivateReleases = 1,
}

/// A failure is passed over, since the commit stands either way.
pub(super) fn note(mut lock: &File, count: Count, value: u64) {
    let value = value.to_le_bytes();
    let record = [&value[..], &crc32fast::hash(&value).to_le_bytes()].concat();
    let _ = lock
        .seek(SeekFrom::Start((count as usize * RECORD_BYTES) as u64))
        .and_then(|_| lock.write_all(&record));
}

pub(super) fn clear(lock: &File) {
    let _ = lock.set_len(0);
}

/// What the last writer had acknowledged. It must be read before the database, which a writer changes first.
#[derive(Default)]
pub(super) struct Witness(Vec<u8>);

impl Witness {
    pub fn read(folder: &Path) -> Self {
        Self(std::fs::read(folder.join(LOCK)).unwrap_or_default())
    }

    fn value(&self, count: Count) -> Option<u64> {
        let (value, sum) = self
            .0
            .chunks_exact(RECORD_BYTES)
            .nth(count as usize)?
            .split_first_chunk()?;
        (*sum == crc32fast::hash(value).to_le_bytes()).then(|| u64::from_le_bytes(*value))
    }

    /// A warning if the database has less than was acknowledged.
    pub fn loss(&self, folder: &Path, epoch: u64, releases: u64) -> Option<String> {
        let lost = match (self.value(Count::Epoch), self.value(Count::PrivateReleases)) {
            (Some(acknowledged), _) if acknowledged > epoch => {
                format!("opens at epoch {epoch}, but epoch {acknowledged} had been acknowledged")
            }
            (_, Some(acknowledged)) if acknowledged > releases => {
                format!("has the cost of {releases} of {acknowledged} private releases")
            }
            _ => return None,
        };
        Some(format!(
            "{} {lost}: {WRITE_AHEAD_LOG} was damaged or lost after a kill, or the database is an earlier copy",
            folder.display()
        ))
    }
}

//! Which files every process has, and proof that they are the same.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::domain::{HashMap, HashSet};
use crate::error::{InputError, Result};
use crate::input::Source;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    path: String,
    bytes: u64,
    crc32: u32,
}

impl Fingerprint {
    fn of(path: &Path) -> std::io::Result<Self> {
        let (mut file, mut buffer) = (std::fs::File::open(path)?, vec![0; 128 << 10]);
        let (mut crc, mut bytes) = (crc32fast::Hasher::new(), 0);
        while let count @ 1.. = file.read(&mut buffer)? {
            crc.update(&buffer[..count]);
            bytes += count as u64;
        }
        Ok(Self {
            path: path.to_string_lossy().into_owned(),
            bytes,
            crc32: crc.finalize(),
        })
    }
}

/// A process's input files in order, or why it has none. Their paths may differ from those of other processes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Inputs {
    Files(Vec<Fingerprint>),
    Unreadable(String),
}

impl Inputs {
    pub fn of<'a>(sources: impl Iterator<Item = &'a Source>) -> Result<Self> {
        let mut seen = HashSet::default();
        let paths = sources
            .filter_map(Source::shared_path)
            .filter(|path| seen.insert(*path));
        let read = |path: &Path| {
            Fingerprint::of(path).map_err(|error| InputError::in_file(path.display(), error).into())
        };
        paths.map(read).collect::<Result<_>>().map(Self::Files)
    }

    fn files(&self) -> &[Fingerprint] {
        if let Self::Files(files) = self {
            files
        } else {
            &[]
        }
    }

    /// How a peer's inputs differ from these.
    pub(super) fn difference(&self, theirs: &Self) -> Option<String> {
        if let Some(Self::Unreadable(cause)) = [theirs, self]
            .into_iter()
            .find(|inputs| matches!(inputs, Self::Unreadable(_)))
        {
            return Some(format!("its input files: {cause}"));
        }
        let (ours, theirs) = (self.files(), theirs.files());
        if ours.len() != theirs.len() {
            return Some(format!(
                "its input: it has {} files, and this process {}",
                theirs.len(),
                ours.len()
            ));
        }
        let (ours, theirs) = ours
            .iter()
            .zip(theirs)
            .find(|(ours, theirs)| (ours.bytes, ours.crc32) != (theirs.bytes, theirs.crc32))?;
        Some(format!(
            "its input: its {} ({} bytes) is not the same as {} here ({} bytes)",
            theirs.path, theirs.bytes, ours.path, ours.bytes
        ))
    }
}

/// For each of the leader's files that all processes have, this process's copy.
#[derive(Debug, Default)]
pub(crate) struct LocalPaths(HashMap<PathBuf, PathBuf>);

impl LocalPaths {
    pub(super) fn new(leaders: &Inputs, own: &Inputs) -> Self {
        Self(
            leaders
                .files()
                .iter()
                .zip(own.files())
                .map(|(leaders, own)| (leaders.path.as_str().into(), own.path.as_str().into()))
                .collect(),
        )
    }

    pub fn all_can_read(&self, source: &Source) -> bool {
        source.is_portable()
            || source
                .shared_path()
                .is_some_and(|path| self.0.contains_key(path))
    }

    pub fn localise(&self, source: &mut Source) {
        if let Some(local) = source.shared_path().and_then(|path| self.0.get(path)) {
            source.relocate(local);
        }
    }
}

//! Zip archives, within limits.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use zip::ZipArchive;
use zip::result::ZipError;

use super::expansion::{Expanding, check_expansion};

pub(in crate::input) const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
const MAX_MEMBERS: usize = 100_000;

/// A file whose clones each open it anew, so that all readers share one parsed directory.
#[derive(Debug)]
struct Reopened {
    path: Arc<Path>,
    file: Option<BufReader<File>>,
}

impl Clone for Reopened {
    fn clone(&self) -> Self {
        Self {
            path: self.path.clone(),
            file: None,
        }
    }
}

impl Reopened {
    fn file(&mut self) -> io::Result<&mut BufReader<File>> {
        let file = self
            .file
            .take()
            .map_or_else(|| File::open(&self.path).map(BufReader::new), Ok)?;
        Ok(self.file.insert(file))
    }
}

impl Read for Reopened {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file()?.read(buffer)
    }
}

impl Seek for Reopened {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file()?.seek(to)
    }

    fn stream_position(&mut self) -> io::Result<u64> {
        self.file()?.stream_position()
    }
}

fn damaged(error: ZipError) -> io::Error {
    io::Error::other(format!("the archive is cut off or damaged ({error})"))
}

#[derive(Clone, Debug)]
pub(in crate::input) struct Archive {
    zip: ZipArchive<Reopened>,
    /// Each member's name and its unpacked size.
    members: Arc<[(String, u64)]>,
}

impl Archive {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut zip = ZipArchive::new(Reopened {
            path: path.into(),
            file: None,
        })
        .map_err(damaged)?;
        if zip.len() > MAX_MEMBERS {
            return Err(io::Error::other(format!(
                "the archive has more files than the limit of {MAX_MEMBERS}"
            )));
        }

        let mut members = Vec::with_capacity(zip.len());
        for index in 0..zip.len() {
            let member = zip.by_index_raw(index).map_err(damaged)?;
            members.push((member.name().map_err(damaged)?.into_owned(), member.size()));
        }

        // Members can share their stored bytes, so the limit holds for the archive as a whole too.
        let unpacked = members
            .iter()
            .fold(0_u64, |sum, (_, size)| sum.saturating_add(*size));
        check_expansion(path.metadata()?.len(), unpacked)?;
        Ok(Self {
            zip,
            members: members.into(),
        })
    }

    pub fn members(&self) -> &[(String, u64)] {
        &self.members
    }

    /// Whether this is an office document, which is one input and not a folder of them.
    pub fn is_document(&self) -> bool {
        self.members
            .iter()
            .any(|(name, _)| name == "[Content_Types].xml" || name == "mimetype")
    }

    pub fn read<T>(&self, name: &str, consume: impl FnOnce(&mut dyn Read) -> T) -> io::Result<T> {
        let mut zip = self.zip.clone();
        let member = zip.by_name(name).map_err(damaged)?;
        let (stored, declared) = (member.compressed_size(), member.size());
        Ok(consume(&mut Expanding::new(member, stored, Some(declared))))
    }
}

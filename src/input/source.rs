//! Where bytes come from: files, zip members, standard input and memory, decompressed.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tempfile::TempPath;

use super::partition::Partition;
use crate::domain::pod_bytes;
use crate::error::{Error, InputError, Result};

/// Real ratings files shrink 3 to 10 times.
const MAX_EXPANSION: u64 = 200;
/// Output up to this size is allowed at any ratio.
const EXPANSION_ALLOWANCE: u64 = 16 << 20;

/// Each piece leaves a chunk of rows partly empty, and one block fills only a few.
const BLOCKS_A_SOURCE: usize = 16;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
const ZSTD_MAGIC: &[u8] = b"\x28\xb5\x2f\xfd";
pub(super) const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

/// What a file was given as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Role {
    Ratings,
    Titles,
    Tags,
    /// Ratings, titles or JSON operations.
    Updates,
}

/// Crosses the wire in one piece.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Bytes(#[serde(with = "pod_bytes")] pub Vec<u8>);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Location {
    File(PathBuf),
    ZipMember(PathBuf, String),
    Memory(Arc<Bytes>),
    /// Of a store.
    Blocks(Arc<[Bytes]>),
}

/// One input, which can be read any number of times.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Source {
    /// What messages call it.
    pub name: String,
    pub role: Role,
    pub(super) location: Location,
    pub(super) partition: Partition,
    /// Keeps the copy of a stream on disk for as long as it is needed.
    #[serde(skip)]
    spool: Option<Arc<TempPath>>,
}

impl Source {
    fn new(name: impl ToString, role: Role, location: Location) -> Self {
        Self { name: name.to_string(), role, location, partition: Partition::default(), spool: None }
    }

    /// A file, or `-` for standard input. A stream is copied to a temporary file first.
    pub fn file(path: &Path, role: Role) -> Result<Self> {
        if path == Path::new("-") {
            return Self::spooled("standard input", role, &mut io::stdin().lock());
        }
        let unreadable = |error| InputError::in_file(path.display(), error);
        if path.metadata().map_err(unreadable)?.is_file() {
            Ok(Self::new(path.display(), role, Location::File(path.to_owned())))
        } else {
            Self::spooled(&path.display().to_string(), role, &mut File::open(path).map_err(unreadable)?)
        }
    }

    pub fn memory(name: impl ToString, role: Role, bytes: Vec<u8>) -> Self {
        Self::new(name, role, Location::Memory(Arc::new(Bytes(bytes))))
    }

    pub fn of_blocks(name: &str, blocks: Vec<Vec<u8>>) -> Vec<Self> {
        let (count, mut blocks) = (blocks.len().div_ceil(BLOCKS_A_SOURCE), blocks.into_iter().map(Bytes));
        let next = |_| Location::Blocks(blocks.by_ref().take(BLOCKS_A_SOURCE).collect());
        (0..count).map(next).map(|location| Self::new(name, Role::Ratings, location)).collect()
    }

    pub(super) fn spooled(name: &str, role: Role, stream: &mut dyn Read) -> Result<Self> {
        let mut copy = tempfile::NamedTempFile::new().map_err(Error::io(std::env::temp_dir()))?;
        io::copy(stream, &mut copy).map_err(|error| InputError::in_file(name, error))?;
        let path = copy.into_temp_path();
        let location = Location::File(path.to_path_buf());
        Ok(Self { spool: Some(Arc::new(path)), ..Self::new(name, role, location) })
    }

    pub(super) fn given_as(&self, role: Role) -> Self {
        Self { role, ..self.clone() }
    }

    /// A file inside this one, which is a zip archive.
    pub(super) fn member(&self, member: &str) -> Self {
        let archive = self.disk_path().unwrap_or(Path::new("")).to_owned();
        let location = Location::ZipMember(archive, member.to_owned());
        Self { name: format!("{}/{member}", self.name), location, ..self.clone() }
    }

    /// The file of this name in the same folder.
    pub(super) fn sibling(&self, file_name: &str) -> Option<Self> {
        let beside = |name: &str| format!("{}{file_name}", &name[..name.rfind('/').map_or(0, |at| at + 1)]);
        let location = match &self.location {
            Location::File(path) => Location::File(path.with_file_name(file_name)),
            Location::ZipMember(archive, member) => Location::ZipMember(archive.clone(), beside(member)),
            Location::Memory(_) | Location::Blocks(_) => return None,
        };
        let sibling = Self { name: beside(&self.name), location, ..self.clone() };
        sibling.read(|_| Ok(())).is_ok().then_some(sibling)
    }

    pub(super) fn disk_path(&self) -> Option<&Path> {
        match &self.location {
            Location::File(path) | Location::ZipMember(path, _) => Some(path),
            Location::Memory(_) | Location::Blocks(_) => None,
        }
    }

    /// The file that another process could open too. A copied stream has none.
    pub fn shared_path(&self) -> Option<&Path> {
        self.disk_path().filter(|_| self.spool.is_none())
    }

    pub fn is_in_memory(&self) -> bool {
        self.disk_path().is_none()
    }

    /// Points at this process's copy of the file.
    pub fn relocate(&mut self, local: &Path) {
        if let Location::File(path) | Location::ZipMember(path, _) = &mut self.location {
            local.clone_into(path);
        }
    }

    /// The size as stored; for a zip member, that of the archive.
    pub fn stored_size(&self) -> u64 {
        match &self.location {
            Location::Memory(bytes) => bytes.0.len() as u64,
            Location::Blocks(blocks) => blocks.iter().map(|block| block.0.len() as u64).sum(),
            Location::File(path) | Location::ZipMember(path, _) => {
                path.metadata().map_or(0, |meta| meta.len())
            }
        }
    }

    pub(super) fn error(&self, cause: impl std::fmt::Display) -> Error {
        InputError::in_file(&self.name, cause).into()
    }

    /// The file itself, if its bytes are the content and can be read from any offset.
    pub(super) fn open_plain(&self) -> Result<Option<File>> {
        let Location::File(path) = &self.location else { return Ok(None) };
        let open = || File::open(path).map_err(|error| self.error(error));
        let head = read_head(&mut open()?, 4).map_err(|error| self.error(error))?;
        (!is_compressed(&head)).then(open).transpose()
    }

    /// Hands the decompressed bytes to `consume`.
    pub(super) fn read<T>(&self, consume: impl FnOnce(&mut dyn Read) -> Result<T>) -> Result<T> {
        let open = |path| File::open(path).map_err(|error| self.error(error));
        match &self.location {
            Location::File(path) => self.decompress(&mut open(path)?, consume),
            // Request bodies are limited by their size, which compression would get around.
            Location::Memory(bytes) => consume(&mut bytes.0.as_slice()),
            Location::Blocks(_) => Err(self.error("blocks are not one stream of bytes")),
            Location::ZipMember(path, member) => {
                let mut archive = zip::ZipArchive::new(open(path)?).map_err(|error| self.error(error))?;
                let member = archive.by_name(member).map_err(|error| self.error(error))?;
                let stored = member.compressed_size();
                self.decompress(&mut Expanding { inner: member, stored, produced: 0 }, consume)
            }
        }
    }

    fn decompress<T>(
        &self,
        raw: &mut dyn Read,
        consume: impl FnOnce(&mut dyn Read) -> Result<T>,
    ) -> Result<T> {
        let head = read_head(raw, 4).map_err(|error| self.error(error))?;
        let mut whole = Cursor::new(&head).chain(raw);
        let stored = self.stored_size();
        let inner: Box<dyn Read> = if head.starts_with(GZIP_MAGIC) {
            Box::new(flate2::read::MultiGzDecoder::new(whole))
        } else if head.starts_with(ZSTD_MAGIC) {
            Box::new(zstd::Decoder::new(whole).map_err(|error| self.error(error))?)
        } else {
            return consume(&mut whole);
        };
        consume(&mut Expanding { inner, stored, produced: 0 })
    }
}

pub(super) fn is_compressed(head: &[u8]) -> bool {
    head.starts_with(GZIP_MAGIC) || head.starts_with(ZSTD_MAGIC)
}

/// The first `length` bytes, or all if there are fewer.
pub(super) fn read_head(reader: &mut dyn Read, length: usize) -> io::Result<Vec<u8>> {
    let mut head = Vec::with_capacity(length);
    reader.take(length as u64).read_to_end(&mut head)?;
    Ok(head)
}

/// Refuses `produced` bytes from `stored` compressed ones, if that is past the limit.
pub(super) fn check_expansion(stored: u64, produced: u64) -> io::Result<()> {
    if produced > EXPANSION_ALLOWANCE.max(stored.saturating_mul(MAX_EXPANSION)) {
        let cause =
            format!("expands to more than {MAX_EXPANSION} times its compressed size, which is the limit");
        return Err(io::Error::other(cause));
    }
    Ok(())
}

/// The output of a decompressor, held to the limit on expansion.
struct Expanding<R> {
    inner: R,
    stored: u64,
    produced: u64,
}

impl<R: Read> Read for Expanding<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged =
            |error| io::Error::other(format!("the compressed data is cut off or damaged ({error})"));
        let count = self.inner.read(buffer).map_err(damaged)?;
        self.produced += count as u64;
        check_expansion(self.stored, self.produced)?;
        Ok(count)
    }
}

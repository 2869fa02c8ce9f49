//! Where bytes come from: files, zip members, standard input and memory, decompressed.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tempfile::TempPath;

use super::archive::Archive;
use super::expansion::Expanding;
use super::partition::Partition;
use crate::advice::Diagnostic;
use crate::domain::pod_bytes;
use crate::error::{Error, InputError, Result};
use crate::input::formats::typed::TypedTable;
use crate::input::options::ReadOptions;

/// Each piece leaves a chunk of rows partly empty, and one block fills only a few.
const BLOCKS_A_SOURCE: usize = 16;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

/// What a file was given as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Role {
    Ratings,
    Titles,
    Tags,
    Events,
    /// Ratings, events, titles or operations.
    Updates,
}

impl Role {
    /// Also the name of the option that gives a file this role.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ratings => "ratings",
            Self::Titles => "titles",
            Self::Tags => "tags",
            Self::Events => "events",
            Self::Updates => "updates",
        }
    }

    /// Whether the name of a file, a folder, a sheet or a table says that it has this role.
    pub fn fits_name(self, name: &str) -> bool {
        let (starts, extension): (&[&str], _) = match self {
            Self::Ratings => (
                &[
                    "ratings",
                    "rating.",
                    "u.data",
                    "training_set",
                    "combined_data_",
                    "mv_",
                ],
                Some(".inter"),
            ),
            Self::Titles => (
                &[
                    "movies",
                    "movie.",
                    "titles",
                    "movie_titles",
                    "u.item",
                    "title.basics",
                ],
                Some(".item"),
            ),
            Self::Tags => (&["tags", "tag."], None),
            Self::Events => (&["events", "interactions"], None),
            Self::Updates => (&[], None),
        };
        let name = name.to_ascii_lowercase();
        let has_start =
            |start: &&str| name.starts_with(start) || start.strip_suffix('.') == Some(&name);
        !name.ends_with(".tar")
            && (starts.iter().any(has_start)
                || extension.is_some_and(|ending| name.ends_with(ending)))
    }
}

/// Crosses the wire in one piece.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Bytes(#[serde(with = "pod_bytes")] pub Vec<u8>);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::input) enum Location {
    File(PathBuf),
    ZipMember(PathBuf, String),
    Memory(Arc<Bytes>),
    /// Of a store.
    Blocks(Arc<[Bytes]>),
    /// It stays in its process.
    #[serde(skip)]
    Typed(Arc<dyn TypedTable>),
}

/// One input, which can be read any number of times.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Source {
    /// What messages call it.
    pub name: String,
    pub role: Role,
    pub(in crate::input) location: Location,
    pub(in crate::input) partition: Partition,
    /// One of the files that a job wrote into a folder, any of which may be empty.
    pub(in crate::input) is_part: bool,
    /// The sheet or the database table to read.
    pub(in crate::input) table: Option<String>,
    /// The options that hold for it alone.
    pub(in crate::input) own_options: Option<Arc<ReadOptions>>,
    /// Keeps the copy of a stream on disk for as long as it is needed.
    #[serde(skip)]
    spool: Option<Arc<TempPath>>,
    /// Spares each member the parsing of its archive's directory.
    #[serde(skip)]
    archive: Option<Arc<Archive>>,
}

impl Source {
    fn new(name: impl ToString, role: Role, location: Location) -> Self {
        Self {
            name: name.to_string(),
            role,
            location,
            partition: Partition::default(),
            is_part: false,
            table: None,
            own_options: None,
            spool: None,
            archive: None,
        }
    }

    /// A file, or `-` for standard input. A stream is copied to a temporary file first.
    pub fn file(path: &Path, role: Role) -> Result<Self> {
        if path == Path::new("-") {
            return Self::spooled("standard input", role, &mut io::stdin().lock());
        }

        let unreadable = |error| InputError::in_file(path.display(), error);
        if path.metadata().map_err(unreadable)?.is_file() {
            Ok(Self::new(
                path.display(),
                role,
                Location::File(path.to_owned()),
            ))
        } else {
            Self::spooled(
                &path.display().to_string(),
                role,
                &mut File::open(path).map_err(unreadable)?,
            )
        }
    }

    pub fn memory(name: impl ToString, role: Role, bytes: Vec<u8>) -> Self {
        Self::new(name, role, Location::Memory(Arc::new(Bytes(bytes))))
    }

    pub fn typed(name: &str, role: Role, table: Arc<dyn TypedTable>) -> Self {
        Self::new(name, role, Location::Typed(table))
    }

    pub(in crate::input) fn typed_table(&self) -> Option<&dyn TypedTable> {
        if let Location::Typed(table) = &self.location {
            Some(&**table)
        } else {
            None
        }
    }

    pub fn of_blocks(name: &str, role: Role, blocks: Vec<Vec<u8>>) -> Vec<Self> {
        let count = blocks.len().div_ceil(BLOCKS_A_SOURCE);
        let mut blocks = blocks.into_iter().map(Bytes);
        let next = |_| Location::Blocks(blocks.by_ref().take(BLOCKS_A_SOURCE).collect());
        (0..count)
            .map(next)
            .map(|location| Self::new(name, role, location))
            .collect()
    }

    fn spooled(name: &str, role: Role, stream: &mut dyn Read) -> Result<Self> {
        let mut copy = tempfile::NamedTempFile::new().map_err(Error::io(std::env::temp_dir()))?;
        io::copy(stream, &mut copy).map_err(|error| InputError::in_file(name, error))?;

        let path = copy.into_temp_path();
        let location = Location::File(path.to_path_buf());
        Ok(Self {
            spool: Some(Arc::new(path)),
            ..Self::new(name, role, location)
        })
    }

    /// Its own options, with the engine's wherever those say nothing.
    pub(in crate::input) fn options<'a>(&self, shared: &'a ReadOptions) -> Cow<'a, ReadOptions> {
        self.own_options
            .as_ref()
            .map_or(Cow::Borrowed(shared), |own| Cow::Owned(own.over(shared)))
    }

    pub fn with_options(self, own: &ReadOptions) -> Self {
        Self {
            own_options: Some(own.clone().into()),
            ..self
        }
    }

    /// Whether it has only the first rows of a database's table.
    pub(in crate::input) fn is_sample(&self) -> bool {
        self.typed_table().is_some_and(|table| table.is_sample())
    }

    pub(in crate::input) fn given_as(&self, role: Role) -> Self {
        Self {
            role,
            ..self.clone()
        }
    }

    /// A file inside this one, which is that archive.
    pub(super) fn member(&self, archive: &Arc<Archive>, member: &str) -> Self {
        let path = self.disk_path().unwrap_or(Path::new("")).to_owned();
        Self {
            name: format!("{}/{member}", self.name),
            location: Location::ZipMember(path, member.to_owned()),
            archive: Some(archive.clone()),
            ..self.clone()
        }
    }

    /// The file of this name in the same folder.
    pub(in crate::input) fn sibling(&self, file_name: &str) -> Option<Self> {
        let beside = |name: &str| {
            format!(
                "{}{file_name}",
                &name[..name.rfind(['/', '\\']).map_or(0, |at| at + 1)]
            )
        };
        let location = match &self.location {
            Location::File(path) => Location::File(path.with_file_name(file_name)),
            Location::ZipMember(archive, member) => {
                Location::ZipMember(archive.clone(), beside(member))
            }
            Location::Memory(_) | Location::Blocks(_) | Location::Typed(_) => return None,
        };

        let sibling = Self {
            name: beside(&self.name),
            location,
            ..self.clone()
        };
        sibling.head(1).is_ok().then_some(sibling)
    }

    pub(in crate::input) fn disk_path(&self) -> Option<&Path> {
        match &self.location {
            Location::File(path) | Location::ZipMember(path, _) => Some(path),
            Location::Memory(_) | Location::Blocks(_) | Location::Typed(_) => None,
        }
    }

    /// The file that another process could open too. A copied stream has none.
    pub fn shared_path(&self) -> Option<&Path> {
        self.disk_path().filter(|_| self.spool.is_none())
    }

    pub fn is_in_memory(&self) -> bool {
        self.disk_path().is_none()
    }

    /// Whether it can be sent to another process whole.
    pub fn is_portable(&self) -> bool {
        matches!(self.location, Location::Memory(_) | Location::Blocks(_))
    }

    /// The length of the content, where that is known without a system call.
    pub(in crate::input) fn size_hint(&self) -> Option<usize> {
        if let Location::Memory(bytes) = &self.location {
            Some(bytes.0.len())
        } else {
            None
        }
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
            Location::Typed(table) => table.row_count() * size_of::<crate::domain::Row>() as u64,
            Location::Blocks(blocks) => blocks.iter().map(|block| block.0.len() as u64).sum(),
            Location::File(path) | Location::ZipMember(path, _) => {
                path.metadata().map_or(0, |meta| meta.len())
            }
        }
    }

    pub(in crate::input) fn error(&self, cause: impl Into<Diagnostic>) -> Error {
        InputError::in_file(&self.name, cause).into()
    }

    pub(in crate::input) fn error_at(&self, line: u64, cause: impl Into<Diagnostic>) -> Error {
        InputError::at_line(&self.name, line, cause).into()
    }

    /// The path of the file, if its bytes are the content and can be read from any offset.
    pub(in crate::input) fn plain_path(&self) -> Result<Option<&Path>> {
        let Location::File(path) = &self.location else {
            return Ok(None);
        };
        let head = File::open(path).and_then(|mut file| read_head(&mut file, 4));
        Ok((!is_compressed(&head.map_err(|error| self.error(error))?)).then_some(path))
    }

    /// Hands `consume` a file that holds the content: the source's own, or else a temporary copy.
    pub(in crate::input) fn with_plain_file<T, E: From<Error>>(
        &self,
        consume: impl FnOnce(&Path) -> Result<T, E>,
    ) -> Result<T, E> {
        if let Some(path) = self.plain_path()? {
            return consume(path);
        }
        let copy = self.read(|bytes| Self::spooled(&self.name, self.role, bytes))?;
        consume(copy.disk_path().unwrap_or(Path::new("")))
    }

    /// The first decompressed bytes.
    pub(in crate::input) fn head(&self, length: usize) -> Result<Vec<u8>> {
        self.read(|bytes| read_head(bytes, length).map_err(|error| self.error(error)))
    }

    /// Hands the decompressed bytes to `consume`.
    pub(in crate::input) fn read<T, E: From<Error>>(
        &self,
        consume: impl FnOnce(&mut dyn Read) -> Result<T, E>,
    ) -> Result<T, E> {
        let unreadable = |error: io::Error| self.error(error);
        match &self.location {
            Location::File(path) => {
                self.decompress(&mut File::open(path).map_err(unreadable)?, consume)
            }
            // Request bodies are limited by their size, which compression would get around.
            Location::Memory(bytes) => consume(&mut bytes.0.as_slice()),
            Location::Blocks(_) | Location::Typed(_) => {
                Err(self.error("it is not one stream of bytes").into())
            }
            Location::ZipMember(path, member) => {
                let archive = self
                    .archive
                    .clone()
                    .map_or_else(|| Archive::open(path).map(Arc::new), Ok);
                let unpack = |archive: Arc<Archive>| {
                    archive.read(member, |raw| self.decompress(raw, consume))
                };
                archive.and_then(unpack).map_err(unreadable)?
            }
        }
    }

    fn decompress<T, E: From<Error>>(
        &self,
        raw: &mut dyn Read,
        consume: impl FnOnce(&mut dyn Read) -> Result<T, E>,
    ) -> Result<T, E> {
        let head = read_head(raw, 4).map_err(|error| self.error(error))?;
        let mut whole = Cursor::new(&head).chain(raw);

        let inner: Box<dyn Read> = if head.starts_with(GZIP_MAGIC) {
            Box::new(flate2::read::MultiGzDecoder::new(whole))
        } else if is_zstd(&head) {
            Box::new(zstd::Decoder::new(whole).map_err(|error| self.error(error))?)
        } else {
            return consume(&mut whole);
        };
        consume(&mut Expanding::new(inner, self.stored_size(), None))
    }
}

/// A frame, or one of the skippable frames that `pzstd` starts with (RFC 8878).
fn is_zstd(head: &[u8]) -> bool {
    matches!(
        head,
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..]
    )
}

pub(in crate::input) fn is_compressed(head: &[u8]) -> bool {
    head.starts_with(GZIP_MAGIC) || is_zstd(head)
}

/// The first `length` bytes, or all if there are fewer.
pub(in crate::input) fn read_head(reader: &mut dyn Read, length: usize) -> io::Result<Vec<u8>> {
    let mut head = Vec::with_capacity(length.min(64 << 10));
    reader.take(length as u64).read_to_end(&mut head)?;
    Ok(head)
}

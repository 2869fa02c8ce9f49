//! Lists what is in a folder or a zip archive. Only hidden files and markers are left out without a word.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::archive::{Archive, ZIP_MAGIC};
use super::partition::Partition;
use super::source::{Role, Source};
use crate::error::{Error, InputError, Result};

/// The file with which Spark marks a folder of parts as complete.
pub(super) const SUCCESS_MARK: &str = "_SUCCESS";
/// How many folders above a path are searched for the log of a table that it belongs to.
const LOG_DEPTH: usize = 6;

const DELTA_OR_HUDI: &str = "Delta Lake and Hudi tables are not read";
const ICEBERG: &str = "Iceberg tables are not read";
/// Such tables keep old parts beside the current ones, and only the log in this folder tells them apart.
const TABLE_LOGS: [(&str, &str); 3] = [
    ("_delta_log", DELTA_OR_HUDI),
    (".hoodie", DELTA_OR_HUDI),
    (
        "_spark_metadata",
        "the output of a Spark stream is not read",
    ),
];

fn logged_table(folder: impl std::fmt::Display, refusal: &str) -> InputError {
    let cause = format!(
        "{refusal}, since only a log tells which parts are current; export it as plain Parquet"
    );
    InputError::in_file(folder, cause)
}

fn is_iceberg_log(name: &str) -> bool {
    name.ends_with(".metadata.json") || name.ends_with(".metadata.json.gz")
}

/// Refuses a folder that is the root of a table with a log.
fn refuse_logged_table(folder: &Path) -> Result<(), InputError> {
    if let Some((_, refusal)) = TABLE_LOGS.iter().find(|(log, _)| folder.join(log).is_dir()) {
        return Err(logged_table(folder.display(), refusal));
    }

    let mut metadata = folder
        .join("metadata")
        .read_dir()
        .into_iter()
        .flatten()
        .flatten();
    if metadata.any(|entry| is_iceberg_log(&entry.file_name().to_string_lossy())) {
        return Err(logged_table(folder.display(), ICEBERG));
    }
    Ok(())
}

/// Hidden files, checksums, and what Spark, Hadoop and file managers leave beside the data.
fn is_marker(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let starts = [
        ".",
        "_success",
        "_started_",
        "_committed_",
        "_metadata",
        "_common_metadata",
        "__macosx",
    ];
    starts.iter().any(|start| name.starts_with(start))
        || [".crc", "thumbs.db", "desktop.ini", "_$folder$"]
            .iter()
            .any(|ending| name.ends_with(ending))
}

/// Not a marker, a note or a backup, and not a file that is still being written or downloaded.
pub(super) fn is_data_file(name: &str) -> bool {
    const ENDINGS: [&str; 9] = [
        "~",
        ".tmp",
        ".bak",
        ".orig",
        ".part",
        ".partial",
        ".crdownload",
        ".md5",
        ".swp",
    ];
    let name = name.to_ascii_lowercase();
    !is_marker(&name)
        && !["_", "~", "readme"]
            .iter()
            .any(|start| name.starts_with(start))
        && !ENDINGS.iter().any(|ending| name.ends_with(ending))
}

/// The name of a partition is a column and a value, either of which may look like anything.
fn is_partition(folder: &str) -> bool {
    folder.contains('=') && !folder.starts_with('.')
}

/// As Spark, Hive, Arrow and DuckDB name the files of one job.
fn is_part(name: &str) -> bool {
    ["part-", "part.", "part_", "data_", "000"]
        .iter()
        .any(|start| name.starts_with(start))
}

#[derive(Clone)]
pub(super) enum Content {
    Data(Source),
    /// Its name says that it is not data.
    PassedOver,
    /// An error only if it is wanted.
    Unreadable(InputError),
}

#[derive(Clone)]
pub(super) struct Entry {
    /// The path below the listed one; empty for a lone file.
    pub below: Vec<String>,
    pub content: Content,
}

/// The files at a path, in name order.
pub(super) struct Listing {
    pub name: String,
    pub is_folder: bool,
    pub entries: Vec<Entry>,
}

impl Listing {
    pub fn of(path: &Path, role: Role) -> Result<Self> {
        if path.exists() {
            path.ancestors()
                .take(LOG_DEPTH)
                .try_for_each(refuse_logged_table)?;
        }
        if !path.is_dir() {
            return Self::of_file(Source::file(path, role)?);
        }

        let mut listing = Self {
            name: path.display().to_string(),
            is_folder: true,
            entries: Vec::new(),
        };
        listing.add_folder(path, &[], role, &mut Vec::new())?;
        Ok(listing.finished())
    }

    /// The members of a zip archive, or else the file itself.
    pub fn of_file(source: Source) -> Result<Self> {
        let mut listing = Self {
            name: source.name.clone(),
            is_folder: false,
            entries: Vec::new(),
        };
        match open_archive(&source)? {
            Some(archive) => listing.add_archive(&source, &Arc::new(archive)),
            None => listing.entries.push(Entry {
                below: Vec::new(),
                content: Content::Data(source),
            }),
        }
        Ok(listing.finished())
    }

    fn finished(mut self) -> Self {
        self.entries
            .sort_by(|left, right| left.below.cmp(&right.below));
        for Entry { below, content } in &mut self.entries {
            if let (Content::Data(source), Some(name)) = (content, below.last()) {
                source.partition.extend(Partition::of(below));
                source.is_part = is_part(name);
            }
        }
        self
    }

    /// `above` holds the real paths of the folders that are being listed, which ends a loop of links.
    fn add_folder(
        &mut self,
        folder: &Path,
        below: &[String],
        role: Role,
        above: &mut Vec<PathBuf>,
    ) -> Result<()> {
        let unreadable = |error| InputError::in_file(folder.display(), error);
        let real = folder.canonicalize().map_err(unreadable)?;
        if above.contains(&real) {
            return Ok(());
        }
        refuse_logged_table(folder)?;
        let entries: Vec<_> = folder
            .read_dir()
            .and_then(Iterator::collect)
            .map_err(unreadable)?;

        above.push(real);
        for entry in entries {
            let (path, name) = (
                entry.path(),
                entry.file_name().to_string_lossy().into_owned(),
            );
            let is_folder = path.is_dir();
            let is_wanted = is_data_file(&name) || (is_folder && is_partition(&name));
            if !is_wanted && is_marker(&name) {
                continue;
            }

            let below = [below, &[name]].concat();
            let content = if is_wanted && is_folder {
                self.add_folder(&path, &below, role, above).map(|()| None)
            } else if is_wanted && (path.is_file() || !path.exists()) {
                Source::file(&path, role).map(|source| Some(Content::Data(source)))
            } else {
                Ok(Some(Content::PassedOver))
            };
            match content {
                Ok(content) => self
                    .entries
                    .extend(content.map(|content| Entry { below, content })),
                Err(Error::Input(error)) => self.entries.push(Entry {
                    below,
                    content: Content::Unreadable(error),
                }),
                Err(error) => return Err(error),
            }
        }
        above.pop();
        Ok(())
    }

    fn add_archive(&mut self, source: &Source, archive: &Arc<Archive>) {
        // Some Windows tools separate folders with backslashes.
        let split = |name: &str| -> Vec<String> {
            name.split(['/', '\\'])
                .filter(|part| !matches!(*part, "" | "."))
                .map(str::to_owned)
                .collect()
        };
        let mut logged_tables = Vec::new();

        for (name, _) in archive.members() {
            let below = split(name);
            logged_tables
                .extend(logged_table_of(&below).filter(|table| !logged_tables.contains(table)));

            let Some((file, folders)) = below.split_last().filter(|_| !name.ends_with(['/', '\\']))
            else {
                continue;
            };
            let plain_folders = folders.iter().filter(|folder| !is_partition(folder));
            let odd_name = plain_folders.chain([file]).find(|name| !is_data_file(name));
            let content = match odd_name {
                Some(name) if is_marker(name) => continue,
                Some(_) => Content::PassedOver,
                None => Content::Data(source.member(archive, name)),
            };
            self.entries.push(Entry { below, content });
        }

        for entry in &mut self.entries {
            if let Some((table, refusal)) = logged_tables
                .iter()
                .find(|(table, _)| entry.below.starts_with(table))
            {
                let folder = [std::slice::from_ref(&source.name), table]
                    .concat()
                    .join("/");
                entry.content = Content::Unreadable(logged_table(folder, refusal));
            }
        }
    }
}

/// The table whose log this member of an archive is part of, and why it is refused.
fn logged_table_of(path: &[String]) -> Option<(Vec<String>, &'static str)> {
    path.iter().enumerate().find_map(|(depth, name)| {
        let refusal = match TABLE_LOGS.iter().find(|(log, _)| log == name) {
            Some((_, refusal)) => refusal,
            None if name == "metadata" && is_iceberg_log(path.get(depth + 1)?) => ICEBERG,
            None => return None,
        };
        Some((path[..depth].to_vec(), refusal))
    })
}

fn open_archive(source: &Source) -> Result<Option<Archive>> {
    let Some(path) = source.plain_path()? else {
        return Ok(None);
    };
    if source.head(ZIP_MAGIC.len())? != ZIP_MAGIC {
        return Ok(None);
    }
    let archive = Archive::open(path).map_err(|error| source.error(error))?;
    Ok(Some(archive).filter(|archive| !archive.is_document()))
}

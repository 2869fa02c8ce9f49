//! Finds the ratings, titles and tags among the paths, folders and archives that the user gave.

use std::collections::BTreeSet;
use std::fs::File;
use std::path::{Path, PathBuf};

use super::partition::Partition;
use super::source::{Role, Source, ZIP_MAGIC, read_head};
use crate::error::{Error, InputError, Result};

/// How deep a folder is searched: enough for partitioned Parquet, and an end to loops of links.
const MAX_DEPTH: usize = 6;
/// The file with which Spark marks a folder of parts as complete.
pub(crate) const SUCCESS_MARK: &str = "_SUCCESS";

/// Where the initial data is.
#[derive(Clone, Debug, Default)]
pub(crate) struct DataPaths {
    /// A folder or a zip archive whose files are found by name.
    pub data: Option<PathBuf>,
    pub ratings: Vec<PathBuf>,
    pub titles: Option<PathBuf>,
    pub tags: Vec<PathBuf>,
}

impl DataPaths {
    /// Titles, then tags, then ratings. A path given for a role replaces what `data` has for it.
    pub fn sources(&self) -> Result<Vec<Source>> {
        let data = self.data.as_deref().map(|path| Listing::of(path, Role::Ratings)).transpose()?;
        let mut sources = Vec::new();
        for (role, paths) in
            [(Role::Titles, self.titles.as_slice()), (Role::Tags, &self.tags), (Role::Ratings, &self.ratings)]
        {
            for path in paths {
                // A tags file may be named as it is inside the data, which is the only way to name one in a zip.
                let inside = data.as_ref().filter(|_| role == Role::Tags && !path.exists());
                match inside.and_then(|data| data.file_named(path)) {
                    Some(source) => sources.push(source.given_as(role)),
                    None => sources.extend(Listing::of(path, role)?.all_for(role)?),
                }
            }
            if let Some(data) = data.as_ref().filter(|_| paths.is_empty() && role != Role::Tags) {
                sources.extend(data.named_for(role));
            }
        }
        let has = |role| sources.iter().any(|source| source.role == role);
        match data {
            Some(data) if !has(Role::Ratings) && data.is_one_file() && !has(Role::Titles) => {
                sources.extend(data.all_for(Role::Ratings)?);
            }
            Some(data) if !has(Role::Ratings) && self.titles.is_some() => {
                sources.extend(data.all_for(Role::Ratings)?)
            }
            Some(data) if !has(Role::Ratings) && !has(Role::Titles) => {
                let cause =
                    "found no file named ratings*, movies* or titles*; name them with --ratings and --titles";
                return Err(InputError::in_file(data.name, cause).into());
            }
            _ => {}
        }
        if !self.tags.is_empty() && !sources.iter().any(|source| source.role == Role::Titles) {
            return Err(Error::usage("--tags needs a titles file"));
        }
        refuse_logged_tables(sources.iter()).map(|()| sources)
    }
}

/// The updates of one epoch: a file, or the parts that one Spark job wrote.
#[derive(Clone, Debug)]
pub(crate) struct Delivery {
    pub name: String,
    pub sources: Vec<Source>,
}

impl From<Source> for Delivery {
    fn from(source: Source) -> Self {
        Self { name: source.name.clone(), sources: vec![source] }
    }
}

/// The updates at a path, in name order.
pub(crate) fn deliveries(path: &Path) -> Result<Vec<Delivery>> {
    let (entries, mut found) = (Listing::of(path, Role::Updates)?.entries, Vec::<Delivery>::new());
    refuse_logged_tables(entries.iter().map(|(_, source)| source))?;
    for (below, source) in entries {
        let folders =
            (0..below.len()).map(|depth| path.iter().chain(below[..depth].iter().map(AsRef::as_ref)));
        let job = folders.map(PathBuf::from_iter).find(|folder| folder.join(SUCCESS_MARK).is_file());
        match (job.map(|folder| folder.display().to_string()), found.last_mut()) {
            (Some(name), Some(last)) if last.name == name => last.sources.push(source),
            (Some(name), _) => found.push(Delivery { name, sources: vec![source] }),
            (None, _) => found.push(source.into()),
        }
    }
    Ok(found)
}

/// Such a table keeps old parts beside the current ones, and only its log tells them apart.
fn refuse_logged_tables<'a>(sources: impl Iterator<Item = &'a Source>) -> Result<()> {
    let folders = sources.filter_map(|source| source.shared_path()?.parent());
    let folders: BTreeSet<&Path> = folders.flat_map(|folder| folder.ancestors().take(MAX_DEPTH)).collect();
    let has_log = |folder: &&Path| ["_delta_log", ".hoodie"].iter().any(|log| folder.join(log).is_dir());
    let cause = "Delta Lake and Hudi tables are not read; export it as plain Parquet";
    folders
        .into_iter()
        .find(has_log)
        .map_or(Ok(()), |table| Err(InputError::in_file(table.display(), cause).into()))
}

/// Not hidden, not a marker, a checksum or a backup, and not a file that is still being written or downloaded.
pub(crate) fn is_data_file(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    !name.starts_with(['.', '_', '~'])
        && !name.starts_with("readme")
        && ![
            "~",
            ".tmp",
            ".bak",
            ".orig",
            ".part",
            ".partial",
            ".crdownload",
            ".crc",
            ".md5",
            ".swp",
            "thumbs.db",
            "desktop.ini",
        ]
        .iter()
        .any(|ending| name.ends_with(ending))
}

fn is_named_for(name: &str, role: Role) -> bool {
    let starts: &[&str] = match role {
        Role::Ratings => &["ratings", "rating.", "u.data", "training_set", "combined_data_", "mv_"],
        Role::Titles => &["movies", "movie.", "titles", "movie_titles", "u.item", "title.basics"],
        Role::Tags => &["tags", "tag."],
        Role::Updates => &[],
    };
    let name = name.to_ascii_lowercase();
    !name.ends_with(".tar") && starts.iter().any(|start| name.starts_with(start))
}

/// The files at a path, each with its path below it, in name order.
struct Listing {
    name: String,
    is_folder: bool,
    entries: Vec<(Vec<String>, Source)>,
}

impl Listing {
    fn of(path: &Path, role: Role) -> Result<Self> {
        let mut listing =
            Self { name: path.display().to_string(), is_folder: path.is_dir(), entries: Vec::new() };
        if listing.is_folder {
            listing.add_folder(path, &[], role)?;
        } else {
            listing.add_file(Source::file(path, role)?)?;
        }
        listing.entries.sort_by(|left, right| left.0.cmp(&right.0));
        for (below, source) in &mut listing.entries {
            source.partition = Partition::of(below);
        }
        Ok(listing)
    }

    fn add_folder(&mut self, folder: &Path, below: &[String], role: Role) -> Result<()> {
        let unreadable = |error| InputError::in_file(folder.display(), error);
        for entry in folder.read_dir().map_err(unreadable)? {
            let entry = entry.map_err(unreadable)?;
            let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
            if !is_data_file(&name) {
                continue;
            }
            // Spark writes an empty file for an empty partition.
            let is_empty_part =
                name.starts_with("part-") && path.metadata().is_ok_and(|meta| meta.len() == 0);
            let below = [below, &[name]].concat();
            if path.is_file() && !is_empty_part {
                self.entries.push((below, Source::file(&path, role)?));
            } else if below.len() < MAX_DEPTH && path.is_dir() {
                self.add_folder(&path, &below, role)?;
            }
        }
        Ok(())
    }

    fn add_file(&mut self, source: Source) -> Result<()> {
        let open = || File::open(source.disk_path().unwrap_or(Path::new("")));
        let head =
            open().and_then(|mut file| read_head(&mut file, 4)).map_err(|error| source.error(error))?;
        if head != ZIP_MAGIC {
            self.entries.push((Vec::new(), source));
            return Ok(());
        }
        let damaged = |error: zip::result::ZipError| {
            source.error(format!("the archive is cut off or damaged ({error})"))
        };
        let archive = zip::ZipArchive::new(open().map_err(|error| source.error(error))?).map_err(damaged)?;
        for name in archive.file_names() {
            let name = name.map_err(damaged)?;
            if name == "[Content_Types].xml" || name == "mimetype" {
                return Err(source.error("this is a workbook, not a table; save it as CSV"));
            }
            if !name.ends_with('/') && name.split('/').all(is_data_file) {
                self.entries.push((name.split('/').map(str::to_owned).collect(), source.member(&name)));
            }
        }
        Ok(())
    }

    fn is_one_file(&self) -> bool {
        !self.is_folder && self.entries.len() == 1
    }

    fn file_named(&self, name: &Path) -> Option<&Source> {
        let found =
            self.entries.iter().find(|(below, _)| below.last().is_some_and(|last| Path::new(last) == name));
        found.map(|(_, source)| source)
    }

    /// The files and folders whose names say that they have this role, looking inside a lone wrapping folder.
    fn named_for(&self, role: Role) -> Vec<Source> {
        let first = self.entries.first().and_then(|(below, _)| below.first());
        let is_wrapped = self.entries.iter().all(|(below, _)| below.len() > 1 && below.first() == first);
        let is_data = |name: &str| is_named_for(name, Role::Ratings) || is_named_for(name, Role::Titles);
        let depth = usize::from(is_wrapped && self.entries.iter().any(|(below, _)| is_data(&below[1])));
        let is_named = |below: &[String]| below.get(depth).is_some_and(|name| is_named_for(name, role));
        self.entries
            .iter()
            .filter(|(below, _)| is_named(below))
            .map(|(_, source)| source.given_as(role))
            .collect()
    }

    /// The files named for this role or, if there are none, all of them.
    fn all_for(self, role: Role) -> Result<Vec<Source>> {
        let named = self.named_for(role);
        if !named.is_empty() {
            return Ok(named);
        }
        if self.entries.is_empty() {
            return Err(InputError::in_file(self.name, "there are no files in it").into());
        }
        Ok(self.entries.iter().map(|(_, source)| source.given_as(role)).collect())
    }
}

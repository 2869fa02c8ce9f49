//! Keeps a command from overwriting an input, or a file that it did not make and was not told to write.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use parquet::file::reader::{FileReader, SerializedFileReader};
use reelflow::{Error, Result};

use crate::output::OutputFile;

/// Lists the files of its folder that reelflow wrote, with their lengths.
const MANIFEST: &str = ".reelflow-files";
const LONGEST_HEADER: u64 = 4096;

pub(super) fn refuse_input(output: &Path, inputs: &[PathBuf]) -> Result<()> {
    let Some(real) = output.canonicalize().ok().filter(|real| real.is_file()) else {
        return Ok(());
    };
    // A folder can have thousands of inputs, and a length is cheaper to ask for than a real path.
    let length = |path: &Path| path.metadata().ok().map(|meta| meta.len());
    let own_length = length(&real);
    let mut as_long = inputs.iter().filter(|input| length(input) == own_length);

    if as_long.any(|input| input.canonicalize().is_ok_and(|input| input == real)) {
        return Err(Error::Usage(format!(
            "{} is an input, and would be overwritten",
            output.display()
        )));
    }
    Ok(())
}

fn not_ours(path: &Path) -> Error {
    Error::Usage(format!(
        "{} was not made by this command, and would be overwritten; move it or choose another folder",
        path.display()
    ))
}

/// For a result, which its columns mark as ours.
pub(super) fn refuse_other_columns(path: &Path, columns: &[&str]) -> Result<()> {
    let is_taken = path
        .metadata()
        .is_ok_and(|meta| meta.is_file() && meta.len() > 0);
    if is_taken && columns_in(path).is_none_or(|found| found != columns) {
        Err(not_ours(path))
    } else {
        Ok(())
    }
}

fn columns_in(path: &Path) -> Option<Vec<String>> {
    if let Ok(parquet) = SerializedFileReader::new(File::open(path).ok()?) {
        let fields = parquet.metadata().file_metadata().schema().get_fields();
        return Some(fields.iter().map(|field| field.name().to_owned()).collect());
    }

    let header = BufReader::new(File::open(path).ok()?.take(LONGEST_HEADER))
        .lines()
        .next()?
        .ok()?;
    Some(header.split(',').map(str::to_owned).collect())
}

/// Files of data in a folder. They look like anybody's, so a manifest beside them marks them as ours.
pub(super) struct DataFiles {
    folder: PathBuf,
    names: Vec<String>,
}

impl DataFiles {
    pub fn new(folder: &Path, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            folder: folder.to_owned(),
            names: names.into_iter().map(Into::into).collect(),
        }
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.names
            .iter()
            .map(|name| self.folder.join(name))
            .collect()
    }

    fn manifest(&self) -> BTreeMap<String, u64> {
        let text = std::fs::read(self.folder.join(MANIFEST)).unwrap_or_default();
        serde_json::from_slice(&text).unwrap_or_default()
    }

    fn length(&self, name: &str) -> Option<u64> {
        self.folder
            .join(name)
            .metadata()
            .ok()
            .filter(std::fs::Metadata::is_file)
            .map(|meta| meta.len())
    }

    pub fn refuse_others(&self) -> Result<()> {
        let manifest = self.manifest();
        let is_others = |name: &&String| {
            self.length(name)
                .is_some_and(|length| length > 0 && manifest.get(*name) != Some(&length))
        };
        self.names
            .iter()
            .find(is_others)
            .map_or(Ok(()), |name| Err(not_ours(&self.folder.join(name))))
    }

    /// Runs `write`, and lists whichever of the files are there afterwards, even if it failed part of the way.
    pub fn write<T>(&self, write: impl FnOnce() -> Result<T>) -> Result<T> {
        let outcome = write();

        let mut manifest = self.manifest();
        manifest.extend(
            self.names
                .iter()
                .filter_map(|name| Some((name.clone(), self.length(name)?))),
        );
        if manifest.is_empty() {
            return outcome;
        }
        let text = serde_json::to_string_pretty(&manifest).unwrap_or_default();
        let listed = OutputFile::create(&self.folder.join(MANIFEST))
            .and_then(|file| file.finish_with(&text));
        outcome.and_then(|written| listed.map(|()| written))
    }
}

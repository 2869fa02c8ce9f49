//! The formats in which answers are written.

use std::path::Path;

use reelflow::{Error, Result};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    /// Aligned columns
    #[default]
    Table,
    Csv,
    /// One array of objects
    Json,
    Parquet,
}

impl Format {
    /// The format that a file's name asks for.
    pub fn of_path(path: &Path) -> Option<Self> {
        let extension = path.extension()?.to_str()?;
        [Self::Csv, Self::Json, Self::Parquet]
            .into_iter()
            .find(|format| extension.eq_ignore_ascii_case(format.extension()))
    }

    /// Refuses a name that promises a format which is not written.
    pub fn check_name(path: &Path) -> Result<()> {
        let extension = path
            .extension()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        let advice = match &*extension {
            "gz" | "zst" | "zip" | "bz2" | "xz" => "give --out - and pipe it through a compressor",
            "tsv" | "jsonl" | "ndjson" | "xlsx" | "xls" => "the formats are CSV, JSON and Parquet",
            _ => return Ok(()),
        };
        Err(Error::Usage(format!(
            "{}: .{extension} files are not written; {advice}",
            path.display()
        )))
    }

    pub fn extension(self) -> &'static str {
        ["txt", "csv", "json", "parquet"][self as usize]
    }
}

//! How do answers become tables, CSV, JSON, Parquet and charts?

pub(crate) mod charts;
pub(crate) mod export;
mod file;
mod parquet;
pub(crate) mod report;
pub(crate) mod text;
pub(crate) mod validation;

use std::io::{self, Write};
use std::path::Path;

pub(crate) use file::OutputFile;

use crate::domain::{Record, Table, Value, guard_formula};
use crate::error::{Error, Result};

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
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let advice = match &*extension {
            "gz" | "zst" | "zip" | "bz2" | "xz" => "give --out - and pipe it through a compressor",
            "tsv" | "jsonl" | "ndjson" | "xlsx" | "xls" => "the formats are CSV, JSON and Parquet",
            _ => return Ok(()),
        };
        Err(Error::usage(format!("{}: .{extension} files are not written; {advice}", path.display())))
    }

    pub fn extension(self) -> &'static str {
        ["txt", "csv", "json", "parquet"][self as usize]
    }
}

enum Encoder {
    /// Holds every row, since the widest decides.
    Table(Vec<Vec<Value>>, OutputFile),
    Delimited {
        writer: Box<csv::Writer<OutputFile>>,
        guarded: bool,
        cell: String,
    },
    Json {
        any: bool,
        file: OutputFile,
    },
    Parquet(Box<parquet::Encoder>),
}

/// Writes rows as they come. Nothing is at the destination until [`Self::finish`].
pub(crate) struct RowWriter {
    columns: &'static [&'static str],
    encoder: Encoder,
    name: std::path::PathBuf,
}

impl RowWriter {
    pub fn new(format: Format, columns: &'static [&'static str], file: OutputFile) -> Result<Self> {
        let name = file.name().to_owned();
        let encoder = match format {
            Format::Table => Encoder::Table(Vec::new(), file),
            Format::Json => Encoder::Json { any: false, file },
            Format::Parquet => Encoder::Parquet(parquet::Encoder::new(columns, file).into()),
            Format::Csv => {
                let mut writer = Self { columns, ..Self::headerless(b',', true, file) };
                return writer.push(&columns.iter().map(Value::text).collect::<Vec<_>>()).map(|()| writer);
            }
        };
        Ok(Self { columns, encoder, name })
    }

    /// `guarded` keeps spreadsheets from taking text for a formula.
    pub fn headerless(delimiter: u8, guarded: bool, file: OutputFile) -> Self {
        let name = file.name().to_owned();
        let writer = csv::WriterBuilder::new().delimiter(delimiter).flexible(true).from_writer(file).into();
        Self { columns: &[], encoder: Encoder::Delimited { writer, guarded, cell: String::new() }, name }
    }

    pub fn push(&mut self, row: &[Value]) -> Result<()> {
        let written = match &mut self.encoder {
            Encoder::Table(rows, _) => {
                rows.push(row.to_vec());
                Ok(())
            }
            Encoder::Delimited { writer, guarded, cell } => write_delimited(writer, row, *guarded, cell),
            Encoder::Json { any, file } => file
                .write_all(if std::mem::replace(any, true) { b",\n" } else { b"[\n" })
                .and_then(|()| Ok(serde_json::to_writer(file, &Record::new(self.columns, row))?)),
            Encoder::Parquet(encoder) => encoder.push(row),
        };
        written.map_err(Error::io(&self.name))
    }

    pub fn finish(self) -> Result<()> {
        let file = match self.encoder {
            Encoder::Table(rows, mut file) => file
                .write_all(text::aligned(&Table::new(self.columns, rows), text::DECIMALS).as_bytes())
                .map(|()| file),
            Encoder::Delimited { writer, .. } => writer.into_inner().map_err(csv::IntoInnerError::into_error),
            Encoder::Json { any, mut file } => {
                file.write_all(if any { b"\n]\n" } else { b"[]\n" }).map(|()| file)
            }
            Encoder::Parquet(encoder) => encoder.finish(),
        };
        file.map_err(Error::io(&self.name))?.finish()
    }
}

fn write_delimited(
    writer: &mut csv::Writer<OutputFile>,
    row: &[Value],
    guarded: bool,
    cell: &mut String,
) -> io::Result<()> {
    use std::fmt::Write;
    let unwrapped = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    };
    for value in row {
        cell.clear();
        write!(cell, "{value}").map_err(io::Error::other)?;
        if guarded && value.as_f64().is_none() {
            guard_formula(cell);
        }
        writer.write_field(&cell).map_err(unwrapped)?;
    }
    writer.write_record(None::<&[u8]>).map_err(unwrapped)
}

pub(crate) fn write_table(table: &Table, format: Format, file: OutputFile) -> Result<()> {
    let mut writer = RowWriter::new(format, table.columns, file)?;
    table.rows.iter().try_for_each(|row| writer.push(row))?;
    writer.finish()
}

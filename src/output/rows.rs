//! Writes rows in any format.

use std::io::{self, Write};

use reelflow::{Record, Result, Table, Value};
use serde::Serializer;

use super::file::{OutputFile, io_error};
use super::format::Format;
use super::{delimited, parquet, text};

enum Encoder {
    /// Holds every row, since the widest decides.
    Table(Vec<Vec<Value>>, OutputFile),
    Delimited(Box<delimited::Encoder>),
    Json {
        any: bool,
        file: OutputFile,
    },
    Parquet(Box<parquet::Encoder>),
}

/// Writes rows as they come. Nothing is at the destination until [`Self::finish`].
pub(crate) struct RowWriter {
    columns: Vec<String>,
    encoder: Encoder,
    name: std::path::PathBuf,
}

impl RowWriter {
    pub fn new(format: Format, columns: &[&str], file: OutputFile) -> Result<Self> {
        let name = file.name().to_owned();
        let columns: Vec<String> = columns.iter().map(|&name| name.to_owned()).collect();
        let encoder = match format {
            Format::Table => Encoder::Table(Vec::new(), file),
            Format::Json => Encoder::Json { any: false, file },
            Format::Parquet => {
                Encoder::Parquet(parquet::Encoder::new(columns.clone(), file).into())
            }
            Format::Csv => {
                let header: Vec<Value> = columns
                    .iter()
                    .map(|name| Value::Text(name.as_str().into()))
                    .collect();
                let mut writer = Self::headerless(b',', true, file);
                return writer.push(&header).map(|()| writer);
            }
        };
        Ok(Self {
            columns,
            encoder,
            name,
        })
    }

    /// `guarded` keeps spreadsheets from taking text for a formula.
    pub fn headerless(delimiter: u8, guarded: bool, file: OutputFile) -> Self {
        let name = file.name().to_owned();
        Self {
            columns: Vec::new(),
            encoder: Encoder::Delimited(delimited::Encoder::new(delimiter, guarded, file).into()),
            name,
        }
    }

    /// As [`Self::push`], with what a row has beside its columns where the format has a place for that.
    pub fn push_record(&mut self, record: Record<'_>) -> Result<()> {
        let Encoder::Json { any, file } = &mut self.encoder else {
            return self.push(record.values());
        };
        write_json(file, any, |file| serde_json::to_writer(file, &record))
            .map_err(io_error(&self.name))
    }

    pub fn push(&mut self, row: &[Value]) -> Result<()> {
        let written = match &mut self.encoder {
            Encoder::Table(rows, _) => {
                rows.push(row.to_vec());
                Ok(())
            }
            Encoder::Delimited(encoder) => encoder.push(row),
            Encoder::Json { any, file } => write_json(file, any, |file| {
                serde_json::Serializer::new(file).collect_map(self.columns.iter().zip(row))
            }),
            Encoder::Parquet(encoder) => encoder.push(row),
        };
        written.map_err(io_error(&self.name))
    }

    pub fn finish(self) -> Result<()> {
        let file = match self.encoder {
            Encoder::Table(rows, mut file) => file
                .write_all(
                    text::aligned_rows(
                        &self.columns,
                        rows.iter().map(Vec::as_slice),
                        text::DECIMALS,
                    )
                    .as_bytes(),
                )
                .map(|()| file),
            Encoder::Delimited(encoder) => Ok(encoder.finish()),
            Encoder::Json { any, mut file } => file
                .write_all(if any { b"\n]\n" } else { b"[]\n" })
                .map(|()| file),
            Encoder::Parquet(encoder) => encoder.finish(),
        };
        file.map_err(io_error(&self.name))?.finish()
    }
}

fn write_json(
    file: &mut OutputFile,
    any: &mut bool,
    row: impl FnOnce(&mut OutputFile) -> serde_json::Result<()>,
) -> io::Result<()> {
    file.write_all(if std::mem::replace(any, true) {
        b",\n"
    } else {
        b"[\n"
    })?;
    Ok(row(file)?)
}

pub(crate) fn write_table(table: &Table, format: Format, file: OutputFile) -> Result<()> {
    let mut writer = RowWriter::new(format, table.columns(), file)?;
    table.rows().try_for_each(|row| writer.push_record(row))?;
    writer.finish()
}

//! Writes rows in any format.

use std::io::{self, Write};

use reelflow::{Record, Result, Table, Value};
use serde::Serializer;

use super::file::{OutputFile, io_error};
use super::format::Format;
use super::{parquet, text};
use crate::text::guard_formula;

enum Encoder {
    /// Holds every row, since the widest decides.
    Table(Vec<Vec<Value>>, OutputFile),
    Delimited {
        writer: Box<csv::Writer<OutputFile>>,
        guarded: bool,
        record: csv::ByteRecord,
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
        let writer = csv::WriterBuilder::new()
            .delimiter(delimiter)
            .flexible(true)
            .from_writer(file)
            .into();
        Self {
            columns: Vec::new(),
            encoder: Encoder::Delimited {
                writer,
                guarded,
                record: csv::ByteRecord::new(),
                cell: String::new(),
            },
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
            Encoder::Delimited {
                writer,
                guarded,
                record,
                cell,
            } => {
                record.clear();
                row.iter()
                    .for_each(|value| push_field(record, value, *guarded, cell));
                writer.write_byte_record(record).map_err(without_wrapping)
            }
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
            Encoder::Delimited { writer, .. } => {
                writer.into_inner().map_err(csv::IntoInnerError::into_error)
            }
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

fn without_wrapping(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

/// `cell` is scratch space.
fn push_field(record: &mut csv::ByteRecord, value: &Value, guarded: bool, cell: &mut String) {
    match value {
        Value::Int(number) => record.push_field(itoa::Buffer::new().format(*number).as_bytes()),
        // Beyond this range `zmij` starts to write an exponent at another size than `Display` does.
        Value::Float(number) if (1e-3..1e9).contains(number) => {
            // The average of a user with one rating is often a whole number of halves, which is far quicker to write.
            let halves = (number * 2.0) as u32;
            if halves < 20 && f64::from(halves) == number * 2.0 {
                record.push_field(&[b'0' + halves as u8 / 2, b'.', b'0' + halves as u8 % 2 * 5]);
            } else {
                record.push_field(zmij::Buffer::new().format_finite(*number).as_bytes());
            }
        }
        _ => {
            match value.as_str() {
                Some(text) => text.clone_into(cell),
                None => *cell = value.to_string(),
            }
            if guarded && value.as_f64().is_none() {
                guard_formula(cell);
            }
            record.push_field(cell.as_bytes());
        }
    }
}

pub(crate) fn write_table(table: &Table, format: Format, file: OutputFile) -> Result<()> {
    let mut writer = RowWriter::new(format, table.columns(), file)?;
    table.rows().try_for_each(|row| writer.push_record(row))?;
    writer.finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_float_is_written_as_it_is_displayed() {
        for value in (-8..100).map(|quarters| Value::Float(f64::from(quarters) / 4.0)) {
            let mut record = csv::ByteRecord::new();
            push_field(&mut record, &value, true, &mut String::new());
            assert_eq!(record.as_slice(), value.to_string().as_bytes());
        }
    }
}

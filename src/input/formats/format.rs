//! The formats, and the one call that decodes any of them.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::delimited::reader::Delimited;
use super::json::Objects;
use super::sink::{RowSink, Stop};
use super::{netflix, parquet, sqlite, workbook};
use crate::input::bytes::scanner::Scanner;
use crate::input::bytes::source::Source;
use crate::input::bytes::text::Coding;
use crate::input::options::Delimiter;
use crate::text::excerpt;

pub(in crate::input) const EVERYTHING: Range<u64> = 0..u64::MAX;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::input) enum Format {
    Text(Coding, TextFormat),
    Parquet {
        row_groups: u64,
    },
    Workbook {
        sheet: String,
        header_rows: u64,
    },
    Sqlite {
        table: String,
    },
    Typed {
        name: String,
        rows: u64,
    },
    /// A part of a job's output that got no rows.
    Empty,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::input) enum TextFormat {
    Delimited(Delimited),
    Netflix,
    /// With the keys that are columns.
    JsonLines(Vec<String>),
    JsonDocument(Vec<String>),
}

/// What part of its source a reader covered.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::input) struct Covered {
    pub bytes: Range<u64>,
    pub lines: u64,
}

/// A range of a source, in bytes or in row groups, with where its reader's progress goes.
pub(in crate::input) struct Extent<'a> {
    pub range: Range<u64>,
    pub covered: &'a mut Covered,
    pub count_bytes: &'a dyn Fn(u64),
}

impl Format {
    pub fn name(&self) -> String {
        match self {
            Self::Text(_, TextFormat::Delimited(delimited)) => delimited.dialect.name(),
            Self::Text(_, TextFormat::Netflix) => "Netflix blocks".into(),
            Self::Text(_, TextFormat::JsonLines(_)) => "JSON Lines".into(),
            Self::Text(_, TextFormat::JsonDocument(_)) => "JSON".into(),
            Self::Parquet { .. } => "Parquet".into(),
            Self::Workbook { sheet, .. } => format!("workbook sheet {}", excerpt(sheet)),
            Self::Sqlite { table } => format!("SQLite table {}", excerpt(table)),
            Self::Typed { name, .. } => name.clone(),
            Self::Empty => "empty".into(),
        }
    }

    pub fn delimiter(&self) -> Option<Delimiter> {
        if let Self::Text(_, TextFormat::Delimited(delimited)) = self {
            Some(delimited.dialect.delimiter)
        } else {
            None
        }
    }

    /// The length, in bytes or in row groups, if a plain file of this format can be read from the middle.
    pub fn divisible_length(&self, stored_size: u64) -> Option<u64> {
        match self {
            Self::Parquet { row_groups } => Some(*row_groups),
            Self::Typed { rows, .. } => Some(*rows),
            Self::Text(_, TextFormat::JsonDocument(_)) => None,
            Self::Text(coding, _) => coding.is_as_stored().then_some(stored_size),
            Self::Workbook { .. } | Self::Sqlite { .. } | Self::Empty => None,
        }
    }

    /// Decodes a whole source, or as much of it as the sink wants.
    pub fn decode_all(&self, source: &Source, sink: &mut dyn RowSink) -> Result<(), Stop> {
        let extent = Extent {
            range: EVERYTHING,
            covered: &mut Covered::default(),
            count_bytes: &|_| {},
        };
        match self.decode(source, extent, sink) {
            Err(Stop::Enough) => Ok(()),
            outcome => outcome,
        }
    }

    pub fn decode(
        &self,
        source: &Source,
        extent: Extent<'_>,
        sink: &mut dyn RowSink,
    ) -> Result<(), Stop> {
        match self {
            Self::Empty => Ok(()),
            Self::Typed { rows, .. } => {
                let rows = extent.range.start..extent.range.end.min(*rows);
                extent.covered.lines = rows.end - rows.start;
                source
                    .typed_table()
                    .map_or(Ok(()), |table| table.decode(rows, sink))
            }
            Self::Parquet { .. } => {
                parquet::read(source, extent.range, sink).map(|rows| extent.covered.lines = rows)
            }
            Self::Workbook { sheet, header_rows } => {
                workbook::read(source, sheet, *header_rows, sink)
            }
            Self::Sqlite { table } => sqlite::read(source, table, sink),
            Self::Text(coding, format) if extent.range.start == 0 => {
                coding.read(source, |text| format.decode(source, text, extent, sink))
            }
            Self::Text(_, format) => {
                let path = source
                    .plain_path()?
                    .ok_or_else(|| source.error("the file changed while being read"))?;
                let mut file = File::open(path).map_err(|error| source.error(error))?;
                file.seek(SeekFrom::Start(extent.range.start - 1))
                    .map_err(|error| source.error(error))?;
                format.decode(source, &mut file, extent, sink)
            }
        }
    }
}

impl TextFormat {
    /// `text` starts one byte before the range, so that skipping a line lands on the first that starts within it.
    fn decode(
        &self,
        source: &Source,
        text: &mut dyn Read,
        extent: Extent<'_>,
        sink: &mut dyn RowSink,
    ) -> Result<(), Stop> {
        let Extent {
            range,
            covered,
            count_bytes,
        } = extent;
        let mut text = Counted {
            inner: text,
            count_bytes,
        };
        if let Self::JsonDocument(keys) = self {
            return Objects::new(source, keys).read_document(&mut text, sink);
        }

        let mut scanner =
            Scanner::sized(&mut text, range.start.saturating_sub(1), source.size_hint());
        if range.start > 0 {
            scanner.skip_line().map_err(|error| source.error(error))?;
            if matches!(self, Self::Netflix) {
                netflix::skip_to_block(&mut scanner).map_err(|error| source.error(error))?;
            }
            scanner.lines = 0;
        } else if let Self::Delimited(delimited) = self {
            for line in 1..=delimited.header_lines {
                scanner
                    .skip_line()
                    .map_err(|error| source.error_at(line, error))?;
            }
        }

        covered.bytes.start = scanner.offset;
        match self {
            Self::Delimited(delimited) => delimited.read(source, &mut scanner, range.end, sink)?,
            Self::Netflix => netflix::read(source, &mut scanner, range.end, sink)?,
            Self::JsonLines(keys) | Self::JsonDocument(keys) => {
                Objects::new(source, keys).read_lines(&mut scanner, range.end, sink)?;
            }
        }
        (covered.bytes.end, covered.lines) = (scanner.offset, scanner.lines);
        Ok(())
    }
}

struct Counted<'a> {
    inner: &'a mut dyn Read,
    count_bytes: &'a dyn Fn(u64),
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.inner
            .read(buffer)
            .inspect(|&count| (self.count_bytes)(count as u64))
    }
}

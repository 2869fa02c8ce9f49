//! Parquet files, read column by column. Errors give the row number where text gives the line.

use std::fs::File;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use parquet::basic::{Compression, ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::fields::Cells;
use super::header::Header;
use super::intake::Intake;
use super::rows;
use super::source::{Source, check_expansion};
use super::text::decode;
use crate::error::{Result, panic_text};

const ROWS_AT_A_TIME: usize = 4096;

/// Runs a call into the decoder, which panics on some damaged files.
fn guarded<T>(source: &Source, call: impl FnOnce() -> ParquetResult<T>) -> Result<T> {
    let unreadable = |cause: &str| source.error(format!("the Parquet file is cut off or damaged ({cause})"));
    let outcome = catch_unwind(AssertUnwindSafe(call)).map_err(|panic| unreadable(panic_text(&*panic)))?;
    outcome.map_err(|error| unreadable(&error.to_string()))
}

fn open(source: &Source) -> Result<SerializedFileReader<File>> {
    let file = match source.open_plain()? {
        Some(file) => file,
        None => source.read(|bytes| {
            let copy =
                tempfile::tempfile().and_then(|mut copy| std::io::copy(bytes, &mut copy).map(|_| copy));
            copy.map_err(|error| source.error(error))
        })?,
    };
    guarded(source, || SerializedFileReader::new(file))
}

pub(super) fn row_groups(source: &Source) -> Result<u64> {
    Ok(open(source)?.num_row_groups() as u64)
}

/// Reads those of these row groups that exist, and returns the number of rows.
pub(super) fn read(source: &Source, groups: Range<u64>, intake: &mut Intake<'_>) -> Result<u64> {
    let file = open(source)?;
    let leaves = file.metadata().file_metadata().schema_descr().columns();
    let names = leaves.iter().map(|leaf| match leaf.path().parts() {
        [name] => name.as_str(),
        [list, ..] if leaf.max_rep_level() == 1 => list.as_str(),
        _ => "",
    });
    let columns =
        Header::new(names, &intake.options.columns).in_partition(&source.partition).resolve(source.role);
    let columns = columns.and_then(|columns| columns.check_role(source.role).map(|()| columns));
    let columns = columns.map_err(|cause| source.error(cause))?;
    let used = columns.used();

    let (mut row, mut cells) = (0, Cells::default());
    for group in groups.start as usize..file.num_row_groups().min(groups.end as usize) {
        let group = guarded(source, || file.get_row_group(group))?;
        let mut readers = Vec::new();
        for (index, leaf) in leaves.iter().enumerate() {
            let reader = used.contains(&index).then(|| {
                let chunk = guarded(source, || Ok(group.metadata().column(index)))?;
                if matches!(chunk.compression(), Compression::BROTLI(_) | Compression::LZO) {
                    return Err(
                        source.error("Brotli and LZO are not read; write it with snappy, zstd, gzip or LZ4")
                    );
                }
                check_expansion(source.stored_size(), chunk.uncompressed_size() as u64)
                    .map_err(|error| source.error(error))?;
                let reader = guarded(source, || group.get_column_reader(index))?;
                Ok::<_, crate::Error>(Column { reader, leaf: leaf.clone(), cells: Cells::default() })
            });
            readers.push(reader.transpose()?);
        }
        while let count @ 1.. = guarded(source, || read_rows(&mut readers))? {
            for index in 0..count {
                cells.clear();
                for column in &readers {
                    cells.push(column.as_ref().map_or("", |column| column.cells.untrimmed(index)));
                }
                source.partition.values().for_each(|value| cells.push(value));
                row += 1;
                intake.row(row, |intake| rows::read(&cells, &columns, intake))?;
            }
        }
    }
    Ok(row)
}

fn read_rows(columns: &mut [Option<Column>]) -> ParquetResult<usize> {
    let mut rows = None;
    for column in columns.iter_mut().flatten() {
        column.read()?;
        if *rows.get_or_insert(column.cells.len()) != column.cells.len() {
            return Err(ParquetError::General("columns differ in length".into()));
        }
    }
    Ok(rows.unwrap_or(0))
}

/// One column, with its next rows as the text that a CSV file would hold.
struct Column {
    reader: ColumnReader,
    leaf: ColumnDescPtr,
    cells: Cells,
}

impl Column {
    fn read(&mut self) -> ParquetResult<()> {
        let (leaf, cells) = (&*self.leaf, &mut self.cells);
        let meaning = Meaning::of(leaf);
        match &mut self.reader {
            ColumnReader::Int32ColumnReader(reader) => fill(reader, leaf, cells, |&value, text| {
                let value =
                    if meaning == Meaning::Unsigned { i64::from(value as u32) } else { i64::from(value) };
                meaning.write(value, text);
            }),
            ColumnReader::Int64ColumnReader(reader) => {
                fill(reader, leaf, cells, |&value, text| meaning.write(value, text))
            }
            ColumnReader::Int96ColumnReader(reader) => {
                fill(reader, leaf, cells, |value, text| Meaning::Whole.write(value.to_seconds(), text))
            }
            ColumnReader::FloatColumnReader(reader) => {
                fill(reader, leaf, cells, |&value, text| write_float(value.into(), text))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                fill(reader, leaf, cells, |&value, text| write_float(value, text))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                fill(reader, leaf, cells, |value, text| meaning.write_bytes(value.data(), text))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                fill(reader, leaf, cells, |value, text| meaning.write_bytes(value.data(), text))
            }
            ColumnReader::BoolColumnReader(reader) => {
                fill(reader, leaf, cells, |&value, text| text.push(if value { '1' } else { '0' }))
            }
        }
    }
}

fn fill<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    leaf: &ColumnDescriptor,
    cells: &mut Cells,
    write: impl Fn(&T::T, &mut String),
) -> ParquetResult<()> {
    let (mut defined, mut repeated, mut values) = (Vec::new(), Vec::new(), Vec::new());
    let (_, _, levels) =
        reader.read_records(ROWS_AT_A_TIME, Some(&mut defined), Some(&mut repeated), &mut values)?;
    let (mut values, mut text) = (values.iter(), String::new());
    cells.clear();
    for level in 0..levels {
        if defined.get(level).is_none_or(|&depth| depth == leaf.max_def_level())
            && let Some(value) = values.next()
        {
            write(value, &mut text);
            if leaf.max_rep_level() > 0 {
                text.push('|');
            }
        }
        if repeated.get(level + 1).is_none_or(|&depth| depth == 0) {
            cells.push(&text);
            text.clear();
        }
    }
    Ok(())
}

fn write_float(value: f64, text: &mut String) {
    let tenths = value * 10.0;
    // Nearly every rating is a whole number of tenths, which is far cheaper to print.
    if (0.0..1e9).contains(&tenths) && tenths.fract() == 0.0 {
        text.push_str(itoa::Buffer::new().format(tenths as u32 / 10));
        text.extend(['.', char::from(b'0' + (tenths as u32 % 10) as u8)]);
    } else if value.abs() > 9e15 && value.is_finite() {
        // Digits may be lost here, which the readers of ids and times recognise in this notation.
        text.push_str(&format!("{value:e}").replace('e', "e+"));
    } else {
        text.push_str(&value.to_string());
    }
}

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Whole,
    Unsigned,
    Days,
    /// A time in this many parts of a second.
    Instant(i64),
    /// A number with this many decimal places.
    Decimal(i32),
    Uuid,
}

impl Meaning {
    fn of(leaf: &ColumnDescriptor) -> Self {
        match (leaf.logical_type_ref(), leaf.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) if time.unit == TimeUnit::NANOS => {
                Self::Instant(1_000_000_000)
            }
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Instant(1_000_000),
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Instant(1_000),
            (_, ConvertedType::DATE) => Self::Days,
            (_, ConvertedType::DECIMAL) => Self::Decimal(leaf.type_scale()),
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            _ => Self::Whole,
        }
    }

    fn write(self, value: i64, text: &mut String) {
        let mut digits = itoa::Buffer::new();
        match self {
            Self::Unsigned => text.push_str(digits.format(value as u64)),
            Self::Days => {
                let time = crate::domain::Time::from_unix(value.saturating_mul(86_400));
                text.push_str(&time.map_or_else(|_| format!("day {value}"), |time| time.date().to_string()));
            }
            Self::Instant(parts) => text.push_str(digits.format(value.div_euclid(parts))),
            Self::Decimal(places @ 1..) => write_float(value as f64 / 10_f64.powi(places), text),
            _ => text.push_str(digits.format(value)),
        }
    }

    fn write_bytes(self, bytes: &[u8], text: &mut String) {
        let sign = -i128::from(bytes.first().is_some_and(|&byte| byte >= 128));
        let number = || bytes.iter().fold(sign, |number, &byte| number << 8 | i128::from(byte));
        match self {
            Self::Decimal(0) => text.push_str(itoa::Buffer::new().format(number())),
            Self::Decimal(places) => write_float(number() as f64 / 10_f64.powi(places), text),
            Self::Uuid => {
                let hex = format!("{:032x}", number());
                text.push_str(&[&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-"));
            }
            _ => text.push_str(&decode(bytes)),
        }
    }
}

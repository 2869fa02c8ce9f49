//! Parquet files, read column by column. Errors give the row number where text gives the line.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use parquet::basic::Compression;
use parquet::column::reader::get_column_reader;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::cell::{Cells, LIST_MARK};
use super::parquet_limits::{CountedPages, LimitedFile, Limits};
use super::parquet_values::{ByteOrder, ColumnValues};
use super::sink::{RowSink, Stop};
use crate::error::Result;
use crate::input::bytes::source::Source;
use crate::text::panic_text;

pub(in crate::input) fn is_parquet(head: &[u8]) -> bool {
    head.starts_with(b"PAR1") && head.get(4).is_none_or(u8::is_ascii_control)
}

/// Runs a call into the decoder, which panics on some damaged files.
fn guarded<T>(source: &Source, call: impl FnOnce() -> ParquetResult<T>) -> Result<T> {
    let damaged =
        |cause: &str| source.error(format!("the Parquet file is cut off or damaged ({cause})"));
    match catch_unwind(AssertUnwindSafe(call)).map_err(|panic| damaged(panic_text(&*panic)))? {
        Ok(value) => Ok(value),
        Err(ParquetError::External(cause)) if cause.to_string().contains("limit") => {
            Err(source.error(cause.to_string()))
        }
        Err(error) => Err(damaged(&error.to_string())),
    }
}

struct ParquetFile<'a> {
    source: &'a Source,
    reader: SerializedFileReader<LimitedFile>,
    limits: Limits,
}

impl<'a> ParquetFile<'a> {
    fn open(source: &'a Source, path: &Path) -> Result<Self> {
        let file =
            LimitedFile::open(path, source.stored_size()).map_err(|error| source.error(error))?;
        let limits = file.limits.clone();
        let reader = guarded(source, || SerializedFileReader::new(file))?;

        let groups = reader.metadata().row_groups().iter();
        let rows = groups.fold(0_u64, |rows, group| {
            rows.saturating_add(group.num_rows() as u64)
        });
        limits
            .check_values(rows)
            .map_err(|error| source.error(error))?;
        limits.start_checking_pages();
        Ok(Self {
            source,
            reader,
            limits,
        })
    }

    fn open_column(&self, group: &dyn RowGroupReader, index: usize) -> Result<ColumnValues> {
        let chunk = guarded(self.source, || Ok(group.metadata().column(index)))?;
        if matches!(
            chunk.compression(),
            Compression::BROTLI(_) | Compression::LZO
        ) {
            return Err(self
                .source
                .error("Brotli and LZO are not read; write it with snappy, zstd, gzip or LZ4"));
        }
        self.limits
            .check_bytes(chunk.uncompressed_size() as u64)
            .map_err(|error| self.source.error(error))?;

        guarded(self.source, || {
            let pages = CountedPages::new(group.get_column_page_reader(index)?, &self.limits);
            let leaf = chunk.column_descr_ptr();
            let writer = self
                .reader
                .metadata()
                .file_metadata()
                .created_by()
                .unwrap_or_default();
            Ok(ColumnValues::new(
                get_column_reader(leaf.clone(), Box::new(pages)),
                leaf,
                ByteOrder::of_writer(writer),
            ))
        })
    }
}

/// What a leaf is called as a column. In a list of structs, `name` stands for the list, and another field is `items[].sku`.
fn column_name(leaf: &ColumnDescriptor) -> String {
    let is_wrapper = |part: &String| {
        ["list", "element", "item", "array", "bag", "array_element"].contains(&&**part)
    };
    match (leaf.path().parts(), leaf.max_rep_level()) {
        (parts, 0) => parts.join("."),
        ([list, inside @ ..], 1)
            if inside.iter().all(|part| is_wrapper(part) || part == "name") =>
        {
            list.clone()
        }
        (parts @ [.., last], 1)
            if !is_wrapper(last)
                && let Some(list) =
                    parts.iter().position(is_wrapper).filter(|place| *place > 0) =>
        {
            let fields: Vec<&str> = parts[list..]
                .iter()
                .skip_while(|part| is_wrapper(part))
                .map(String::as_str)
                .collect();
            format!("{}{LIST_MARK}{}", parts[..list].join("."), fields.join("."))
        }
        _ => String::new(),
    }
}

/// The names of the columns, and the number of row groups.
pub(in crate::input) fn schema(source: &Source) -> Result<(Vec<String>, u64)> {
    source.with_plain_file(|path| {
        let file = ParquetFile::open(source, path)?.reader;
        let leaves = file.metadata().file_metadata().schema_descr().columns();
        Ok((
            leaves.iter().map(|leaf| column_name(leaf)).collect(),
            file.num_row_groups() as u64,
        ))
    })
}

/// Reads those of these row groups that exist, and returns the number of rows.
pub(super) fn read(
    source: &Source,
    groups: Range<u64>,
    sink: &mut dyn RowSink,
) -> Result<u64, Stop> {
    source.with_plain_file(|path| {
        let file = ParquetFile::open(source, path)?;
        let leaves = file
            .reader
            .metadata()
            .file_metadata()
            .schema_descr()
            .columns();
        let wanted = (0..leaves.len())
            .map(|index| sink.wants(index) && !column_name(&leaves[index]).is_empty());
        let wanted: Vec<bool> = wanted.collect();
        let (mut row, mut text_bytes, mut cells) = (0, 0, Cells::default());

        for group in groups.start as usize..file.reader.num_row_groups().min(groups.end as usize) {
            let group = guarded(source, || file.reader.get_row_group(group))?;
            let open = |(index, wanted): (usize, &bool)| {
                wanted.then(|| file.open_column(&*group, index)).transpose()
            };
            let mut columns = wanted
                .iter()
                .enumerate()
                .map(open)
                .collect::<Result<Vec<_>>>()?;
            let first_row = row;

            while let count @ 1.. = guarded(source, || decode_rows(&mut columns))? {
                for _ in 0..count {
                    cells.clear();
                    for column in &mut columns {
                        match column {
                            Some(column) => column.push_next(&mut cells),
                            None => cells.resize(cells.len() + 1),
                        }
                    }
                    row += 1;
                    text_bytes += cells.text_len() as u64;
                    file.limits
                        .check_text(text_bytes)
                        .map_err(|error| source.error(error))?;
                    sink.row(row, Ok(&mut cells))?;
                }
            }
            if wanted.contains(&true) && row - first_row != group.metadata().num_rows() as u64 {
                return Err(source
                    .error("the Parquet file is cut off or damaged (rows are missing)")
                    .into());
            }
        }
        Ok(row)
    })
}

fn decode_rows(columns: &mut [Option<ColumnValues>]) -> ParquetResult<usize> {
    let mut rows = None;
    for column in columns.iter_mut().flatten() {
        let count = column.decode_more()?;
        if *rows.get_or_insert(count) != count {
            return Err(ParquetError::General("columns differ in length".into()));
        }
    }
    Ok(rows.unwrap_or(0))
}

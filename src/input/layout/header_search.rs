//! Finds the header among the first rows of a sheet or of delimited text, or finds that there is none.

use super::columns::Layout;
use super::header;
use super::headerless::Headerless;
use super::names::Name;
use super::sample::{Sample, SampleRow};
use super::values::{ratings, times};
use crate::advice::Diagnostic;
use crate::input::bytes::source::{Role, Source};
use crate::input::formats::cell::Cells;
use crate::input::options::{Delimiter, InputFormat, ReadOptions};

/// How many rows may stand above the header.
pub(super) const HEADING_ROWS: usize = 10;

/// A table whose layout is settled.
pub(super) struct Table {
    pub sample: Sample,
    pub layout: Layout,
    /// Which of the first rows is the header.
    pub header: Option<usize>,
}

pub(super) struct HeaderSearch<'a> {
    pub source: &'a Source,
    pub options: &'a ReadOptions,
    pub delimiter: Option<Delimiter>,
}

impl HeaderSearch<'_> {
    fn names(&self, cells: &Cells) -> Vec<Name> {
        // NumPy starts its header with `# `.
        let is_comment = self.delimiter == Some(Delimiter::Blanks) && cells.str(0) == "#";
        cells
            .iter()
            .skip(is_comment.into())
            .map(|cell| Name::new(&cell.shown()))
            .collect()
    }

    /// How many of a row's cells are names that a header would have.
    pub fn typical_names(&self, cells: &Cells) -> usize {
        let stated = self
            .options
            .columns
            .iter()
            .flat_map(|(_, name)| name.split('|').chain(name.split('.').next()).chain([name]));
        let stated: Vec<Name> = stated
            .filter(|name| name.parse::<usize>().is_err())
            .map(Name::new)
            .collect();
        let is_word =
            |cell: &&str| !cell.is_empty() && !cell.starts_with(|c: char| c.is_ascii_digit());

        let names = cells
            .iter()
            .filter_map(|cell| cell.as_str())
            .filter(is_word)
            .map(Name::new);
        names
            .filter(|name| name.is_typical() || stated.iter().any(|stated| stated.is_same(name)))
            .count()
    }

    pub fn looks_like_header(&self, cells: &Cells, index: usize) -> bool {
        match self.options.format {
            _ if cells.used_len() < 2 => return false,
            Some(InputFormat::Headerless) if self.source.role != Role::Tags => return false,
            Some(InputFormat::Csv) if index == 0 => return true,
            _ => {}
        }

        let has_numbers = cells
            .iter()
            .any(|cell| cell.shown().starts_with(|c: char| c.is_ascii_digit()));
        match self.typical_names(cells) {
            3.. => true,
            _ if has_numbers => false,
            2 => true,
            // A row of ratings always has a number in it, so a row without one is their header, whatever it says.
            typical => {
                (typical == 1 && index == 0)
                    || (self.source.role == Role::Ratings && cells.used_len() > 2)
            }
        }
    }

    /// Whether the row holds the positions or the made-up names of columns that had no names.
    pub fn is_nameless_header(&self, rows: &[SampleRow]) -> bool {
        let Some((first, rest)) = rows
            .split_first()
            .filter(|_| self.options.format != Some(InputFormat::Headerless))
        else {
            return false;
        };
        let has_index = first.cells.get(0).is_blank();
        let cells = || first.cells.iter().skip(has_index.into());

        let are_positions = cells()
            .zip(0..)
            .all(|(cell, position): (_, usize)| cell.shown() == position.to_string());
        // `0,1,2` is also a rating, unless the other ratings are written otherwise.
        let is_unlike_rows = rest.first().is_some_and(|row| {
            row.cells.str(2).contains('.') || !times::is_number(row.cells.get(0))
        });
        let count = cells().count();
        count >= 2
            && ((are_positions && (has_index || count > 3 || is_unlike_rows))
                || cells().all(|cell| Name::new(&cell.shown()).is_generated()))
    }

    /// The layout under the header at this index.
    pub fn under_header(&self, rows: &[SampleRow], index: usize) -> Result<Table, Diagnostic> {
        let sample = Sample::new(
            self.names(&rows[index].cells),
            rows[index + 1..].to_vec(),
            self.source,
            self.options,
        );
        let layout = header::resolve(&sample, self.source.role, self.options)?;
        Ok(Table {
            sample,
            layout,
            header: Some(index),
        })
    }

    pub fn without_header(&self, rows: &[SampleRow]) -> Result<Table, Diagnostic> {
        let header = self.is_nameless_header(rows).then_some(0);
        let rows = &rows[header.map_or(0, |index| index + 1)..];

        // Ratings all have the same width, but for bad rows. Titles may leave their last cells out.
        let widths: Vec<usize> = rows.iter().map(|row| row.cells.used_len()).collect();
        let rows_of = |width: &usize| {
            rows.iter()
                .filter(|row| (row.cells.used_len()..=row.cells.len()).contains(width))
                .count()
        };
        let width = widths
            .iter()
            .copied()
            .max_by_key(|width| (rows_of(width), *width))
            .unwrap_or(0);

        let sample = Sample::new(
            vec![Name::new(""); width],
            rows.to_vec(),
            self.source,
            self.options,
        );
        let layout = Headerless {
            sample: &sample,
            options: self.options,
            delimiter: self.delimiter,
        }
        .resolve(self.source.role);

        match layout {
            Err(_)
                if header.is_none()
                    && self.source.role == Role::Events
                    && self.starts_with_names(rows) =>
            {
                self.under_header(rows, 0)
            }
            layout => Ok(Table {
                sample,
                layout: layout?,
                header,
            }),
        }
    }

    /// Whether the first row has only words, and every other row has a number or a date in some one column.
    fn starts_with_names(&self, rows: &[SampleRow]) -> bool {
        let has_digits = |row: &SampleRow, column: usize| {
            row.cells
                .get(column)
                .shown()
                .starts_with(|c: char| c.is_ascii_digit())
        };
        let [first, rest @ ..] = rows else {
            return false;
        };
        let mut columns = 0..first.cells.len();

        self.options.format != Some(InputFormat::Headerless)
            && !rest.is_empty()
            && columns.clone().all(|column| !has_digits(first, column))
            && columns.any(|column| {
                !first.cells.get(column).is_blank()
                    && rest.iter().all(|row| has_digits(row, column))
            })
    }

    /// For a table that can be split into cells in only one way. An error comes with its line.
    pub fn settle(&self, rows: &[SampleRow]) -> Result<Table, (u64, Diagnostic)> {
        let mut refusal = None;
        for (index, row) in rows.iter().enumerate().take(HEADING_ROWS + 1) {
            if self.looks_like_header(&row.cells, index) && !self.is_nameless_header(rows) {
                match self.under_header(rows, index) {
                    Ok(table) => return Ok(table),
                    Err(cause) => refusal = refusal.or(Some((row.line, cause))),
                }
            } else if is_row_of_ratings(&row.cells) {
                break;
            }
        }
        let first_line = rows.first().map_or(1, |row| row.line);
        refusal.map_or_else(
            || {
                self.without_header(rows)
                    .map_err(|cause| (first_line, cause))
            },
            Err,
        )
    }
}

/// Rows of data end the search for a header: skipping them as a heading would lose them.
pub(super) fn is_row_of_ratings(cells: &Cells) -> bool {
    cells.used_len() >= 3
        && cells
            .iter()
            .skip(1)
            .take(3)
            .any(|cell| ratings::read(cell).is_ok())
        && cells
            .iter()
            .take(2)
            .all(|cell| !cell.is_blank() && !cell.shown().contains(' '))
}

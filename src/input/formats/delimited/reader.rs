//! Reads the records of delimited text.

use std::io;

use serde::{Deserialize, Serialize};

use super::dialect::{Backslashes, Dialect};
use super::split::{Split, split};
use crate::advice::Diagnostic;
use crate::error::Error;
use crate::input::bytes::scanner::{MAX_LINE_BYTES, Scanner, line_length, line_too_long};
use crate::input::bytes::source::Source;
use crate::input::bytes::text::{Survey, TextSample};
use crate::input::formats::cell::{Cell, Cells};
use crate::input::formats::sink::{RawLines, RowSink, Stop, Surprise};
use crate::input::options::TextEncoding;
use crate::text::{is_digits, unguard_formula};

const UNCLOSED: &str = "a quote is opened and never closed";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::input) struct Delimited {
    pub dialect: Dialect,
    /// The lines before the first row.
    pub header_lines: u64,
    /// The fewest cells that a row may have.
    pub least_cells: usize,
    /// The most, not counting blank ones at the end. `None` where the last field takes all that are left.
    pub most_cells: Option<usize>,
    /// Whether the header is one that reelflow writes, and so cells may be guarded against spreadsheets.
    pub is_guarded: bool,
    /// Whether an SQL client printed it, with rules and a count of the rows.
    pub is_printed: bool,
}

impl Delimited {
    /// Rows of any width, from the first line on.
    pub fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            header_lines: 0,
            least_cells: 0,
            most_cells: None,
            is_guarded: false,
            is_printed: false,
        }
    }

    /// Reads the rows that start before the offset `end`.
    pub fn read(
        &self,
        source: &Source,
        scanner: &mut Scanner<'_>,
        end: u64,
        sink: &mut dyn RowSink,
    ) -> Result<(), Stop> {
        let mut cells = Cells::default();
        while scanner.offset < end {
            let (line, limit) = (scanner.lines + 1, end - scanner.offset);
            let unreadable = |error: io::Error| source.error_at(line, error);

            if let Some(width) = self.most_cells {
                let bytes = scanner.window().map_err(unreadable)?;
                let delimiter = self.dialect.delimiter;
                let taken = sink.raw_lines(RawLines {
                    bytes,
                    limit,
                    delimiter,
                    width,
                    implied_id: None,
                })?;
                if taken.lines > 0 {
                    scanner.consume(taken.bytes, taken.lines);
                    continue;
                }
            }

            match next_record(scanner, self.dialect, &mut cells).map_err(unreadable)? {
                Next::End => break,
                Next::Unclosed => sink.row(line, Err(UNCLOSED.into()))?,
                Next::Record(_)
                    if cells.used_len() == 0 || (self.is_printed && is_decoration(&cells)) => {}
                Next::Record(record) => {
                    let checked = self
                        .report_surprises(record, line, sink)?
                        .and_then(|()| self.check_width(&cells));
                    if self.is_guarded {
                        unguard(&mut cells);
                    }
                    sink.row(line, checked.map(|()| &mut cells))?;
                }
            }
        }
        Ok(())
    }

    fn report_surprises(
        &self,
        record: Record,
        line: u64,
        sink: &mut dyn RowSink,
    ) -> Result<Result<(), Diagnostic>, Stop> {
        if record.has_backslash && self.dialect.backslashes == Backslashes::Literal {
            sink.surprise(line, Surprise::Backslash)?.ok();
        }
        if record.is_utf8 {
            Ok(Ok(()))
        } else {
            sink.surprise(line, Surprise::NotUtf8)
        }
    }

    pub fn check_width(&self, cells: &Cells) -> Result<(), Diagnostic> {
        let (found, least) = (cells.len(), self.least_cells);
        if found < least {
            let hint = if cells.lacks_newline {
                "; the file looks cut off"
            } else {
                ""
            };
            return Err(format!("expected {least} cells but found {found}{hint}").into());
        }

        match self
            .most_cells
            .filter(|&most| found > most && cells.used_len() > most)
        {
            Some(most) => {
                let found = cells.used_len();
                Err(format!(
                    "expected {most} cells but found {found}; does a cell hold the delimiter unquoted?"
                )
                .into())
            }
            None => Ok(()),
        }
    }
}

/// A line such as `----+----`.
pub(in crate::input) fn is_rule(cells: &Cells) -> bool {
    let texts = || (0..cells.len()).map(|index| cells.str(index));
    texts().all(|text| text.chars().all(|c| "-+=: ".contains(c)))
        && texts().any(|text| text.contains("--"))
}

/// A rule, or a last line such as `(3 rows)` or `3 rows in set (0.01 sec)`.
pub(in crate::input) fn is_decoration(cells: &Cells) -> bool {
    let count_and_rest = cells.str(0).trim_start_matches('(').split_once(' ');
    let is_count = |(count, rest): (&str, &str)| {
        is_digits(count)
            && ["row)", "rows)", "row in set", "rows in set"]
                .iter()
                .any(|words| rest.starts_with(words))
    };
    is_rule(cells) || (cells.len() == 1 && count_and_rest.is_some_and(is_count))
}

/// Takes off the marks that keep a spreadsheet from running cells as formulas.
fn unguard(cells: &mut Cells) {
    for index in 0..cells.len() {
        if cells.str(index).starts_with('\'') {
            let text = unguard_formula(cells.str(index)).to_owned();
            cells.set(index, Cell::Text(&text));
        }
    }
}

#[derive(Clone, Copy)]
pub(in crate::input) struct Record {
    is_utf8: bool,
    has_backslash: bool,
}

pub(in crate::input) enum Next {
    Record(Record),
    /// The line opened a quote that never closes. Only that line was consumed.
    Unclosed,
    End,
}

/// Consumes one record, of however many lines, into `cells`.
pub(in crate::input) fn next_record(
    scanner: &mut Scanner<'_>,
    dialect: Dialect,
    cells: &mut Cells,
) -> io::Result<Next> {
    loop {
        let window = scanner.window()?;
        let first_line = line_length(window);

        match split(window, dialect, cells) {
            _ if window.is_empty() => return Ok(Next::End),
            Split::Record(length) if length > MAX_LINE_BYTES => return Err(line_too_long()),
            Split::Record(length) => {
                let bytes = &window[..length];
                let record = Record {
                    is_utf8: bytes.is_ascii() || std::str::from_utf8(bytes).is_ok(),
                    has_backslash: memchr::memchr(b'\\', bytes).is_some(),
                };
                cells.lacks_newline = !bytes.ends_with(b"\n");

                let lines = memchr::memchr_iter(b'\n', &bytes[..length - 1]).count() as u64 + 1;
                scanner.consume(length, lines);
                return Ok(Next::Record(record));
            }
            Split::Open if scanner.widen()? => {}
            Split::Open | Split::Unclosed => {
                scanner.consume(first_line, 1);
                return Ok(Next::Unclosed);
            }
        }
    }
}

/// Calls `each` with the cells and the line of every row of a small file that is not empty.
pub(in crate::input) fn for_each_row(
    source: &Source,
    encoding: Option<&TextEncoding>,
    dialect: Dialect,
    mut each: impl FnMut(&Cells, u64) -> Result<(), Diagnostic>,
) -> Result<(), Error> {
    TextSample::take(source, encoding, Survey::Whole)?
        .coding
        .read(source, |text| {
            let (mut scanner, mut cells) = (
                Scanner::sized(text, 0, source.size_hint()),
                Cells::default(),
            );
            loop {
                let line = scanner.lines + 1;
                let outcome = match next_record(&mut scanner, dialect, &mut cells) {
                    Ok(Next::End) => return Ok(()),
                    Ok(Next::Record(_)) if cells.used_len() == 0 => Ok(()),
                    Ok(Next::Record(_)) => each(&cells, line),
                    Ok(Next::Unclosed) => Err(UNCLOSED.into()),
                    Err(error) => Err(error.into()),
                };
                outcome.map_err(|cause| source.error_at(line, cause))?;
            }
        })
}

//! Delimited text: CSV, TSV, pipe and `::` files.

use std::io;

use super::cells::{Cause, is_digits};
use super::columns::Columns;
use super::fields::{Cells, Dialect, Split, split};
use super::intake::Intake;
use super::partition::Partition;
use super::scanner::{MAX_LINE_BYTES, Scanner, line_length, line_too_long};
use super::sniff::Delimited;
use super::{clean_rows, dates, rows};
use crate::domain::Id;
use crate::error::Result;

/// Reads the rows that start before the offset `end`.
pub(super) fn read(
    scanner: &mut Scanner<'_>,
    end: u64,
    layout: &Delimited,
    partition: &Partition,
    intake: &mut Intake<'_>,
) -> Result<()> {
    let shape = match &layout.columns {
        Columns::Ratings(columns) => clean_rows::shape(columns, layout.width),
        _ => None,
    };
    let needed = needed_cells(layout);
    let mut cells = Cells::default();
    while scanner.offset < end {
        let (line, limit) = (scanner.lines + 1, end - scanner.offset);
        let window = scanner.window().map_err(|error| intake.error(line, error))?;
        if let Some(shape) = &shape {
            let (bytes, rows) =
                clean_rows::read(window, limit, (shape, layout.dialect.delimiter), &Id::LEAST, intake);
            if rows > 0 {
                scanner.consume(bytes, rows);
                intake.accept(rows)?;
                continue;
            }
        }
        let next =
            next_record(scanner, layout.dialect, &mut cells).map_err(|error| intake.error(line, error))?;
        if layout.guarded {
            cells.unguard();
        }
        if cells.saw_legacy_text && !is_latin1_family(layout) {
            intake.note_legacy_text();
        }
        match next {
            Next::End => break,
            Next::Unclosed => intake.row(line, |_| Err("a quote is opened and never closed".into()))?,
            Next::Record { .. } if cells.used_len() == 0 => {}
            Next::Record { terminated } => intake.row(line, |intake| {
                check_width(&cells, needed, layout.width, terminated)?;
                if !terminated {
                    check_last_time(&cells, layout)?;
                }
                if partition.len() > 0 && layout.header_lines > 0 {
                    cells.resize(layout.width);
                    partition.values().for_each(|value| cells.push(value));
                }
                rows::read(&cells, &layout.columns, intake)
            })?,
        }
    }
    Ok(())
}

/// These data sets are published in Latin-1, so finding it there is no news.
fn is_latin1_family(layout: &Delimited) -> bool {
    matches!(layout.columns, Columns::FlaggedTitles(_) | Columns::NetflixTitles)
        || layout.dialect.delimiter.doubled
}

fn needed_cells(layout: &Delimited) -> usize {
    match layout.columns {
        // Headerless titles may leave out their genres.
        Columns::Titles(_) if layout.header_lines == 0 && !layout.dialect.delimiter.doubled => 2,
        _ => layout
            .columns
            .used()
            .into_iter()
            .filter(|&index| index < layout.width)
            .max()
            .map_or(0, |last| last + 1),
    }
}

pub(super) enum Next {
    Record {
        terminated: bool,
    },
    /// The line opened a quote that never closes. Only that line was consumed.
    Unclosed,
    End,
}

/// Consumes one record, of however many lines, into `cells`.
pub(super) fn next_record(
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
                let terminated = window[length - 1] == b'\n';
                let lines = memchr::memchr_iter(b'\n', &window[..length - 1]).count() as u64 + 1;
                scanner.consume(length, lines);
                return Ok(Next::Record { terminated });
            }
            Split::Open if scanner.widen()? => {}
            Split::Open | Split::Unclosed => {
                scanner.consume(first_line, 1);
                return Ok(Next::Unclosed);
            }
        }
    }
}

pub(super) fn check_width(cells: &Cells, needed: usize, most: usize, terminated: bool) -> Result<(), Cause> {
    if cells.len() < needed {
        let hint = if terminated { "" } else { "; the file looks cut off" };
        Err(format!("expected {needed} cells but found {}{hint}", cells.len()))
    } else if cells.used_len() > most {
        Err(format!(
            "expected {most} cells but found {}; does a cell hold the delimiter unquoted?",
            cells.used_len()
        ))
    } else {
        Ok(())
    }
}

/// A file cut inside its last number still has every cell, but the time falls decades off.
fn check_last_time(cells: &Cells, layout: &Delimited) -> Result<(), Cause> {
    let Columns::Ratings(columns) = &layout.columns else { return Ok(()) };
    let Some(text) = columns.time_text(cells).filter(|_| columns.time == cells.len().checked_sub(1)) else {
        return Ok(());
    };
    if layout.modern_times
        && is_digits(&text)
        && !dates::time(&text, &mut |_| None).is_ok_and(dates::is_modern)
    {
        return Err(format!(
            "the file looks cut off inside the time {text}; if it is whole, end it with a newline"
        ));
    }
    Ok(())
}

//! Netflix Prize blocks: a line `17:` names the title of the `user,rating,date` lines below it.

use super::cell::{Cell, Cells};
use super::delimited::dialect::{Backslashes, Dialect, Quotes};
use super::delimited::reader::Delimited;
use super::delimited::split::split;
use super::sink::{RawLines, RowSink, Stop};
use crate::advice::Diagnostic;
use crate::input::bytes::scanner::Scanner;
use crate::input::bytes::source::Source;
use crate::input::options::Delimiter;
use crate::text::is_digits;

/// What the cells of a row are. The last comes from the title line.
pub(in crate::input) const COLUMNS: [&str; 4] = ["user", "rating", "date", "title"];
const CELLS_A_LINE: usize = 3;
const DIALECT: Dialect = Dialect {
    delimiter: Delimiter::COMMA,
    quotes: Quotes::Literal,
    backslashes: Backslashes::Literal,
};

/// The title that a line such as `17:` names. A spreadsheet pads it with commas.
pub(in crate::input) fn title_line(line: &[u8]) -> Option<u64> {
    let line = std::str::from_utf8(line).ok()?.trim().trim_end_matches(',');
    line.strip_suffix(':')
        .filter(|digits| is_digits(digits))?
        .parse()
        .ok()
}

/// Moves to the next title line. The rows before it belong to the reader of the bytes before.
pub(super) fn skip_to_block(scanner: &mut Scanner<'_>) -> std::io::Result<()> {
    while let line @ [_, ..] = scanner.peek_line()?
        && title_line(line).is_none()
    {
        scanner.skip_line()?;
    }
    Ok(())
}

/// Reads the blocks whose title lines start before the offset `end`.
pub(super) fn read(
    source: &Source,
    scanner: &mut Scanner<'_>,
    end: u64,
    sink: &mut dyn RowSink,
) -> Result<(), Stop> {
    let (mut title, mut cells) = (None, Cells::default());
    loop {
        let (number, offset) = (scanner.lines + 1, scanner.offset);
        if title.is_some() {
            let bytes = scanner
                .window()
                .map_err(|error| source.error_at(number, error))?;
            let delimiter = DIALECT.delimiter;
            let lines = RawLines {
                bytes,
                limit: u64::MAX,
                delimiter,
                width: CELLS_A_LINE,
                implied_id: title,
            };
            let taken = sink.raw_lines(lines)?;
            if taken.lines > 0 {
                scanner.consume(taken.bytes, taken.lines);
                continue;
            }
        }

        let line = scanner
            .peek_line()
            .map_err(|error| source.error_at(number, error))?;
        let named = title_line(line);
        if line.is_empty() || (named.is_some() && offset >= end) {
            return Ok(());
        }

        split(line, DIALECT, &mut cells);
        cells.lacks_newline = !line.ends_with(b"\n");
        if named.is_some() {
            title = named;
        } else if cells.len() == 1 && cells.str(0).ends_with(':') {
            // Skipping this row would give its ratings to the title before.
            return Err(source
                .error_at(number, "the title id before the colon is not a number")
                .into());
        } else if cells.used_len() > 0 {
            sink.row(number, add_title(&mut cells, title))?;
        }
        let length = line.len();
        scanner.consume(length, 1);
    }
}

fn add_title(cells: &mut Cells, title: Option<u64>) -> Result<&mut Cells, Diagnostic> {
    let title = title.ok_or("no line such as `17:` names the title of this rating")?;
    Delimited {
        least_cells: CELLS_A_LINE,
        most_cells: Some(CELLS_A_LINE),
        ..Delimited::new(DIALECT)
    }
    .check_width(cells)?;
    if cells.lacks_newline && cells.str(2).len() < "YYYY-MM-DD".len() {
        return Err("the file looks cut off inside the date".into());
    }

    cells.set(CELLS_A_LINE, Cell::Int(title.into()));
    Ok(cells)
}

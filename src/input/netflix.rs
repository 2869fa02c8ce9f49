//! Netflix Prize blocks: a line `17:` names the title of the `user,rating,date` lines below it.

use super::cells;
use super::clean_rows::{self, NETFLIX};
use super::delimited::check_width;
use super::fields::{Cells, Dialect, Quotes, split};
use super::intake::Intake;
use super::options::Delimiter;
use super::scanner::Scanner;
use crate::domain::Id;
use crate::error::Result;

const DIALECT: Dialect = Dialect { delimiter: Delimiter::COMMA, quotes: Quotes::Literal };

/// The title that a line such as `17:` names. A spreadsheet pads it with commas.
pub(super) fn title_line(line: &[u8]) -> Option<Id> {
    let line = std::str::from_utf8(line).ok()?.trim().trim_end_matches(',');
    let digits = line.strip_suffix(':').filter(|digits| cells::is_digits(digits))?;
    digits.parse::<u64>().ok().map(Id::from)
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
pub(super) fn read(scanner: &mut Scanner<'_>, end: u64, intake: &mut Intake<'_>) -> Result<()> {
    let mut title = None;
    let mut cells = Cells::default();
    loop {
        let (number, offset) = (scanner.lines + 1, scanner.offset);
        if let Some(title) = &title {
            let window = scanner.window().map_err(|error| intake.error(number, error))?;
            let (bytes, rows) =
                clean_rows::read(window, u64::MAX, (&NETFLIX, DIALECT.delimiter), title, intake);
            if rows > 0 {
                scanner.consume(bytes, rows);
                intake.accept(rows)?;
                continue;
            }
        }
        let line = scanner.peek_line().map_err(|error| intake.error(number, error))?;
        let named = title_line(line);
        if line.is_empty() || (named.is_some() && offset >= end) {
            return Ok(());
        }
        split(line, DIALECT, &mut cells);
        if named.is_some() {
            title = named;
        } else if cells.len() == 1 && cells.get(0).ends_with(':') {
            // Skipping this row would give its ratings to the title before.
            return Err(intake.error(number, "the title id before the colon is not a number"));
        } else if cells.used_len() > 0 {
            intake.row(number, |intake| {
                let title = title.as_ref().ok_or("no line such as `17:` names the title of this rating")?;
                check_width(&cells, NETFLIX.len(), NETFLIX.len(), line.ends_with(b"\n"))?;
                let (user, rating) = (cells::id(cells.get(0), "user")?, cells::rating(cells.get(1))?);
                if cells.get(2).len() < "YYYY-MM-DD".len() && !line.ends_with(b"\n") {
                    return Err("the file looks cut off inside the date".into());
                }
                let time = intake.time(cells.get(2))?;
                intake.rate(&user, title, rating, Some(time))
            })?;
        }
        let length = line.len();
        scanner.consume(length, 1);
    }
}

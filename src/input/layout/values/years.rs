//! Release years.

use super::numbers::whole_number;
use super::ratings::number;
use super::times::{self, TimeStyle};
use crate::advice::Diagnostic;
use crate::domain::Time;
use crate::input::formats::cell::Cell;
use crate::text::excerpt;

/// Smaller numbers are not taken for Unix times.
const LEAST_UNIX_TIME: f64 = 1e7;

/// A year, or the year of a date.
pub(in crate::input) fn read(cell: Cell<&str>) -> Result<Option<i16>, Diagnostic> {
    if cell.is_missing() {
        return Ok(None);
    }

    let whole = cell
        .as_str()
        .and_then(whole_number)
        .and_then(|digits| digits.parse().ok());
    let year = match (cell, whole.or_else(|| number(cell))) {
        (Cell::Instant(seconds), _) => Time::from_unix(seconds.whole)
            .ok()
            .map(|time| time.date().year()),
        (_, Some(number)) if number.abs() >= LEAST_UNIX_TIME => {
            let style = TimeStyle {
                is_compact: times::is_compact_date(cell),
                order: None,
            };
            times::read(cell, style)
                .ok()
                .map(|moment| moment.time.date().year())
        }
        (_, Some(number)) => Some(number as i16).filter(|&year| f64::from(year) == number),
        (Cell::Text(text) | Cell::Str(text), None) => {
            let mut parts = text.split(|c: char| !c.is_ascii_digit());
            parts
                .find(|part| part.len() == 4)
                .and_then(|digits| digits.parse().ok())
        }
        _ => None,
    };

    match year.filter(|year| (1..=9999).contains(year)) {
        Some(year) => Ok(Some(year)),
        None => Err(format!("year {} is not a year", excerpt(&cell.shown())).into()),
    }
}

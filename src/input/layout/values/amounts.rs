//! The values of events: counts, prices and durations.

use serde::{Deserialize, Serialize};

use super::ratings;
use crate::input::formats::cell::Cell;
use crate::text::is_digits;

/// What the comma of `1,200` means. Any other number with a comma shows by itself what it means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::input) enum Comma {
    #[default]
    Thousands,
    Decimal,
}

/// The digits of `1,200,000`, if they are in groups of three.
fn ungrouped(text: &str, separator: char) -> Option<String> {
    let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
    let (first, rest) = digits.split_once(separator)?;
    let is_grouped = (1..=3).contains(&first.len())
        && is_digits(first)
        && !first.starts_with('0')
        && rest
            .split(separator)
            .all(|group| group.len() == 3 && is_digits(group));
    is_grouped.then(|| format!("{sign}{}", digits.replace(separator, "")))
}

/// Whether it could be read either way, as `1,200` can.
pub(in crate::input) fn is_in_doubt(cell: Cell<&str>) -> bool {
    cell.as_str()
        .is_some_and(|text| text.matches(',').count() == 1 && ungrouped(text, ',').is_some())
}

/// What a value shows of the commas in its column.
pub(in crate::input) fn comma_shown(cell: Cell<&str>) -> Option<Comma> {
    let text = cell
        .as_str()
        .filter(|_| !is_in_doubt(cell) && read(cell, Comma::Thousands).is_some())?;
    let last = text.rfind([',', '.'])?;
    Some(
        if text[last..].starts_with(',') && text.matches(',').count() == 1 {
            Comma::Decimal
        } else {
            Comma::Thousands
        },
    )
}

/// Seconds, from `3:25`, `00:42:10` or `1:02:03.5`.
fn duration(text: &str) -> Option<f64> {
    let (clock, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let (first, rest) = clock.split_once(':')?;
    let first = first
        .parse::<u32>()
        .ok()
        .filter(|_| is_digits(fraction) && rest.split(':').count() <= 2)?;

    let add = |seconds: f64, part: &str| {
        Some(
            60.0 * seconds
                + f64::from(
                    part.parse::<u8>()
                        .ok()
                        .filter(|own| part.len() == 2 && *own < 60)?,
                ),
        )
    };
    Some(
        rest.split(':').try_fold(f64::from(first), add)?
            + format!("0.{fraction}").parse::<f64>().ok()?,
    )
}

#[inline]
pub(in crate::input) fn read(cell: Cell<&str>, comma: Comma) -> Option<f64> {
    let text = match cell {
        Cell::TimeOfDay(seconds) => return Some(seconds.whole as f64),
        Cell::Text(text) | Cell::Str(text) if text.contains([',', ':']) => text,
        _ => return ratings::number(cell),
    };
    let with_both = |point: char, separator: char| {
        let (whole, fraction) = text.rsplit_once(point)?;
        format!("{}.{fraction}", ungrouped(whole, separator)?)
            .parse()
            .ok()
    };
    let whole = || {
        ungrouped(text, ',')
            .filter(|_| comma == Comma::Thousands || !is_in_doubt(cell))?
            .parse()
            .ok()
    };

    whole()
        .or_else(|| with_both('.', ','))
        .or_else(|| with_both(',', '.'))
        .or_else(|| duration(text))
        .or_else(|| ratings::number(cell))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_and_colons_are_read_as_people_mean_them() {
        for (text, expected) in [
            ("1,200", Some(1200.0)),
            ("-1,200,000", Some(-1.2e6)),
            ("0,125", Some(0.125)),
            ("2,5", Some(2.5)),
            ("1,234.5", Some(1234.5)),
            ("1.234,5", Some(1234.5)),
            ("00:42:10", Some(2530.0)),
            ("3:25", Some(205.0)),
            ("125:00:00.5", Some(450_000.5)),
            ("3:75", None),
            ("1:02:03:04", None),
        ] {
            assert_eq!(read(Cell::Text(text), Comma::Thousands), expected, "{text}");
        }
        assert_eq!(read(Cell::Text("1,200"), Comma::Decimal), Some(1.2));
    }
}

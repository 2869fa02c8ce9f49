//! Times: Unix times, ISO 8601, compact dates, and typed instants.

use std::ops::Range;

use jiff::civil::{Date, DateTime};
use serde::{Deserialize, Serialize};

use super::numbers::{decimal, is_scientific, whole_number};
use super::written_dates::{self, WrittenDate};
use crate::advice::Diagnostic;
use crate::domain::Time;
use crate::input::formats::cell::{Cell, Seconds};
use crate::input::options::DateOrder;
use crate::text::excerpt;

/// Times like `20200105123000`. As milliseconds they would lie around the year 2600.
pub(in crate::input) const COMPACT_TIMES: Range<i64> = 19_000_000_000_000..21_000_000_000_000;
const COMPACT_DATES: Range<i64> = 19_000_000..21_000_000;
/// Like `202001051230`, which as milliseconds would lie in 1976.
const COMPACT_MINUTES: Range<i64> = 190_000_000_000..210_000_000_000;

/// What holds for all the times of a column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::input) struct TimeStyle {
    /// Whether `20200105` is a date, and not Unix time.
    pub is_compact: bool,
    pub order: Option<DateOrder>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) struct Moment {
    pub time: Time,
    pub had_fraction: bool,
}

/// Unix time in seconds, or in a finer unit if the number is too great for seconds (past the year 5138).
#[inline]
pub(in crate::input) fn unix_seconds(number: i64) -> Seconds {
    match number.unsigned_abs() {
        0..100_000_000_000 => Seconds::exactly(number),
        100_000_000_000..100_000_000_000_000 => Seconds::of_ticks(number, 1_000),
        100_000_000_000_000..100_000_000_000_000_000 => Seconds::of_ticks(number, 1_000_000),
        _ => Seconds::of_ticks(number, 1_000_000_000),
    }
}

/// Whether the time lies in 1990 to 2099, as those of real ratings do.
pub(in crate::input) fn is_modern(time: Time) -> bool {
    (631_152_000..4_102_444_800).contains(&time.unix())
}

/// Whether the time is within a year of the start of 1970, as a count, a duration or a year would be.
pub(in crate::input) fn is_near_zero(time: Time) -> bool {
    time.unix().abs() < 365 * 86_400
}

/// Whether the cell could be a spreadsheet's count of days since 1900.
pub(in crate::input) fn is_day_count(cell: Cell<&str>) -> bool {
    const DAYS_TO_1990_AND_2100: Range<i64> = 32_874..73_051;
    matches!(number(cell), Ok(Some(days)) if DAYS_TO_1990_AND_2100.contains(&days.whole))
}

pub(in crate::input) fn is_number(cell: Cell<&str>) -> bool {
    !matches!(number(cell), Ok(None))
}

/// Whether the cell is a real date written `20200105` or `202001051230`.
pub(in crate::input) fn is_compact_date(cell: Cell<&str>) -> bool {
    let digits = number(cell)
        .ok()
        .flatten()
        .filter(|number| !number.had_fraction);
    digits.is_some_and(|digits| matches!(compact(digits.whole, true), Some(Ok(_))))
}

/// `None` if the cell is no date whose day and month could be swapped. The inner `None` if it reads either way.
pub(in crate::input) fn order_shown(cell: Cell<&str>) -> Option<Option<DateOrder>> {
    WrittenDate::parse(cell.as_str().filter(|_| !is_number(cell))?)?.order_shown()
}

#[inline]
pub(in crate::input) fn read(cell: Cell<&str>, style: TimeStyle) -> Result<Moment, Diagnostic> {
    let seconds = match (cell, number(cell)?) {
        (Cell::Instant(seconds), _) => seconds,
        (_, Some(number)) => {
            let seconds = compact(number.whole, style.is_compact).transpose()?;
            let seconds = seconds.map_or_else(|| unix_seconds(number.whole), Seconds::exactly);
            Seconds {
                had_fraction: seconds.had_fraction || number.had_fraction,
                ..seconds
            }
        }
        _ if time_of_day(cell).is_some() => {
            return Err(format!(
                "time {} is a time of day with no date",
                excerpt(&cell.shown())
            )
            .into());
        }
        (Cell::Text(text) | Cell::Str(text), _) => of_text(text, style.order)?,
        _ => return Err(not_a_time(&cell.shown())),
    };

    let time = Time::from_unix(seconds.whole).map_err(|_| {
        format!(
            "time {} is past the limit of the years 1 to 9998",
            excerpt(&cell.shown())
        )
    })?;
    Ok(Moment {
        time,
        had_fraction: seconds.had_fraction,
    })
}

/// A lone time, with no column to say how it is written.
pub(crate) fn read_time(text: &str) -> Option<Time> {
    read(Cell::Text(text), TimeStyle::default())
        .ok()
        .map(|moment| moment.time)
}

/// A clock with no date, such as `20:15` or `8:15:30 PM`.
pub(in crate::input) fn time_of_day(cell: Cell<&str>) -> Option<Seconds> {
    match cell {
        Cell::TimeOfDay(seconds) => {
            Some(seconds).filter(|seconds| (0..=86_400).contains(&seconds.whole))
        }
        _ => written_dates::time_of_day(cell.as_str()?),
    }
}

fn not_a_time(text: &str) -> Diagnostic {
    format!("time {} is neither Unix time nor a date", excerpt(text)).into()
}

/// The whole part of a number, in whatever unit.
#[inline]
fn number(cell: Cell<&str>) -> Result<Option<Seconds>, Diagnostic> {
    let saturated = |number: i128| number.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
    let of_float = |value: f64| {
        (value.abs() < 9e18).then(|| Seconds {
            whole: value.floor() as i64,
            had_fraction: value.fract() != 0.0,
        })
    };

    Ok(match cell {
        Cell::Int(number) => i64::try_from(number).ok().map(Seconds::exactly),
        Cell::Float { value, exact_to }
            if value.abs() > exact_to && exact_to < 1e9 && value.is_finite() =>
        {
            return Err(format!(
                "time {value} has lost digits to a 32-bit float; save it with 64 bits"
            )
            .into());
        }
        Cell::Float { value, .. } => of_float(value),
        Cell::Decimal { units, places } => 10_i128.checked_pow(places).map(|unit| Seconds {
            whole: saturated(units.div_euclid(unit)),
            had_fraction: units % unit != 0,
        }),
        Cell::Text(text) | Cell::Str(text) => {
            match text
                .parse()
                .ok()
                .or_else(|| whole_number(text)?.parse().ok())
            {
                Some(number) => Some(Seconds::exactly(number)),
                None if is_scientific(text)
                    && text.bytes().filter(u8::is_ascii_digit).count() < 11 =>
                {
                    return Err(format!(
                        "time {text} has lost digits to scientific notation; save the column as text"
                    )
                    .into());
                }
                None => decimal(text).and_then(of_float),
            }
        }
        _ => None,
    })
}

/// The Unix time of digits that spell a date, if they are of that form.
fn compact(digits: i64, with_short_forms: bool) -> Option<Result<i64, Diagnostic>> {
    let digits = match digits {
        _ if COMPACT_TIMES.contains(&digits) => digits,
        _ if with_short_forms && COMPACT_MINUTES.contains(&digits) => digits * 100,
        _ if with_short_forms && COMPACT_DATES.contains(&digits) => digits * 1_000_000,
        _ => return None,
    };
    let pair = |from_end: u32| (digits / 100_i64.pow(from_end) % 100) as i8;
    let year = (digits / 100_i64.pow(5)) as i16;

    Some(
        match (
            Date::new(year, pair(4), pair(3)),
            jiff::civil::Time::new(pair(2), pair(1), pair(0), 0),
        ) {
            (Ok(date), Ok(clock)) => Ok(civil_seconds(date.to_datetime(clock)).whole),
            (Err(_), _) => Err(format!(
                "\"{year}-{:02}-{:02}\" is not a real date",
                pair(4),
                pair(3)
            )
            .into()),
            (_, Err(_)) => Err(not_a_time(&digits.to_string())),
        },
    )
}

pub(in crate::input) fn civil_seconds(civil: DateTime) -> Seconds {
    let clock = civil
        .time()
        .duration_since(jiff::civil::Time::MIN)
        .as_secs();
    Seconds {
        whole: Time::start_of(civil.date()).unix() + clock,
        had_fraction: civil.subsec_nanosecond() != 0,
    }
}

fn of_text(text: &str, order: Option<DateOrder>) -> Result<Seconds, Diagnostic> {
    let of_instant = |instant: jiff::Timestamp| Seconds {
        whole: instant.as_second() - i64::from(instant.subsec_nanosecond() < 0),
        had_fraction: instant.subsec_nanosecond() != 0,
    };

    if let Ok(instant) = text.parse() {
        Ok(of_instant(instant))
    } else if let Some(civil) = text.parse().ok().filter(|_| !text.contains('[')) {
        Ok(civil_seconds(civil))
    } else if let Some(written) = WrittenDate::parse(text) {
        written.seconds(order, text)
    } else {
        // RFC 2822 also has names for the zones of North America.
        let parser = jiff::fmt::rfc2822::DateTimeParser::new().relaxed_weekday(true);
        let has_known_zone = ["ST", "DT"].iter().any(|end| {
            ["E", "C", "M", "P"]
                .iter()
                .any(|start| text.ends_with(&format!(" {start}{end}")))
        });
        parser
            .parse_timestamp(text)
            .ok()
            .filter(|_| has_known_zone)
            .map(of_instant)
            .ok_or_else(|| not_a_time(text))
    }
}

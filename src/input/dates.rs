//! Reads times: Unix times, ISO 8601, and dates as spreadsheets write them.

use std::borrow::Cow;
use std::ops::Range;

use jiff::civil::{Date, DateTime};

use super::cells::{self, Cause, is_digits};
use super::options::DateOrder;
use super::text::excerpt;
use crate::domain::Time;

/// Times like `20200105123000`. As milliseconds they would lie around the year 2600.
pub(super) const COMPACT_TIMES: Range<i64> = 19_000_000_000_000..21_000_000_000_000;

/// `20200105` as `2020-01-05`, and any other text as it is.
pub(super) fn with_dashes(text: &str) -> Cow<'_, str> {
    let digits =
        cells::whole_number(text).filter(|digits| digits.len() == 8 && matches!(&digits[..2], "19" | "20"));
    digits.map_or(text.into(), |digits| format!("{}-{}-{}", &digits[..4], &digits[4..6], &digits[6..]).into())
}

/// Unix time in seconds, or in a finer unit if the number is too great for seconds (past the year 5138).
#[inline]
pub(super) fn unix_seconds(number: i64) -> i64 {
    match number.unsigned_abs() {
        0..100_000_000_000 => number,
        100_000_000_000..100_000_000_000_000 => number.div_euclid(1_000),
        100_000_000_000_000..100_000_000_000_000_000 => number.div_euclid(1_000_000),
        _ => number.div_euclid(1_000_000_000),
    }
}

/// Whether the time lies in 1990 to 2099, as those of real ratings do.
pub(super) fn is_modern(time: Time) -> bool {
    (631_152_000..4_102_444_800).contains(&time.unix())
}

/// Refuses a spreadsheet's count of days since 1900, which as Unix time would put every rating in 1970.
pub(super) fn refuse_day_count(text: &str, among_dates: bool) -> Result<(), Cause> {
    const DAYS_TO_1990_AND_2100: Range<f64> = 32_874.0..73_051.0;
    let days = cells::decimal(text).filter(|days| DAYS_TO_1990_AND_2100.contains(days));
    if days.is_some_and(|days| days.fract() != 0.0 || among_dates) {
        return Err(format!(
            "time {text} looks like a spreadsheet's count of days; format the column as dates and save it \
             again, or name it with --columns time=NAME if it is Unix time"
        ));
    }
    Ok(())
}

/// Reads a time. For a date like `01/02/2020`, `settle` is given the order that this date alone shows, if any,
/// and answers with the order of the file.
pub(super) fn time(
    text: &str,
    settle: &mut dyn FnMut(Option<DateOrder>) -> Option<DateOrder>,
) -> Result<Time, Cause> {
    let not_a_time = || format!("time {} is neither Unix time nor a date", excerpt(text));
    let seconds = if let Some(number) = number(text)? {
        if COMPACT_TIMES.contains(&number) {
            let iso = format!("{}T{:06}Z", number / 1_000_000, number % 1_000_000);
            iso.parse::<jiff::Timestamp>().map_err(|_| not_a_time())?.as_second()
        } else {
            unix_seconds(number)
        }
    } else if let Ok(instant) = text.parse::<jiff::Timestamp>() {
        instant.as_second()
    } else if let Ok(civil) = text.parse::<DateTime>() {
        Time::start_of(civil.date()).unix() + civil.time().duration_since(jiff::civil::Time::MIN).as_secs()
    } else {
        let (parts, seconds) = split_written(text).ok_or_else(not_a_time)?;
        let (year, month, day) = order_parts(parts, text, settle)?.ok_or_else(not_a_time)?;
        let date =
            Date::new(year, month, day).map_err(|_| format!("{} is not a real date", excerpt(text)))?;
        Time::start_of(date).unix() + seconds
    };
    Time::from_unix(seconds).map_err(|error| error.to_string())
}

fn number(text: &str) -> Result<Option<i64>, Cause> {
    if let Ok(number) = text.parse() {
        return Ok(Some(number));
    }
    if let Some(digits) = cells::whole_number(text) {
        return Ok(digits.parse().ok());
    }
    if cells::is_scientific(text) && text.bytes().filter(u8::is_ascii_digit).count() < 11 {
        return Err(format!("time {text} has lost digits to scientific notation; save the column as text"));
    }
    Ok(cells::decimal(text).filter(|number| number.abs() < 9e18).map(|number| number.floor() as i64))
}

/// The three parts of the date, and the seconds that the clock and its offset add to midnight UTC.
fn split_written(text: &str) -> Option<([&str; 3], i64)> {
    let clock_start =
        text.find(':').map(|colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let (date, clock) = text.split_at(clock_start.unwrap_or(text.len()));
    let is_weekday =
        |part: &str| name_index(part, &["mon", "tue", "wed", "thu", "fri", "sat", "sun"]).is_some();
    let parts = date.trim_end_matches('T').split(['/', '.', '-', ' ', ',']);
    let parts: Vec<&str> = parts.filter(|part| !part.is_empty() && !is_weekday(part)).collect();
    Some((parts.try_into().ok()?, if clock.is_empty() { 0 } else { clock_seconds(clock)? }))
}

fn clock_seconds(clock: &str) -> Option<i64> {
    let (digits, suffix) =
        clock.split_at(clock.find(|c| !matches!(c, '0'..='9' | ':' | '.')).unwrap_or(clock.len()));
    let mut numbers = digits.split('.').next()?.split(':').map(str::parse::<u8>);
    let (hour, minute, second) =
        (numbers.next()?.ok()?, numbers.next()?.ok()?, numbers.next().unwrap_or(Ok(0)).ok()?);
    let suffix = suffix.trim().to_ascii_uppercase();
    let (hour, zone) = match (suffix.strip_prefix("AM"), suffix.strip_prefix("PM")) {
        (Some(zone), _) if hour <= 12 => (hour % 12, zone),
        (_, Some(zone)) if hour <= 12 => (hour % 12 + 12, zone),
        _ => (hour, suffix.as_str()),
    };
    let offset = match zone.trim().trim_start_matches("UTC").trim_start_matches("GMT") {
        "" | "Z" => 0,
        offset => -format!("1970-01-01T00:00{offset}").parse::<jiff::Timestamp>().ok()?.as_second(),
    };
    let seconds = i64::from(hour) * 3600 + i64::from(minute) * 60 + i64::from(second);
    (hour < 24 && minute < 60 && second < 60).then_some(seconds - offset)
}

fn name_index(part: &str, names: &[&str]) -> Option<usize> {
    let start = part.get(..3)?;
    names.iter().position(|name| start.eq_ignore_ascii_case(name))
}

fn order_parts(
    [first, second, third]: [&str; 3],
    text: &str,
    settle: &mut dyn FnMut(Option<DateOrder>) -> Option<DateOrder>,
) -> Result<Option<(i16, i8, i8)>, Cause> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let named = |part| name_index(part, &MONTHS).map(|index| index as i8 + 1);
    let (year, month, day) = if first.len() == 4 && is_digits(first) {
        (first, second, third)
    } else if named(first).is_some() {
        (third, first, second)
    } else if named(second).is_some() {
        (third, second, first)
    } else {
        let (Ok(left), Ok(right)) = (first.parse::<u8>(), second.parse::<u8>()) else { return Ok(None) };
        let shown =
            (left > 12).then_some(DateOrder::DayFirst).or((right > 12).then_some(DateOrder::MonthFirst));
        match settle(shown) {
            Some(DateOrder::DayFirst) => (third, second, first),
            Some(DateOrder::MonthFirst) => (third, first, second),
            None if left == right => (third, first, second),
            None => {
                return Err(format!(
                    "date {} could be day first or month first, and no date in the file settles it; \
                     give --date-order day-first or --date-order month-first",
                    excerpt(text)
                ));
            }
        }
    };
    let year = match (year.len(), year.parse::<i16>()) {
        (4, Ok(year)) => Some(year),
        (2, Ok(year)) => Some(year + if year < 69 { 2000 } else { 1900 }),
        _ => None,
    };
    let month = named(month).or(month.parse().ok());
    Ok(year.zip(month).zip(day.parse().ok()).map(|((year, month), day)| (year, month, day)))
}

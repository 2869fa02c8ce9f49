//! Dates as spreadsheets, Go, `ctime`, mail headers and JavaScript write them.

use jiff::civil::Date;

use crate::advice::{Advice, Diagnostic};
use crate::domain::Time;
use crate::input::formats::cell::Seconds;
use crate::input::options::DateOrder;
use crate::text::{excerpt, is_digits};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

/// The place of the name that this word is, or shortens to three letters or more.
fn name_index(word: &str, names: &[&str]) -> Option<usize> {
    let is_start = |name: &&str| {
        name.get(..word.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(word))
    };
    names.iter().position(is_start).filter(|_| word.len() >= 3)
}

#[derive(Clone, Copy)]
enum DayAndMonth {
    Known {
        day: i8,
        month: i8,
    },
    /// Two numbers before the year.
    InSomeOrder(i8, i8),
}

pub(super) struct WrittenDate {
    year: i16,
    day_and_month: DayAndMonth,
    /// What the clock and its offset add to midnight UTC.
    clock: Seconds,
}

impl WrittenDate {
    pub fn parse(text: &str) -> Option<Self> {
        let clock_start = text.find(':').map(|colon| {
            text[..colon]
                .trim_end_matches(|c: char| c.is_ascii_digit())
                .len()
        });
        let (date, clock) = text.split_at(clock_start.unwrap_or(text.len()));

        let date = date
            .strip_suffix('T')
            .filter(|date| date.ends_with(|c: char| c.is_ascii_digit()))
            .unwrap_or(date);
        let is_filler =
            |word: &str| matches!(word, "" | "at") || name_index(word, &WEEKDAYS).is_some();
        let mut words: Vec<&str> = date
            .split(['/', '.', '-', ' ', ','])
            .filter(|word| !is_filler(word))
            .take(4)
            .collect();

        // `ctime` and its kin put the year last.
        let mut clock = clock;
        if words.len() == 2 {
            let (rest, year) = clock.rsplit_once(' ')?;
            words.push(year);
            clock = rest;
        }

        let clock = if clock.is_empty() {
            Seconds::exactly(0)
        } else {
            time_of_day(clock)?
        };
        let (year, day_and_month) = order_words(words.try_into().ok()?)?;
        Some(Self {
            year,
            day_and_month,
            clock,
        })
    }

    /// `None` if the order is not in question. The inner `None` if the date reads either way.
    pub fn order_shown(&self) -> Option<Option<DateOrder>> {
        match self.day_and_month {
            DayAndMonth::InSomeOrder(13.., ..=12) => Some(Some(DateOrder::DayFirst)),
            DayAndMonth::InSomeOrder(..=12, 13..) => Some(Some(DateOrder::MonthFirst)),
            DayAndMonth::InSomeOrder(left @ ..=12, right) if left != right => Some(None),
            _ => None,
        }
    }

    /// `order` is that of the file, and `text` is what was parsed.
    pub fn seconds(&self, order: Option<DateOrder>, text: &str) -> Result<Seconds, Diagnostic> {
        let (day, month) = match (self.day_and_month, order.map(Some).or(self.order_shown())) {
            (DayAndMonth::Known { day, month }, _) => (day, month),
            (DayAndMonth::InSomeOrder(month, day), Some(Some(DateOrder::MonthFirst))) => {
                (day, month)
            }
            (DayAndMonth::InSomeOrder(day, month), Some(Some(DateOrder::DayFirst)) | None) => {
                (day, month)
            }
            (DayAndMonth::InSomeOrder(..), Some(None)) => {
                let cause = format!(
                    "date {} could be day first or month first, and no date in the file settles it",
                    excerpt(text)
                );
                let advice = Advice::new("give")
                    .option("date-order", "day-first")
                    .words("or");
                return Err(Diagnostic::advised(
                    cause,
                    advice.option("date-order", "month-first"),
                ));
            }
        };

        let date = Date::new(self.year, month, day)
            .map_err(|_| format!("{} is not a real date", excerpt(text)))?;
        Ok(Seconds {
            whole: Time::start_of(date).unix() + self.clock.whole,
            ..self.clock
        })
    }
}

fn order_words([first, second, third]: [&str; 3]) -> Option<(i16, DayAndMonth)> {
    let named = |word| name_index(word, &MONTHS).map(|index| index as i8 + 1);
    let number = |word: &str| {
        let digits = ["st", "nd", "rd", "th"]
            .iter()
            .find_map(|ending| word.strip_suffix(ending))
            .unwrap_or(word);
        digits.parse::<i8>().ok().filter(|_| is_digits(digits))
    };
    let known = |day, month| {
        Some(DayAndMonth::Known {
            day: number(day)?,
            month: named(month).or(number(month))?,
        })
    };

    let (year, day_and_month) = if first.len() == 4 && is_digits(first) {
        (first, known(third, second)?)
    } else if named(first).is_some() {
        (third, known(second, first)?)
    } else if named(second).is_some() {
        (third, known(first, second)?)
    } else {
        (
            third,
            DayAndMonth::InSomeOrder(number(first)?, number(second)?),
        )
    };

    match (
        year.len(),
        year.parse::<i16>().ok().filter(|_| is_digits(year))?,
    ) {
        (4, year) => Some((year, day_and_month)),
        (2, year) => Some((year + if year < 69 { 2000 } else { 1900 }, day_and_month)),
        _ => None,
    }
}

/// What a clock such as `8:15:30.5 PM +0100 CET` adds to midnight UTC.
pub(super) fn time_of_day(text: &str) -> Option<Seconds> {
    let (digits, suffix) = text.split_at(
        text.find(|c| !matches!(c, '0'..='9' | ':' | '.' | ','))
            .unwrap_or(text.len()),
    );
    let (digits, fraction) = digits.split_once(['.', ',']).unwrap_or((digits, ""));

    let mut numbers = digits.split(':').map(|number| number.parse::<u8>().ok());
    let (hour, minute, second) = (
        numbers.next()??,
        numbers.next()??,
        numbers.next().unwrap_or(Some(0))?,
    );
    if numbers.next().is_some() || !(fraction.is_empty() || is_digits(fraction)) {
        return None;
    }

    let suffix = suffix.trim().to_ascii_uppercase();
    let (hour, zone) = match (suffix.strip_prefix("AM"), suffix.strip_prefix("PM")) {
        (Some(zone), _) if hour <= 12 => (hour % 12, zone),
        (_, Some(zone)) if hour <= 12 => (hour % 12 + 12, zone),
        _ => (hour, suffix.as_str()),
    };

    let seconds = i64::from(hour) * 3600 + i64::from(minute) * 60 + i64::from(second);
    let whole = seconds - offset(zone.trim())?;
    (hour < 24 && minute < 60 && second < 60).then(|| Seconds {
        whole,
        had_fraction: fraction.contains(|c| c != '0'),
    })
}

/// A zone's name alone could be any of several, so it needs an offset before it.
fn offset(zone: &str) -> Option<i64> {
    let zone = ["UTC", "GMT", "UT", "Z"]
        .iter()
        .find_map(|name| zone.strip_prefix(name))
        .unwrap_or(zone)
        .trim_start();
    let (offset, remark) = zone.split_once(' ').unwrap_or((zone, ""));
    if zone.is_empty() {
        return Some(0);
    }

    // Go names a zone that has no name by its offset, and may add a monotonic reading.
    let is_remark = remark.starts_with(['(', '+', '-'])
        || !remark.starts_with(|c: char| !c.is_ascii_alphabetic());
    let is_late_half = ["AM", "PM"].contains(&remark);
    let epoch: jiff::Timestamp = format!("1970-01-01T00:00{offset}").parse().ok()?;
    (offset.starts_with(['+', '-']) && is_remark && !is_late_half).then(|| -epoch.as_second())
}

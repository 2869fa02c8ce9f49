//! When something happened, to the second or to the day.

use std::ops::{Range, RangeInclusive};

use jiff::civil::Date;
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

use crate::error::Error;

const BIAS: i64 = 1 << 40;

/// A moment in the years 1 to 9998, to the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Time(pub(crate) i64);

impl Time {
    pub(crate) const RANGE: RangeInclusive<i64> = -62_135_596_800..=253_370_764_799;

    /// The time this many seconds after 1970 began, in UTC.
    ///
    /// # Errors
    /// If that is outside the years 1 to 9998.
    pub fn from_unix(seconds: i64) -> Result<Self, Error> {
        if Self::RANGE.contains(&seconds) {
            Ok(Self(seconds))
        } else {
            Err(Error::usage(format!(
                "time {seconds} is outside the years 1 to 9998"
            )))
        }
    }

    /// The present moment.
    pub fn now() -> Self {
        Self(jiff::Timestamp::now().as_second())
    }

    /// Seconds since 1970 began, in UTC.
    pub fn unix(self) -> i64 {
        self.0
    }

    /// A number below 2^44 that orders as the time does, with 0 for none.
    #[inline]
    pub(super) fn to_bits(time: Option<Self>) -> u64 {
        time.map_or(0, |time| (time.0 + BIAS) as u64)
    }

    #[inline]
    pub(super) fn from_bits(bits: u64) -> Option<Self> {
        (bits != 0).then_some(Self(bits as i64 - BIAS))
    }

    /// The latest time that can be real now. Clocks and zones differ by less than the day that this allows.
    pub(crate) fn latest_plausible() -> Self {
        Self(Self::now().0 + 86_400)
    }

    /// Whole hours since 1970 began.
    #[inline]
    pub(crate) fn hour(self) -> i64 {
        self.0.div_euclid(3600)
    }

    pub(crate) fn day(self) -> Day {
        Day(self.0.div_euclid(86_400) as i32)
    }

    pub(crate) fn start_of(date: Date) -> Self {
        Self(date.duration_since(jiff::civil::date(1970, 1, 1)).as_secs())
    }

    /// The UTC date.
    pub(crate) fn date(self) -> Date {
        let instant = jiff::Timestamp::from_second(self.0).unwrap_or(jiff::Timestamp::UNIX_EPOCH);
        Offset::UTC.to_datetime(instant).date()
    }

    /// The UTC year, and all the times that fall in it.
    pub(crate) fn year_and_span(self) -> (i16, Range<Self>) {
        let date = self.date();
        let start = Self::start_of(date.first_of_year());
        (
            date.year(),
            start..Self(start.0 + i64::from(date.days_in_year()) * 86_400),
        )
    }
}

/// A date in UTC, as the days since 1970 began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Day(i32);

impl Day {
    /// It comes before every real day, as the start of a range.
    pub const LEAST: Self = Self(i32::MIN);

    pub fn start(self) -> Time {
        Time(i64::from(self.0) * 86_400)
    }

    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// As `2024-05-17`.
impl std::fmt::Display for Day {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.start().date().fmt(out)
    }
}

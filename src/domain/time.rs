//! When a rating was given.

use std::ops::{Range, RangeInclusive};

use jiff::civil::Date;
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

use crate::error::Error;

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

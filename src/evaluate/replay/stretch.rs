//! Where a replay starts and ends.

use std::fmt;

use crate::domain::Time;
use crate::evaluate::copy::Row;
use crate::options::{OptionKind, OptionValue};

/// One end of a replay, as it was asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::evaluate) enum Bound {
    /// This share of all rows comes before it.
    Share(f64),
    /// The rows of this second come after it.
    Time(Time),
}

impl fmt::Display for Bound {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Share(share) => share.fmt(out),
            Self::Time(time) => time.date().fmt(out),
        }
    }
}

impl OptionValue for Bound {
    fn kind() -> OptionKind {
        OptionKind::Text
    }

    fn parse(text: &str) -> Result<Self, String> {
        /// A smaller number is a share, even a mistaken one, and not a second in the first hours of 1970.
        const LEAST_UNIX_TIME: f64 = 10_000.0;

        match text.trim().parse() {
            Ok(share) if share < LEAST_UNIX_TIME => Ok(Self::Share(share)),
            _ => <Time as OptionValue>::parse(text)
                .map(Self::Time)
                .map_err(|_| "expected a share such as 0.8, or a date such as 2024-05-17".into()),
        }
    }

    fn show(&self) -> Option<String> {
        match self {
            Self::Share(share) => share.show(),
            Self::Time(time) => time.show(),
        }
    }
}

/// A place in the order of all rows by time, user and title.
pub(super) struct Cut {
    time: Option<Time>,
    /// How many rows of that very second are still to come before it.
    rows_before: usize,
}

impl Cut {
    /// Reorders `times`, which must not be empty.
    pub fn at(bound: Bound, times: &mut [Option<Time>]) -> Self {
        let share = match bound {
            Bound::Share(share) => share,
            Bound::Time(time) => {
                return Self {
                    time: Some(time),
                    rows_before: 0,
                };
            }
        };
        let rows = (times.len() as f64 * share) as usize;
        let time = *times.select_nth_unstable(rows.min(times.len() - 1)).1;
        Self {
            time,
            rows_before: rows - times.iter().filter(|other| **other < time).count(),
        }
    }

    /// Each row must be shown to it once, by user and title.
    pub fn follows(&mut self, row: &Row) -> bool {
        let is_tied = row.time() == self.time && self.rows_before > 0;
        self.rows_before -= usize::from(is_tied);
        is_tied || row.time() < self.time
    }
}

//! For how long events are kept, and what remains of those that are dropped.

use std::str::FromStr;
use std::time::Duration;

use super::event::EventType;
use super::id::Id;
use super::list_id::{ListId, Name};
use super::time::{Day, Time};
use crate::error::{Error, Result};

/// For how long events are kept. As text it is a time such as `400d`, `36h` or `90m`, or `forever`.
///
/// See [`EngineBuilder::keep_events`](crate::EngineBuilder::keep_events).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Retention(Option<u32>);

impl Retention {
    /// No event is dropped. This is the default.
    pub const FOREVER: Self = Self(None);

    /// Events that are older than this are dropped.
    ///
    /// # Errors
    ///
    /// If it is under a second, or over 136 years.
    pub fn of(age: Duration) -> Result<Self> {
        let seconds = u32::try_from(age.as_secs())
            .ok()
            .filter(|seconds| *seconds > 0);
        seconds.map(Some).map(Self).ok_or_else(refusal)
    }

    pub(crate) fn is_forever(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn is_shorter_than(self, other: Self) -> bool {
        self.0
            .is_some_and(|own| other.0.is_none_or(|other| own < other))
    }

    /// The earliest time that is kept.
    pub(crate) fn cut_off_at(self, now: Time) -> Option<Time> {
        self.0.map(|seconds| Time(now.unix() - i64::from(seconds)))
    }

    /// By how many seconds a cut-off moves at least. Each costs a pass over the events, and in return memory holds up to 1% more.
    pub(crate) fn step(self) -> i64 {
        self.0
            .map_or(1, |seconds| i64::from(seconds / 100).clamp(1, 3600))
    }
}

fn refusal() -> Error {
    Error::bad_option(
        "keep-events",
        "expected a time such as 400d, 36h or 90m, or forever",
    )
}

impl FromStr for Retention {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.trim().eq_ignore_ascii_case("forever") {
            return Ok(Self::FOREVER);
        }
        let length = text.trim().parse().and_then(|span: jiff::Span| {
            span.to_duration(jiff::SpanRelativeTo::days_are_24_hours())
        });
        Self::of(length.and_then(Duration::try_from).map_err(|_| refusal())?)
    }
}

/// What dropped events had added to a shelf's or an experiment's results. It stands in for them, so that the results stay as they were.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Settled {
    /// The events that were credited to a list. The value is in millionths.
    Credited {
        list: ListId,
        day: Day,
        kind: EventType,
        events: i64,
        value: i128,
    },
    /// What a user's events had added to their outcome on a day, or with `None` to their past.
    Goal {
        user: Id,
        experiment: Name,
        day: Option<Day>,
        amount: i128,
    },
    /// The sums cover the events before this time. Those must never come back, or they would count twice.
    Until(Time),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn days_hours_and_minutes_are_read_and_an_unclear_time_is_refused() {
        let read = |text: &str| text.parse::<Retention>().ok().map(|retention| retention.0);
        let seconds = [34_560_000, 129_600, 5400].map(|seconds| Some(Some(seconds)));
        assert_eq!(["400d", "36h", " 90m"].map(read), seconds);
        assert_eq!(read("Forever"), Some(None));
        assert_eq!(
            ["400", "0", "0d", "-1d", "1y", "6mo", ""].map(read),
            [None; 7]
        );
    }
}

//! How following goes.

use std::collections::VecDeque;
use std::fmt;
use std::time::{Duration, Instant};

use crate::postgres::position::Lsn;
use crate::postgres::subscription::Subscription;

/// Past this many marks, the lag is told less finely.
const MOST_MARKS: usize = 4096;

/// Whether changes are coming from the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PostgresState {
    /// They are.
    Streaming,
    /// The connection is being made, or made again.
    Connecting,
    /// They will not until somebody acts.
    Stopped,
    /// The store is shared, and it is another instance's turn to follow.
    Standby,
}

impl fmt::Display for PostgresState {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Streaming => "streaming",
            Self::Connecting => "connecting",
            Self::Stopped => "stopped",
            Self::Standby => "standby",
        })
    }
}

/// How far an engine has followed its database.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PostgresStatus {
    /// Whether changes are coming.
    pub state: PostgresState,
    /// The views show every transaction up to this byte of the server's log.
    pub position: u64,
    /// How much log the server had beyond that, when it was last asked.
    pub lag_bytes: u64,
    /// For how long there has been log that is not applied, or no connection. It is right to a second.
    pub lag: Duration,
    /// How often a row was not valid, in the snapshot or since.
    pub skipped_rows: u64,
    /// Why changes are not coming.
    pub problem: Option<String>,
}

impl PostgresStatus {
    /// The position as PostgreSQL prints it, such as `16/B374D848`.
    pub fn lsn(&self) -> String {
        Lsn(self.position).to_string()
    }
}

pub(crate) struct Monitor {
    state: PostgresState,
    problem: Option<String>,
    position: Lsn,
    skipped_rows: u64,
    /// Where the server's log ended at some moments, as far as that is not applied yet.
    marks: VecDeque<(Instant, Lsn)>,
    not_streaming_since: Option<Instant>,
}

impl Monitor {
    pub fn new(subscription: &Subscription) -> Self {
        Self {
            state: PostgresState::Connecting,
            problem: None,
            position: subscription.position,
            skipped_rows: subscription.skipped_rows,
            marks: VecDeque::new(),
            not_streaming_since: Some(Instant::now()),
        }
    }

    /// Says whether the problem is another than before.
    pub fn set(&mut self, state: PostgresState, problem: Option<String>) -> bool {
        self.state = state;
        self.not_streaming_since = self
            .not_streaming_since
            .or(Some(Instant::now()))
            .filter(|_| !matches!(state, PostgresState::Streaming | PostgresState::Standby));
        if state == PostgresState::Standby {
            self.marks.clear();
        }
        std::mem::replace(&mut self.problem, problem) != self.problem
    }

    pub(super) fn server_reached(&mut self, end: Lsn) {
        if self.marks.len() == MOST_MARKS {
            self.marks.pop_back();
        }
        self.marks
            .extend((end > self.position).then(|| (Instant::now(), end)));
    }

    pub(super) fn reached(&mut self, position: Lsn, skipped_rows: u64) {
        (self.position, self.skipped_rows) = (position, skipped_rows);
        while self
            .marks
            .pop_front_if(|(_, end)| *end <= position)
            .is_some()
        {}
    }

    pub fn status(&self) -> PostgresStatus {
        let behind_since = self
            .marks
            .front()
            .map(|(then, _)| *then)
            .into_iter()
            .chain(self.not_streaming_since)
            .min();
        PostgresStatus {
            state: self.state,
            position: self.position.0,
            lag_bytes: self
                .marks
                .back()
                .map_or(0, |(_, end)| end.0 - self.position.0),
            lag: behind_since.map(|then| then.elapsed()).unwrap_or_default(),
            skipped_rows: self.skipped_rows,
            problem: self.problem.clone(),
        }
    }
}

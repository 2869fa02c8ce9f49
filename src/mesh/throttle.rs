//! Keeps background work from crowding out the work that somebody waits for.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How long after the last demand more is expected.
const DEMAND_WINDOW: Duration = Duration::from_millis(100);
/// While there is demand, background work gets a fifth of the time.
const REST_PER_WORK: u32 = 4;
/// After so many turns in a row with new demand, the cores are taken to be busy, and it gets a tenth.
const BUSY_TURNS: u32 = 20;
const BUSY_REST_PER_WORK: u32 = 9;

/// Watches a count of requests. Reads need the cores as much as a command does.
pub(crate) struct Demand {
    requests: Arc<AtomicU64>,
    seen: u64,
}

impl Demand {
    pub fn on(requests: &Arc<AtomicU64>) -> Self {
        Self {
            seen: requests.load(Relaxed),
            requests: requests.clone(),
        }
    }

    /// Whether callers have made requests since this was last asked.
    pub fn is_new(&mut self) -> bool {
        let requests = self.requests.load(Relaxed);
        std::mem::replace(&mut self.seen, requests) != requests
    }
}

#[derive(Default)]
pub(crate) struct Throttle {
    last_demand: Option<Instant>,
    has_new_demand: bool,
    turns_with_demand: u32,
}

impl Throttle {
    pub fn note_demand(&mut self) {
        self.last_demand = Some(Instant::now());
        self.has_new_demand = true;
    }

    /// How long background work should rest after a turn of this length.
    pub fn rest_after(&mut self, worked: Duration) -> Duration {
        let has_new_demand = std::mem::take(&mut self.has_new_demand);
        self.turns_with_demand = if has_new_demand {
            BUSY_TURNS.min(self.turns_with_demand + 1)
        } else {
            0
        };

        if self.turns_with_demand == BUSY_TURNS {
            worked * BUSY_REST_PER_WORK
        } else if self
            .last_demand
            .is_some_and(|then| then.elapsed() < worked + DEMAND_WINDOW)
        {
            worked * REST_PER_WORK
        } else {
            Duration::ZERO
        }
    }
}

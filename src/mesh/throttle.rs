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
/// A sleeping task does not notice that it should stop.
const LONGEST_REST: Duration = Duration::from_millis(500);

/// Watches a count of the requests that callers make.
pub(crate) struct Throttle {
    requests: Arc<AtomicU64>,
    requests_seen: u64,
    turn_began: Instant,
    last_demand: Option<Instant>,
    turns_with_demand: u32,
}

impl Throttle {
    pub fn on(requests: &Arc<AtomicU64>) -> Self {
        Self {
            requests: requests.clone(),
            requests_seen: requests.load(Relaxed),
            turn_began: Instant::now(),
            last_demand: None,
            turns_with_demand: 0,
        }
    }

    /// Time spent waiting for other workers is no work to rest from.
    pub fn begin_turn(&mut self) {
        self.turn_began = Instant::now();
    }

    /// Ends a turn of work, and sleeps in proportion to it if requests have been coming.
    pub fn rest(&mut self) {
        let (requests, worked) = (self.requests.load(Relaxed), self.turn_began.elapsed());
        if std::mem::replace(&mut self.requests_seen, requests) == requests {
            self.turns_with_demand = 0;
        } else {
            self.turns_with_demand = BUSY_TURNS.min(self.turns_with_demand + 1);
            self.last_demand = Some(Instant::now());
        }

        let is_recent = |then: Instant| then.elapsed() < worked + DEMAND_WINDOW;
        if self.turns_with_demand == BUSY_TURNS {
            std::thread::sleep(LONGEST_REST.min(worked * BUSY_REST_PER_WORK));
        } else if self.last_demand.is_some_and(is_recent) {
            std::thread::sleep(LONGEST_REST.min(worked * REST_PER_WORK));
        }
        self.begin_turn();
    }
}

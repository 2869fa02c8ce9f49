//! Keeps background work from crowding out the work that somebody waits for.

use std::time::{Duration, Instant};

/// How long after the last demand more is expected.
const DEMAND_WINDOW: Duration = Duration::from_millis(100);
/// While there is demand, background work gets a fifth of the time.
const REST_PER_WORK: u32 = 4;

#[derive(Default)]
pub(crate) struct Throttle {
    last_demand: Option<Instant>,
}

impl Throttle {
    pub fn note_demand(&mut self) {
        self.last_demand = Some(Instant::now());
    }

    /// How long background work should rest after a turn of this length.
    pub fn rest_after(&self, worked: Duration) -> Duration {
        let is_in_demand = self
            .last_demand
            .is_some_and(|then| then.elapsed() < worked + DEMAND_WINDOW);
        if is_in_demand {
            worked * REST_PER_WORK
        } else {
            Duration::ZERO
        }
    }
}

//! Keeps background work from crowding out the work that somebody waits for.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How long after the last demand more is expected.
const DEMAND_WINDOW: Duration = Duration::from_millis(100);
/// While there is demand, background work gets half of the time.
const REST_PER_WORK: u32 = 1;
/// It gets a tenth while the process uses more than this share of the cores. Beyond that share, queues grow quickly.
const BUSY_SHARE: f64 = 0.85;
const BUSY_REST_PER_WORK: u32 = 9;
/// How often that share is measured.
const LOAD_WINDOW: Duration = Duration::from_millis(50);
/// A sleeping task does not notice that it should stop.
const LONGEST_REST: Duration = Duration::from_millis(500);

/// Watches a count of the requests that callers make.
pub(crate) struct Throttle {
    requests: Arc<AtomicU64>,
    requests_seen: u64,
    turn_began: Instant,
    last_demand: Option<Instant>,
    load: Load,
}

impl Throttle {
    pub fn on(requests: &Arc<AtomicU64>) -> Self {
        Self {
            requests: requests.clone(),
            requests_seen: requests.load(Relaxed),
            turn_began: Instant::now(),
            last_demand: None,
            load: Load::new(),
        }
    }

    /// Time spent waiting for other workers is no work to rest from.
    pub fn begin_turn(&mut self) {
        self.turn_began = Instant::now();
    }

    /// Ends a turn of work, and sleeps in proportion to it if requests have been coming.
    pub fn rest(&mut self) {
        let (requests, worked) = (self.requests.load(Relaxed), self.turn_began.elapsed());
        if std::mem::replace(&mut self.requests_seen, requests) != requests {
            self.last_demand = Some(Instant::now());
        }

        let is_recent = |then: Instant| then.elapsed() < worked + DEMAND_WINDOW;
        if self.last_demand.is_some_and(is_recent) {
            let rest_per_work = if self.load.share() > BUSY_SHARE {
                BUSY_REST_PER_WORK
            } else {
                REST_PER_WORK
            };
            std::thread::sleep(LONGEST_REST.min(worked * rest_per_work));
        }
        self.begin_turn();
    }
}

/// How much of the cores the whole process has used lately.
struct Load {
    cores: f64,
    measured_at: Instant,
    used_until_then: Duration,
    share: f64,
}

impl Load {
    fn new() -> Self {
        Self {
            cores: std::thread::available_parallelism().map_or(1, usize::from) as f64,
            measured_at: Instant::now(),
            used_until_then: processor_time(),
            share: 0.0,
        }
    }

    fn share(&mut self) -> f64 {
        let window = self.measured_at.elapsed();
        if window >= LOAD_WINDOW {
            let before = std::mem::replace(&mut self.used_until_then, processor_time());
            self.share = self
                .used_until_then
                .saturating_sub(before)
                .div_duration_f64(window)
                / self.cores;
            self.measured_at = Instant::now();
        }
        self.share
    }
}

#[cfg(target_os = "linux")]
fn processor_time() -> Duration {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime);
    time.try_into().unwrap_or_default()
}

/// Elsewhere the process never counts as busy.
#[cfg(not(target_os = "linux"))]
fn processor_time() -> Duration {
    Duration::ZERO
}

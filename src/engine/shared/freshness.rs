//! How near an instance of a shared store is to what the store holds.

use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use crate::domain::Epoch;
use crate::store::{PrivacyAccount, Revision};
use crate::sync::Mutex;

/// An instance that has not been up to date for this long has fallen behind.
const LONGEST_LAG: Duration = Duration::from_secs(5);

/// Whether an instance of a shared store answers from the store's latest data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstanceState {
    /// It does, to within a few seconds.
    Current,
    /// It lacks batches that were written more than five seconds ago.
    Behind,
    /// The store's log does not go on from its data. It answers from that data while it loads the store again.
    Reloading,
    /// The database is out of reach, so writes fail. It answers from the data that it has.
    Disconnected,
}

/// How one instance of a shared store is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InstanceStatus {
    /// Whether its answers are current.
    pub state: InstanceState,
    /// It has every batch that was written longer ago than this. An idle instance shows up to half a second.
    pub lag: Duration,
    /// Whether it is the one that compacts, trains, finishes erasures and follows tables.
    pub does_upkeep: bool,
}

pub(in crate::engine) struct Lag {
    /// The instance has every batch that was written before this.
    complete_until: Instant,
    /// When the store was found to have an epoch that the instance still lacks.
    awaited: Option<(Instant, Epoch)>,
    pub is_disconnected: bool,
    pub is_reloading: bool,
}

impl Default for Lag {
    fn default() -> Self {
        Self {
            complete_until: Instant::now(),
            awaited: None,
            is_disconnected: false,
            is_reloading: false,
        }
    }
}

impl Lag {
    /// The store had the epoch `last` at the time `then`, and the instance has `own` now.
    pub fn record(&mut self, then: Instant, last: Epoch, own: Epoch) {
        if let Some((earlier, _)) = self.awaited.take_if(|(_, epoch)| *epoch <= own) {
            self.complete_until = earlier;
        }
        if last <= own {
            self.complete_until = then;
        } else {
            self.awaited.get_or_insert((then, last));
        }
    }

    pub fn status(&self, does_upkeep: bool) -> InstanceStatus {
        let lag = self.complete_until.elapsed();
        let state = match self {
            Self {
                is_reloading: true, ..
            } => InstanceState::Reloading,
            Self {
                is_disconnected: true,
                ..
            } => InstanceState::Disconnected,
            _ if lag > LONGEST_LAG => InstanceState::Behind,
            _ => InstanceState::Current,
        };
        InstanceStatus {
            state,
            lag,
            does_upkeep,
        }
    }
}

#[derive(Default)]
pub(in crate::engine) struct Freshness {
    pub lag: Mutex<Lag>,
    /// The last that was seen.
    pub revision: Mutex<Option<Revision>>,
    /// Set when a model was taken into use that the store may have replaced already.
    pub must_refresh: AtomicBool,
    /// The ledger as it was last read. What it shows as spent never falls.
    pub account: Mutex<Option<PrivacyAccount>>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_instance_that_never_quite_catches_up_lags_by_the_age_of_what_it_lacks() {
        let mut lag = Lag::default();
        let [first, second, third] =
            [1, 2, 3].map(|seconds| lag.complete_until + Duration::from_secs(seconds));
        lag.record(first, Epoch(10), Epoch(5));
        lag.record(second, Epoch(20), Epoch(9));
        assert!(lag.complete_until < first);

        lag.record(third, Epoch(30), Epoch(15));
        assert_eq!(lag.complete_until, first);
    }
}

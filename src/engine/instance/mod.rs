//! Keeps an engine in line with the other instances of a shared store.
//!
//! One thread [tails](tailing) the log and applies the others' batches. If the log does not go on from this engine's data, it
//! [loads the store again](reloading). A second thread [refreshes](refreshing) what is not in the log, since a model takes long to read.

mod refreshing;
mod reloading;
mod tailing;

use super::handle::Engine;
use super::shared::freshness::InstanceStatus;

impl Engine {
    /// How this instance is doing, if it writes a shared store.
    pub fn instance_status(&self) -> Option<InstanceStatus> {
        let state = self.state();
        let does_upkeep = state.store.shared()?.duty().is_some();
        Some(state.freshness.lag.lock().status(does_upkeep))
    }
}

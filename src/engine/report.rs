//! What an epoch did.

use std::sync::Arc;
use std::time::Duration;

use super::Warnings;
use crate::domain::{Change, Epoch, Value};

/// What one batch of updates did.
#[derive(Clone, Debug)]
pub struct EpochReport {
    pub(crate) epoch: Epoch,
    pub(crate) updates: u64,
    pub(crate) elapsed: Duration,
    /// For each maintained view, how many rows entered or left it.
    pub(crate) changed: Vec<(&'static str, u64)>,
    pub(crate) changes: Arc<[Change]>,
    pub(crate) warnings: Warnings,
}

impl EpochReport {
    pub(crate) const COLUMNS: &[&str] = &["epoch", "source", "updates", "changed_rows", "milliseconds"];

    pub(crate) fn cells(&self, source: &str) -> Vec<Value> {
        let counts = [self.updates, self.changed_rows()].map(Value::count);
        let start = [Value::count(self.epoch.number()), Value::text(source)];
        start.into_iter().chain(counts).chain([Value::Float(self.milliseconds())]).collect()
    }

    pub(crate) fn milliseconds(&self) -> f64 {
        self.elapsed.as_micros() as f64 / 1e3
    }

    /// The epoch that the batch made.
    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    /// The number of updates in the batch.
    pub fn updates(&self) -> u64 {
        self.updates
    }

    /// The time from the start of the batch until every view was current.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// How many rows entered or left a view. A row that changed counts twice.
    pub fn changed_rows(&self) -> u64 {
        self.changed.iter().map(|(_, rows)| rows).sum()
    }

    /// Those rows, view by view, the ones that left first. Empty unless [`Engine::watch`](crate::Engine::watch)
    /// is in use.
    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    /// What was odd about the batch, though not wrong. The wording may change.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.lines().iter().map(ToString::to_string).collect()
    }
}

//! What an epoch did.

use std::sync::Arc;
use std::time::Duration;

use super::warnings::Warnings;
use crate::domain::{Change, Epoch, Value};

/// What one batch of updates did.
#[derive(Clone, Debug)]
pub struct EpochReport {
    pub(crate) epoch: Epoch,
    pub(crate) source: Arc<str>,
    pub(crate) updates: u64,
    pub(crate) elapsed: Duration,
    pub(crate) changed: Vec<(&'static str, u64)>,
    /// `None` if nobody had asked for the rows.
    pub(crate) changes: Option<Arc<[Change]>>,
    pub(crate) warnings: Warnings,
}

impl EpochReport {
    /// The names of the [`cells`](Self::cells).
    pub const COLUMNS: &[&str] = &["epoch", "source", "updates", "changed_rows", "milliseconds"];

    /// One report for an epoch that was made in two steps. The warnings are the first step's.
    pub(super) fn followed_by(mut self, later: Self) -> Self {
        self.updates += later.updates;
        self.elapsed += later.elapsed;
        for ((_, rows), (_, more)) in self.changed.iter_mut().zip(later.changed) {
            *rows += more;
        }
        self.changes = self
            .changes
            .zip(later.changes)
            .map(|(first, more)| [first, more].concat().into());
        self
    }

    /// The report as a row of a table of epochs.
    pub fn cells(&self) -> Vec<Value> {
        vec![
            Value::count(self.epoch.number()),
            Value::Text(self.source.clone()),
            Value::count(self.updates),
            Value::count(self.changed_rows()),
            Value::Float(self.elapsed.as_micros() as f64 / 1e3),
        ]
    }

    /// The epoch that the batch made.
    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    /// The batch's file, or another name for where it came from.
    pub fn source(&self) -> &str {
        &self.source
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

    /// The same for each maintained view, by its name.
    pub fn changed_rows_by_view(&self) -> impl Iterator<Item = (&str, u64)> {
        self.changed.iter().copied()
    }

    /// Those rows, view by view, the ones that left first. Empty unless somebody
    /// [watches](crate::Engine::watch) or [subscribes](crate::Engine::subscribe).
    pub fn changes(&self) -> &[Change] {
        self.changes.as_deref().unwrap_or_default()
    }

    /// What was odd about the batch, though not wrong. The wording may change.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings
            .all()
            .iter()
            .map(ToString::to_string)
            .collect()
    }
}

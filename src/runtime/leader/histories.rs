//! Fetches users' ratings from the workers of a cluster.

use super::state::Leader;
use crate::domain::{History, Id};
use crate::error::Result;
use crate::runtime::histories::HistoryReader;
use crate::runtime::workers::command::{Command, Extent};

impl Leader {
    pub fn histories(&mut self, users: &[Id], extent: Extent) -> Result<Vec<History>> {
        let (own, scale) = (self.worker.shard.snapshot(), self.tables().scale());
        let reader = HistoryReader {
            weights: self.worker.weights(),
            dictionary: &self.worker.dictionary.read(),
            extent,
        };
        reader.fetch(
            users,
            &own,
            scale,
            &mut self.worker.mesh,
            Command::Histories,
        )
    }

    /// Whether every id ever met fits a signed 64-bit number.
    pub fn has_numeric_ids(&self) -> bool {
        self.worker
            .dictionary
            .read()
            .wide_ids()
            .iter()
            .all(|id| id.as_number().is_some_and(|id| id >> 63 == 0))
    }
}

//! Fetches users' ratings from the workers of a cluster.

use super::state::Leader;
use crate::domain::{History, Id};
use crate::error::Result;
use crate::mesh::LEADER;
use crate::runtime::histories::HistoryReader;
use crate::runtime::workers::command::{Command, Extent};

impl Leader {
    pub fn histories(&mut self, users: &[Id], extent: Extent) -> Result<Vec<History>> {
        let dictionary = self.worker.dictionary.clone();
        let reader = HistoryReader {
            dictionary: &dictionary.read(),
            weights: self.worker.weights(),
            extent,
        };
        let mesh = &mut self.worker.mesh;
        let by_worker = reader
            .by_worker(users, mesh.peers())
            .into_iter()
            .enumerate();
        let asked: Vec<_> = by_worker
            .filter(|(_, held)| !held.keys.is_empty())
            .collect();
        for (worker, held) in asked.iter().filter(|(worker, _)| *worker != LEADER) {
            mesh.send(*worker, Command::Histories(held.keys.clone(), extent))?;
        }

        let mut found = Vec::new();
        for (worker, held) in asked {
            let rows = if worker == LEADER {
                self.worker.histories(&held.keys, extent)
            } else {
                self.worker.mesh.receive(worker)?
            };
            found.push((held, rows));
        }
        Ok(reader.histories(users, found, self.tables().scale()))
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

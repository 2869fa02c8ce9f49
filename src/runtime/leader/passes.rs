//! Secures one epoch's data for a pass.

use super::state::Leader;
use crate::domain::Key;
use crate::error::Result;
use crate::runtime::workers::command::Command;
use crate::views::Entry;
use crate::views::actions::Shard;

impl Leader {
    /// The catalogue, as the dataflow takes it.
    pub fn entries(&self) -> Vec<(Key, Entry)> {
        let dictionary = self.worker.dictionary.read();
        let entries = self.catalogue.entries();
        entries
            .filter_map(|(id, entry)| Some((dictionary.find(id)?, entry.clone())))
            .collect()
    }

    /// Returns this process's rows, and has each other process hand its own to its pass worker.
    pub fn begin_pass(&mut self) -> Result<Shard> {
        let first_workers = (0..self.worker.mesh.peers()).step_by(self.workers_per_process());
        for worker in first_workers.skip(1) {
            self.worker.mesh.send(worker, Command::BeginPass)?;
        }
        Ok(Shard::of_all(&self.worker.context.process.snapshots()))
    }
}

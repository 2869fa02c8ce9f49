//! Has the workers of a cluster compute views under other settings than the maintained ones.

use super::state::Leader;
use crate::domain::Key;
use crate::error::Result;
use crate::runtime::workers::command::Command;
use crate::views::{Entry, Plan, Tables};

impl Leader {
    /// The catalogue, as the dataflow takes it.
    pub fn entries(&self) -> Vec<(Key, Entry)> {
        let dictionary = self.worker.dictionary.read();
        let entries = self.catalogue.entries();
        entries
            .filter_map(|(id, entry)| Some((dictionary.find(id)?, entry.clone())))
            .collect()
    }

    /// Costs a pass over the actions and the events.
    pub fn compute_once(&mut self, plan: &Plan) -> Result<Tables> {
        self.worker.mesh.announce(&Command::Once(plan.clone()))?;
        let (entries, empty) = (self.entries(), self.tables().without_rows());
        self.worker.compute_once(plan, entries, empty)
    }
}

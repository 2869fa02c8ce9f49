//! Answers under other settings than the maintained ones, from a short-lived dataflow over the same arrangement.

use super::state::Leader;

use crate::error::Result;
use crate::runtime::workers::command::Command;
use crate::views::{Plan, Tables, View, ViewSettings};

impl Leader {
    /// Costs a pass over the actions and the events.
    pub fn compute_once(&mut self, view: View, settings: ViewSettings) -> Result<Tables> {
        let plan = Plan {
            views: vec![view],
            settings,
            ..Plan::default()
        };
        let key = |id| self.worker.dictionary.borrow().find(id);
        let entries = self
            .catalogue
            .entries()
            .filter_map(|(id, entry)| Some((key(id)?, entry.clone())))
            .collect();
        self.worker.mesh.announce(&Command::Once(plan.clone()))?;
        self.worker.compute_once(&plan, entries)
    }
}

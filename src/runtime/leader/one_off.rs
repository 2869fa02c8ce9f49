//! Answers under other settings than the maintained ones, from a short-lived dataflow over the same arrangement.

use super::state::Leader;
use crate::domain::Table;
use crate::error::Result;
use crate::runtime::workers::command::Command;
use crate::views::{Contrarians, Plan, View, ViewSettings};

impl Leader {
    pub fn contrarians(&mut self, contrarians: Contrarians) -> Result<Table> {
        let settings = ViewSettings {
            contrarians,
            ..self.plan.settings.clone()
        };
        let plan = Plan {
            views: vec![View::Contrarians],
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
        View::Contrarians.table(&self.worker.compute_once(&plan, entries)?)
    }
}

//! Answers under other settings than the maintained ones, from a short-lived dataflow over the same arrangement.

use differential_dataflow::input::Input;

use super::Leader;
use super::command::Command;
use super::site::Site;
use crate::domain::{Key, Table};
use crate::error::Result;
use crate::views::actions::Actions;
use crate::views::contrarians::Contrarians;
use crate::views::{Entry, Flow, Plan, Tables, View};

impl Site {
    /// Costs one pass over the actions. Only the leader's tables hold anything.
    pub(super) fn compute_once(&mut self, plan: &Plan, entries: Vec<(Key, Entry)>) -> Result<Tables> {
        let snapshot = self.actions.borrow().clone();
        let outlets = self.wiring.worker.dataflow_named("Once", |scope| {
            let entries = scope.new_collection_from(entries).1;
            Flow::build(plan, Actions::replay(scope, snapshot), entries, &self.dictionary).finish()
        });
        self.mesh.wait(|| outlets.settled(0).then_some(()))?;
        let mut tables = Tables::default();
        outlets.publish(&mut tables, None);
        Ok(tables)
    }
}

impl Leader {
    pub fn contrarians(&mut self, contrarians: Contrarians) -> Result<Table> {
        if self.plan.contrarians == contrarians && self.plan.views.contains(&View::Contrarians) {
            return View::Contrarians.table(&self.tables());
        }
        let plan = Plan {
            contrarians,
            lists_rated_ids: self.plan.lists_rated_ids,
            ..Plan::of(&[View::Contrarians], &[])
        };
        let key = |id| self.site.dictionary.borrow().find(id);
        let entries =
            self.catalogue.entries().filter_map(|(id, entry)| Some((key(id)?, entry.clone()))).collect();
        self.site.mesh.announce(&Command::Once(plan.clone()))?;
        View::Contrarians.table(&self.site.compute_once(&plan, entries)?)
    }
}

//! One process's data at one epoch, and a short-lived dataflow over it.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::input::Input;
use timely::dataflow::operators::ToStream;
use timely::worker::Worker;

use crate::domain::{Key, Time};
use crate::error::Result;
use crate::mesh::Mesh;
use crate::models::WorkerData;
use crate::views::actions::Actions;
use crate::views::{Entry, Inputs, Plan, Tables};

pub(in crate::runtime) struct PassData {
    /// Of all the process's workers.
    pub share: WorkerData,
    /// The catalogue, which only the first process has.
    pub entries: Vec<(Key, Entry)>,
    pub clock: Time,
}

impl PassData {
    /// Costs one pass over the data. In the first process, it fills `tables` with the plan's rows.
    pub fn compute(
        &self,
        plan: &Plan,
        mut tables: Tables,
        worker: &mut Worker,
        mesh: &mut Mesh<'_>,
    ) -> Result<Tables> {
        let sinks = worker.dataflow_named("Once", |scope| {
            let inputs = Inputs {
                actions: Actions::replay(scope, self.share.actions.clone()),
                events: Actions::replay(scope, self.share.events.clone()),
                entries: scope.new_collection_from(self.entries.clone()).1,
                dictionary: Arc::new(self.share.dictionary.clone().into()),
                clock: Rc::new(Cell::new(self.clock)),
                epochs: Vec::<()>::new().to_stream(scope),
            };
            plan.build(inputs).finish()
        });
        mesh.wait(|| sinks.settled(0).then_some(()))?;

        let counts = tables.counts;
        sinks.publish(&mut tables, None);
        sinks.finish_publishing();
        tables.counts = counts;
        Ok(tables)
    }
}

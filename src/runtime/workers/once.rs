//! A short-lived dataflow over a snapshot of the arrangements.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::input::Input;
use timely::dataflow::operators::ToStream;
use timely::worker::Worker;

use crate::domain::{Dictionary, Key, Time};
use crate::error::Result;
use crate::mesh::Mesh;
use crate::sync::RwLock;
use crate::views::actions::{Actions, Shard};
use crate::views::{Entry, Inputs, Plan, Tables};

/// One worker's inputs.
pub(in crate::runtime) struct Once {
    pub shard: Shard,
    pub entries: Vec<(Key, Entry)>,
    pub dictionary: Arc<RwLock<Dictionary>>,
    pub clock: Time,
}

impl Once {
    /// Costs one pass over the data. On the leader, it fills `tables` with the plan's rows.
    pub fn compute(
        self,
        plan: &Plan,
        mut tables: Tables,
        worker: &mut Worker,
        mesh: &mut Mesh<'_>,
    ) -> Result<Tables> {
        let sinks = worker.dataflow_named("Once", |scope| {
            let inputs = Inputs {
                actions: Actions::replay(scope, self.shard.actions),
                events: Actions::replay(scope, self.shard.events),
                entries: scope.new_collection_from(self.entries).1,
                dictionary: self.dictionary,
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

//! The operator that keeps the arrangement.

use std::cell::RefCell;
use std::rc::Rc;

use differential_dataflow::trace::implementations::spine_fueled::Spine;
use differential_dataflow::trace::{Description, Span, Trace, TraceReader};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::DistributorPact;
use timely::dataflow::operators::{Operator, ToStream};
use timely::dataflow::{Scope, Stream};
use timely::progress::Antichain;

use super::packet::{self, RowPacket};
use super::resolve;
use super::run::Run;
use super::snapshot::Snapshot;
use crate::domain::KeyMap;
use crate::views::dataflow::collection::Tick;

pub(crate) struct Actions<'s> {
    /// What each tick changed, on the worker that holds the user.
    pub(in crate::views) runs: Stream<'s, Tick, Vec<Rc<Run>>>,
    /// This worker's actions as of the last run emitted.
    pub state: Rc<RefCell<Snapshot>>,
}

impl<'s> Actions<'s> {
    pub fn arrange(packets: Stream<'s, Tick, Vec<RowPacket>>) -> Self {
        let state = Rc::<RefCell<Snapshot>>::default();
        let shared = state.clone();
        let pact = DistributorPact(|_| packet::PacketDistributor);
        let runs = packets.unary_frontier::<CapacityContainerBuilder<_>, _, _, _>(
            pact,
            "Actions",
            |_, info| {
                let mut trace = Spine::<Rc<Run>>::new(info, None, None);
                let (mut held, mut arrived, mut lower, mut scratch) =
                    (None, Vec::new(), 0, KeyMap::default());
                move |(input, frontier), output| {
                    input.for_each(|stamp, packets| {
                        held = held.take().or_else(|| stamp.retain_least(0));
                        arrived.append(packets);
                    });
                    let Some(complete) = held.take_if(|held| !frontier.less_equal(held.time()))
                    else {
                        return;
                    };
                    let run = Rc::new(resolve::resolve(
                        std::mem::take(&mut arrived),
                        &shared.borrow(),
                        &mut scratch,
                    ));
                    let upper = complete.time() + 1;
                    let [from, to, since] = [lower, upper, 0].map(Antichain::from_elem);
                    trace.insert(Span::new(
                        Description::new(from, to.clone(), since),
                        Some(run.clone()),
                    ));
                    trace.set_logical_compaction(to.borrow());
                    trace.set_physical_compaction(to.borrow());
                    lower = upper;
                    let runs = &mut shared.borrow_mut().runs;
                    runs.clear();
                    trace.map_spans(|span| runs.extend(span.inner.clone()));
                    output.session(&complete).give(run);
                }
            },
        );
        Self { runs, state }
    }

    /// The actions of another dataflow, as they stand, all at the first tick.
    pub fn replay(scope: Scope<'s, Tick>, snapshot: Snapshot) -> Self {
        Self {
            runs: snapshot.runs.clone().to_stream(scope),
            state: Rc::new(snapshot.into()),
        }
    }
}

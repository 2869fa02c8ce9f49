//! The operator that keeps the arrangement.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::trace::implementations::spine_fueled::Spine;
use differential_dataflow::trace::{Description, Span, Trace, TraceReader};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::DistributorPact;
use timely::dataflow::operators::{Operator, ToStream};
use timely::dataflow::{Scope, Stream};
use timely::progress::Antichain;

use super::packet::{self, RowPacket};
use super::run::{Run, SpineRun};
use super::shards::Runs;
use super::slot::{Diffs, UserRow};
use super::{resolve, resolve_events};
use crate::domain::{EventRow, EventSlot, KeyMap, Names, Row, Slot};
use crate::sync::RwLock;
use crate::views::dataflow::collection::Tick;

/// The arrangement of rating actions, or of events.
pub(crate) struct Actions<'s, S: Diffs = Slot> {
    /// What each tick changed, on the worker that holds the user.
    pub(in crate::views) runs: Stream<'s, Tick, Vec<Arc<Run<S>>>>,
    /// This worker's share as of the last run emitted.
    pub state: Arc<RwLock<Runs<S>>>,
}

/// Works out what a tick's updates change. The map is scratch space.
type Resolve<R> = fn(
    Vec<RowPacket<R>>,
    &Runs<<R as UserRow>::Slot>,
    &mut KeyMap<u64>,
) -> Run<<R as UserRow>::Slot>;

impl<'s> Actions<'s> {
    pub fn of_ratings(
        packets: Stream<'s, Tick, Vec<RowPacket<Row>>>,
        names: Rc<RefCell<Arc<Names>>>,
    ) -> Self {
        Self::arrange(packets, "Actions", resolve::resolve, names)
    }
}

impl<'s> Actions<'s, EventSlot> {
    pub fn of_events(
        packets: Stream<'s, Tick, Vec<RowPacket<EventRow>>>,
        names: Rc<RefCell<Arc<Names>>>,
    ) -> Self {
        Self::arrange(packets, "Events", resolve_events::resolve, names)
    }
}

impl<'s, S: Diffs> Actions<'s, S> {
    fn arrange<R: UserRow<Slot = S> + Sync>(
        packets: Stream<'s, Tick, Vec<RowPacket<R>>>,
        name: &str,
        resolve: Resolve<R>,
        names: Rc<RefCell<Arc<Names>>>,
    ) -> Self {
        let state = Arc::<RwLock<Runs<S>>>::default();
        let shared = state.clone();
        let pact = DistributorPact(|_| packet::PacketDistributor);
        let runs = packets.unary_frontier::<CapacityContainerBuilder<_>, _, _, _>(
            pact,
            name,
            |_, info| {
                let mut trace = Spine::<SpineRun<S>>::new(info, None, None);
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
                    let run = Arc::new(resolve(
                        std::mem::take(&mut arrived),
                        &shared.read(),
                        &mut scratch,
                    ));
                    let upper = complete.time() + 1;
                    let [from, to, since] = [lower, upper, 0].map(Antichain::from_elem);
                    trace.insert(Span::new(
                        Description::new(from, to.clone(), since),
                        Some(SpineRun(run.clone())),
                    ));
                    trace.set_logical_compaction(to.borrow());
                    trace.set_physical_compaction(to.borrow());
                    lower = upper;
                    let state = &mut *shared.write();
                    state.runs.clear();
                    trace.map_spans(|span| {
                        state
                            .runs
                            .extend(span.inner.iter().map(|run| run.0.clone()))
                    });
                    state.update_long_histories(&run, &names.borrow());
                    output.session(&complete).give(run);
                }
            },
        );
        Self { runs, state }
    }

    /// The actions of another dataflow, as they stand, all at the first tick.
    pub fn replay(scope: Scope<'s, Tick>, snapshot: Runs<S>) -> Self {
        Self {
            runs: snapshot.runs.clone().to_stream(scope),
            state: Arc::new(snapshot.into()),
        }
    }
}

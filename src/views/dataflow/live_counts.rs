//! Runs a [`Tracker`] on each worker, and adds up what they tell in the leader's tables.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use differential_dataflow::consolidation::consolidate;
use parking_lot::{ArcRwLockWriteGuard, RawRwLock};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::vec::Map;
use timely::dataflow::operators::{Concat, Operator};

use super::flow::Flow;
use super::operators::to_leader;
use super::tables::{Tables, ViewSink};
use crate::domain::{Change, EventSlot, Key, Time};
use crate::views::actions::{Diffs, Run, Snapshot};
use crate::views::live::{Changes, Description, Feedback, LiveCounts, Tracker};

/// What moved on, with the users whose rows changed.
#[derive(Clone)]
enum Advance {
    Actions(Vec<Key>),
    Events(Vec<Key>),
    Clock,
}

fn users_of<S: Diffs>(run: &Run<S>) -> Vec<Key> {
    run.by_user().map(|(user, _)| user).collect()
}

pub(in crate::views) fn maintain(flow: &mut Flow<'_>) {
    let (inputs, settings) = (&flow.inputs, flow.settings.clone());
    let of_actions = inputs
        .actions
        .runs
        .clone()
        .map(|run| Advance::Actions(users_of(&run)));
    let of_events = inputs
        .events
        .runs
        .clone()
        .map(|run| Advance::Events(users_of(&run)));
    let advances = of_actions
        .concat(of_events)
        .concat(inputs.epochs.clone().map(|()| Advance::Clock));

    let (actions, events) = (inputs.actions.state.clone(), inputs.events.state.clone());
    let (dictionary, clock) = (inputs.dictionary.clone(), inputs.clock.clone());
    let mut tracker = Tracker::default();
    let mut tracked = (
        Snapshot::default(),
        Snapshot::<EventSlot>::default(),
        Time(0),
    );
    let mut changes_of = move |advances: Vec<Advance>| {
        // An arrangement's snapshot is taken only with its run, so no change in it goes unseen.
        let (before, mut users) = (tracked.clone(), Vec::new());
        for advance in advances {
            users.extend(match advance {
                Advance::Actions(users) => {
                    tracked.0 = actions.read().clone();
                    users
                }
                Advance::Events(users) => {
                    tracked.1 = events.read().clone();
                    users
                }
                Advance::Clock => Vec::new(),
            });
        }
        tracked.2 = clock.get();

        let dictionary = &*dictionary.read();
        let weights = &settings.weights_by_key(dictionary);
        let [before, after] = [&before, &tracked].map(|(actions, events, until)| Feedback {
            actions,
            events,
            dictionary,
            weights,
            until: *until,
        });
        Some(tracker.update(before, after, users)).filter(|changes| !changes.is_empty())
    };
    let changes = advances.unary::<CapacityContainerBuilder<Vec<Changes>>, _, _, _>(
        Pipeline,
        "LiveCounts",
        |_, _| {
            move |input, output| {
                input.for_each_stamp(|stamp, batches| {
                    let arrived = batches.flat_map(std::mem::take).collect();
                    output
                        .session(&stamp)
                        .give_iterator(changes_of(arrived).into_iter());
                });
            }
        },
    );

    let pending = Rc::<RefCell<Pending>>::default();
    let (of_users, of_titles) = (pending.clone(), pending.clone());
    flow.sink(changes, to_leader(), "LiveChanges", move |arrived| {
        of_users.borrow_mut().changes.append(arrived);
    });
    let titles = flow
        .titles
        .clone()
        .map(|(_, title)| Description::of(&title));
    flow.sink(titles.inner, to_leader(), "LiveTitles", move |arrived| {
        let arrived = arrived.drain(..).map(|(title, _, diff)| (title, diff));
        of_titles.borrow_mut().titles.extend(arrived);
    });
    flow.publish_with(Publisher {
        pending,
        counts: None.into(),
    });
}

/// What the tick in flight has brought so far.
#[derive(Default)]
struct Pending {
    changes: Vec<Changes>,
    titles: Vec<(Description, isize)>,
}

/// No operator shares it, so its lock is released even if a failed worker's dataflow is never dropped.
struct Publisher {
    pending: Rc<RefCell<Pending>>,
    /// Held from when the tables show the tick until the counts do.
    counts: Cell<Option<ArcRwLockWriteGuard<RawRwLock, LiveCounts>>>,
}

impl ViewSink for Publisher {
    fn publish(
        &self,
        tables: &mut Tables,
        _: Option<&mut Vec<Change>>,
    ) -> Option<(&'static str, u64)> {
        self.counts
            .set(Some(tables.live_counts.get_or_insert_default().write_arc()));
        None
    }

    fn finish_publishing(&self) {
        let Some(mut live) = self.counts.take() else {
            return;
        };
        let Pending {
            changes,
            mut titles,
        } = self.pending.take();
        changes.into_iter().for_each(|changes| live.apply(changes));

        consolidate(&mut titles);
        titles.sort_by_key(|(_, diff)| *diff);
        titles
            .into_iter()
            .for_each(|(title, diff)| live.describe(title, diff as i64));
        live.settle();
    }
}

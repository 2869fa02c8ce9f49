//! Runs a [`Tracker`] on each worker, and adds up what they tell in the leader's snapshot.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::consolidation::consolidate;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::vec::Map;
use timely::dataflow::operators::{Concat, Operator};

use super::flow::Flow;
use super::snapshot::Snapshot;
use super::to_leader::ToLeader;
use super::view_sink::ViewSink;
use crate::domain::{Change, EventSlot, Key, Time};
use crate::views::actions::{Diffs, Run, Runs};
use crate::views::live::{Changes, Description, Feedback, LiveCounter, Tracker};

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
    let (names, clock) = (inputs.names.clone(), inputs.clock.clone());
    let mut tracker = Tracker::default();
    let mut tracked = (Runs::default(), Runs::<EventSlot>::default(), Time(0));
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

        let names = &*names.borrow();
        let weights = &settings.weights_by_key(names);
        let [before, after] = [&before, &tracked].map(|(actions, events, until)| Feedback {
            actions,
            events,
            names,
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

    let publisher = Rc::<RefCell<Publisher>>::default();
    let (of_users, of_titles) = (publisher.clone(), publisher.clone());
    flow.sink(changes, ToLeader, "LiveChanges", move |arrived| {
        of_users.borrow_mut().changes.append(arrived);
    });
    let titles = flow
        .titles
        .clone()
        .map(|(_, title)| Description::of(&title));
    flow.sink(titles.inner, ToLeader, "LiveTitles", move |arrived| {
        let arrived = arrived.drain(..).map(|(title, _, diff)| (title, diff));
        of_titles.borrow_mut().titles.extend(arrived);
    });
    flow.publish_with(publisher);
}

#[derive(Default)]
struct Publisher {
    /// What the tick in flight has brought so far.
    changes: Vec<Changes>,
    titles: Vec<(Description, isize)>,
    counter: LiveCounter,
}

impl ViewSink for Rc<RefCell<Publisher>> {
    fn publish(
        &self,
        snapshot: &mut Snapshot,
        _: Option<&mut Vec<Change>>,
    ) -> Option<(&'static str, u64)> {
        let Publisher {
            changes,
            titles,
            counter,
        } = &mut *self.borrow_mut();
        let live = Arc::make_mut(snapshot.live_counts.get_or_insert_default());
        changes
            .drain(..)
            .for_each(|changes| counter.apply(changes, live));

        let mut titles = std::mem::take(titles);
        consolidate(&mut titles);
        for sign in [-1, 1] {
            for (title, _) in titles.extract_if(.., |(_, diff)| diff.signum() == sign) {
                counter.describe(title, sign as i64, live);
            }
        }
        counter.settle(live);
        None
    }
}

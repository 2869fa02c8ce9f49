//! For each title: its events, their users and the sum of their values. There is a row for each type, and one for all types.
//!
//! Each worker sums its own users' changes, and differential's `count_total` and `join` do the rest. A user counts once,
//! so an event costs a look at that user's others on the title.

use std::sync::Arc;

use differential_dataflow::operators::CountTotal;
use timely::dataflow::channels::pact::Pipeline;

use super::actions::{Diffs, Run, of_title};
use super::dataflow::operators::eagerly;
use super::dataflow::{Collection, Flow, Maintained, ViewTable};
use crate::domain::{EventSlot, EventType, EventValue, HashMap, Key, Label, TypeKey, Value};

pub(crate) struct EventTotals;

/// Events, users, and the value in [millionths](EventValue::millionths).
pub(crate) type Sums = (i64, i64, i128);

pub(crate) fn sum_cells(&(events, users, value): &Sums) -> [Value; 3] {
    [
        Value::Int(events),
        Value::Int(users),
        Value::Float(value as f64 / EventValue::MILLION),
    ]
}

impl ViewTable for EventTotals {
    const NAME: &'static str = "activity";
    const COLUMNS: &'static [&'static str] =
        &["type", "title_id", "title", "events", "users", "value"];
    /// No type stands for all of them.
    type Key = (Option<EventType>, Label);
    type Row = Sums;

    fn cells((kind, label): &Self::Key, sums: &Sums) -> Vec<Value> {
        let kind = kind
            .as_ref()
            .map_or(Value::Null, |kind| Value::Text(kind.name().clone()));
        [[kind, label.id_cell(), label.name_cell()], sum_cells(sums)].concat()
    }
}

impl Maintained for EventTotals {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, Sums)> {
        let totals = changes(flow)
            .count_total()
            .map(|((title, kind), sums)| (title, (kind, sums)));
        totals.join_core(flow.arranged_titles(), |_, (kind, sums), title| {
            (!title.is_hidden).then(|| ((kind.clone(), title.label.clone()), *sums))
        })
    }
}

fn changes<'s>(flow: &Flow<'s>) -> Collection<'s, (Key, Option<EventType>), Sums> {
    let (state, names) = (flow.inputs.events.state.clone(), flow.inputs.names.clone());

    eagerly(
        flow.inputs.events.runs.clone(),
        Pipeline,
        "EventTotals",
        move |runs: Vec<Arc<Run<EventSlot>>>| {
            let (state, mut sums) = (
                state.read(),
                HashMap::<(Key, Option<TypeKey>), Sums>::default(),
            );
            let mut kinds = Vec::new();

            for (place, run) in runs.iter().enumerate() {
                let is_all_there_is = state.is_only(run);
                for (user, events) in run.by_user() {
                    for events in events.chunk_by(|left, right| left.title() == right.title()) {
                        let title = events[0].title();
                        kinds.clear();
                        kinds.push(None);
                        for event in events {
                            kinds.extend(
                                Some(Some(event.kind())).filter(|kind| !kinds.contains(kind)),
                            );
                        }

                        for &kind in &kinds {
                            let is_of_kind =
                                |event: &&EventSlot| kind.is_none_or(|kind| event.kind() == kind);
                            let count = |events: &[EventSlot]| -> i64 {
                                events
                                    .iter()
                                    .filter(is_of_kind)
                                    .map(|event| event.action_diff())
                                    .sum()
                            };
                            let count_in = |runs: &[Arc<Run<EventSlot>>]| -> i64 {
                                let layers = runs.iter().filter_map(|run| run.of_user(user));
                                layers.map(|layer| count(of_title(layer, title))).sum()
                            };
                            // Several runs come at once when a snapshot is replayed, and the state has the later ones already.
                            let change = count(events);
                            let after = if is_all_there_is {
                                change
                            } else {
                                count_in(&state.runs) - count_in(&runs[place + 1..])
                            };

                            let (count, users, value) = sums.entry((title, kind)).or_default();
                            *count += change;
                            *users += i64::from(after > 0) - i64::from(after > change);
                            for event in events.iter().filter(is_of_kind) {
                                *value +=
                                    event.value().millionths() * i128::from(event.action_diff());
                            }
                        }
                    }
                }
            }

            let names = names.borrow();
            let named = |(title, kind): (Key, Option<TypeKey>)| {
                (title, kind.map(|kind| names.event_type(kind).clone()))
            };
            sums.into_iter()
                .map(|(key, sums)| (named(key), sums))
                .collect()
        },
    )
}

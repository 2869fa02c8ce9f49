//! For each day in UTC: the rating actions, and the events of each type with the sum of their values.

use std::sync::Arc;

use super::actions::{Diffs, Run};
use super::dataflow::operators::{summarise, tally};
use super::dataflow::{Collection, Flow, Maintained, ViewTable};
use crate::domain::{Day, EventSlot, EventType, EventValue, HashMap, Slot, TypeKey, Value};

pub(crate) struct Days;

/// A count, and a value in [millionths](EventValue::millionths).
type Sums = (i64, i128);

impl ViewTable for Days {
    const NAME: &'static str = "days";
    const COLUMNS: &'static [&'static str] = &["day", "type", "count", "value"];
    /// No type stands for the ratings.
    type Key = (Day, Option<EventType>);
    type Row = Sums;

    fn cells((day, kind): &Self::Key, &(count, value): &Sums) -> Vec<Value> {
        vec![
            Value::text(day),
            kind.as_ref()
                .map_or(Value::Null, |kind| Value::Text(kind.name().clone())),
            Value::Int(count),
            Value::Float(value as f64 / EventValue::MILLION),
        ]
    }
}

impl Maintained for Days {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, Sums)> {
        let ratings = tally(
            flow.inputs.actions.runs.clone(),
            "RatingDays",
            |run: Arc<Run<Slot>>, sums| {
                for ((day, ()), sum) in sums_of(&run, |_| ((), 0)) {
                    add(sums.entry(((day, None), ())).or_default(), sum);
                }
            },
        );

        let names = flow.inputs.names.clone();
        let events = tally(
            flow.inputs.events.runs.clone(),
            "EventDays",
            move |run: Arc<Run<EventSlot>>, sums| {
                let of_event = |event: EventSlot| -> (TypeKey, i128) {
                    (event.kind(), event.value().millionths())
                };
                for ((day, kind), sum) in sums_of(&run, of_event) {
                    add(
                        sums.entry(((day, Some(names.borrow().event_type(kind).clone())), ()))
                            .or_default(),
                        sum,
                    );
                }
            },
        );

        summarise(ratings.concat(events), "Days", |key: &Self::Key, sums| {
            Some((key.clone(), *sums.get(&())?))
        })
    }
}

fn add(sums: &mut Sums, (count, value): Sums) {
    *sums = (sums.0 + count, sums.1 + value);
}

/// Sums by small keys first, so that a type's name is looked up once a day and not once a row.
fn sums_of<S: Diffs, K: std::hash::Hash + Eq>(
    run: &Run<S>,
    kind_and_value: impl Fn(S) -> (K, i128),
) -> HashMap<(Day, K), Sums> {
    let mut sums = HashMap::default();
    for &slot in run.slots() {
        if let Some(time) = slot.time() {
            let ((kind, value), diff) = (kind_and_value(slot), slot.action_diff());
            add(
                sums.entry((time.day(), kind)).or_default(),
                (diff, value * i128::from(diff)),
            );
        }
    }
    sums
}

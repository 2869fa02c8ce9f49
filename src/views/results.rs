//! What each shelf has earned: by day and arm, the lists that were served and the events that are credited to them.
//!
//! Only the events of a user and title that have a list id enter the `reduce`. Any other event costs one lookup.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::actions::{Diffs, of_title};
use super::dataflow::operators::{summarise, weighed};
use super::dataflow::{Collection, Flow, Maintained, ViewTable};
use super::site::SiteRow;
use crate::domain::{ArmId, Credit, Day, EventType, EventValue, Key, ListId, Name, Time, Value};

pub(crate) struct Results;

/// A count, and a value in [millionths](EventValue::millionths).
type Sums = (i64, i128);

impl ViewTable for Results {
    const NAME: &'static str = "results";
    const COLUMNS: &'static [&'static str] = &[
        "shelf",
        "day",
        "experiment",
        "arm",
        "lists",
        "type",
        "events",
        "value",
    ];
    /// A day with lists and no events has one row, with no type.
    type Key = (Name, Day, Option<ArmId>, Option<EventType>);
    /// The lists, which each type's row repeats, and the events.
    type Row = (i64, Sums);

    fn cells(
        (shelf, day, arm, kind): &Self::Key,
        &(lists, (events, value)): &Self::Row,
    ) -> Vec<Value> {
        let name =
            |name: Option<&Name>| name.map_or(Value::Null, |name| Value::Text(name.text().clone()));
        vec![
            name(Some(shelf)),
            Value::text(day),
            name(arm.as_ref().map(|id| &id.experiment)),
            name(arm.as_ref().map(|id| &id.arm)),
            Value::Int(lists),
            kind.as_ref()
                .map_or(Value::Null, |kind| Value::Text(kind.name().clone())),
            Value::Int(events),
            Value::Float(value as f64 / EventValue::MILLION),
        ]
    }
}

/// What one user did with one title in one second. Credits come first, so that they hold for the events of their own second.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Step {
    Credit(EventType, ListId),
    Event(EventType, EventValue),
}

/// An event, under the list that it goes to.
type Credited = (ListId, Day, EventType, EventValue);

impl Maintained for Results {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, Self::Row)> {
        let given = weighed(flow.inputs.site.clone(), |row, count| match row {
            SiteRow::List(list, day) => Some((((list, day), None), (count, 0))),
            SiteRow::SettledCredits {
                list,
                day,
                kind,
                events,
                value,
            } => Some((
                ((list, day), Some(kind)),
                (count * events, i128::from(count) * value),
            )),
            _ => None,
        });
        let credited = weighed(
            steps(flow).reduce(|_, steps, credited| credit(steps, credited)),
            |(_, (list, day, kind, value)), count| {
                Some((
                    ((list, day), Some(kind)),
                    (count, i128::from(count) * value.millionths()),
                ))
            },
        );
        summarise(given.concat(credited), "Results", |key, sums| {
            Some(rows_of_day(key, sums))
        })
        .flat_map(|rows| rows)
    }
}

/// The credits of each user and title, and that pair's events. An event comes once for each of the pair's credits.
fn steps<'s>(flow: &Flow<'s>) -> Collection<'s, ((Key, Key), (Time, Step))> {
    let credits = flow.inputs.site.clone().flat_map(|row| match row {
        SiteRow::Credit {
            user,
            title,
            time,
            kind,
            list,
        } => Some(((user, title), (time, Step::Credit(kind, list)))),
        _ => None,
    });

    let (pairs, names) = (
        credits.clone().map(|(pair, _)| pair),
        flow.inputs.names.clone(),
    );
    let events = flow.inputs.events.join_users(
        pairs,
        "CreditedEvents",
        move |user, events, &title, count, give| {
            for event in of_title(events, title) {
                if let Some(time) = event.time() {
                    let step = Step::Event(
                        names.borrow().event_type(event.kind()).clone(),
                        event.value(),
                    );
                    give(
                        ((user, title), (time, step)),
                        count * event.action_diff() as isize,
                    );
                }
            }
        },
    );
    credits.concat(events)
}

/// An event goes to its own list, or else to the latest one of the seven days before it.
fn credit(steps: &[(&(Time, Step), isize)], credited: &mut Vec<(Credited, isize)>) {
    let mut latest = None;
    for second in steps.chunk_by(|(one, _), (other, _)| one.0 == other.0) {
        let (time, mut own_lists) = (second[0].0.0, Vec::new());
        for ((_, step), _) in second {
            match step {
                Step::Credit(kind, list) => {
                    own_lists.push((kind, list));
                    latest = Some((time, list));
                }
                Step::Event(kind, value) => {
                    let own = own_lists
                        .iter()
                        .find_map(|&(own, list)| (own == kind).then_some(list));
                    let earlier = latest.and_then(|(since, list)| {
                        (time.unix() - since.unix() <= Credit::SECONDS).then_some(list)
                    });
                    credited.extend(
                        own.or(earlier)
                            .map(|list| ((list.clone(), time.day(), kind.clone(), *value), 1)),
                    );
                }
            }
        }
    }
}

/// The count of lists is under no type.
fn rows_of_day(
    (list, day): &(ListId, Day),
    sums: &BTreeMap<Option<EventType>, Sums>,
) -> Vec<(<Results as ViewTable>::Key, (i64, Sums))> {
    let lists = sums.get(&None).map_or(0, |(count, _)| *count);
    let rows = sums
        .iter()
        .filter(|(kind, _)| kind.is_some() || sums.len() == 1);
    rows.map(|(kind, sums)| {
        let events = if kind.is_some() { *sums } else { (0, 0) };
        (
            (list.shelf.clone(), *day, list.arm.clone(), kind.clone()),
            (lists, events),
        )
    })
    .collect()
}

//! The titles by when they were added, the newest first. One that does not say was added at its first rating or event.
//!
//! Each worker keeps, for each title, the earliest time among its own users' rows. Differential's `reduce` and `join` do the
//! rest. A row costs one comparison. When the last row of such a time is retracted, the worker searches that title's rows.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use timely::dataflow::channels::pact::Pipeline;

use super::actions::{Actions, Diffs, Run, Runs};
use super::dataflow::operators::{add_count, eagerly};
use super::dataflow::{Collection, Flow, Maintained, Snapshot, ViewTable};
use crate::domain::{HashMap, HashSet, Id, Key, KeyMap, Time, Value};

pub(crate) struct Newest;

impl ViewTable for Newest {
    const NAME: &'static str = "newest";
    const COLUMNS: &'static [&'static str] = &["title_id", "added"];
    type Key = (Reverse<Time>, Id);
    type Row = ();

    fn cells((Reverse(added), title): &Self::Key, (): &()) -> Vec<Value> {
        vec![Value::id(title), Value::Int(added.unix())]
    }

    fn also_publish(changes: &[((Self::Key, ()), isize)], snapshot: &mut Snapshot) {
        let with_sign = |sign| {
            changes
                .iter()
                .filter(move |(_, diff)| diff.signum() == sign)
        };
        let times = with_sign(-1)
            .chain(with_sign(1))
            .map(|(((added, title), ()), diff)| (title, (*diff > 0).then_some(added.0)));
        Arc::make_mut(&mut snapshot.numbered).set_added(times);
    }
}

impl Maintained for Newest {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, ())> {
        let of_workers = first_times(&flow.inputs.actions).concat(first_times(&flow.inputs.events));
        let first = of_workers.reduce(|_, times, first| first.push((*times[0].0, 1)));
        let by_activity = first.join_core(flow.arranged_titles(), |_, &time, title| {
            title
                .added
                .is_none()
                .then(|| ((Reverse(time), title.id().clone()), ()))
        });

        let stated = flow
            .titles
            .clone()
            .flat_map(|(_, title)| Some(((Reverse(title.added?), title.id().clone()), ())));
        by_activity.concat(stated)
    }
}

fn first_times<'s, S: Diffs>(actions: &Actions<'s, S>) -> Collection<'s, (Key, Time)> {
    let (state, mut firsts) = (actions.state.clone(), FirstTimes::default());
    eagerly(
        actions.runs.clone(),
        Pipeline,
        "FirstTimes",
        move |runs: Vec<Arc<Run<S>>>| firsts.update(&runs, &state.read()),
    )
}

/// For each title, its earliest time and how many rows have that.
#[derive(Default)]
struct FirstTimes(KeyMap<Option<(Time, i64)>>);

impl FirstTimes {
    fn update<S: Diffs>(
        &mut self,
        runs: &[Arc<Run<S>>],
        state: &Runs<S>,
    ) -> Vec<((Key, Time), isize)> {
        let (mut before, mut lost) = (HashMap::<Key, Option<Time>>::default(), HashSet::default());
        for &row in runs.iter().flat_map(|run| run.slots()) {
            let (first, diff) = (self.0.entry(row.title()).1, row.action_diff());
            let Some(time) = row
                .time()
                .filter(|time| diff != 0 && first.is_none_or(|(first, _)| *time <= first))
            else {
                continue;
            };
            before
                .entry(row.title())
                .or_insert(first.map(|(time, _)| time));
            let count = diff
                + first
                    .filter(|(first, _)| *first == time)
                    .map_or(0, |(_, count)| count);
            *first = Some((time, count));
            lost.extend((count <= 0).then_some(row.title()));
        }

        let mut counts = BTreeMap::new();
        state.each_of_titles(&lost, |row| {
            add_count(&mut counts, (row.title(), row.time()), row.action_diff())
        });
        for &title in &lost {
            let earliest = counts
                .range((title, None)..)
                .next()
                .filter(|((own, _), _)| *own == title);
            *self.0.entry(title).1 =
                earliest.and_then(|((_, time), count)| Some(((*time)?, *count)));
        }

        let mut changes = Vec::new();
        for (title, before) in before {
            let after = self.0.entry(title).1.map(|(time, _)| time);
            for (time, diff) in [(before, -1), (after, 1)] {
                changes.extend(
                    time.filter(|_| before != after)
                        .map(|time| ((title, time), diff)),
                );
            }
        }
        changes
    }
}

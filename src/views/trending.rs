//! The titles with the most rating actions and interest in the last hours.
//!
//! The last hour is that of the latest action or event. No worker's own latest is later, so each worker counts by hour
//! and title only the window before its own, and the leader adds up the hours of the true window. An update touches one
//! count. When the window moves, the hours that leave it are retracted.
//!
//! A row that is ahead of the clock waits on its worker. If retractions move a worker's latest hour back by more than a day, or
//! the clock goes back past a row that was counted, the worker counts again from its arrangement.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use differential_dataflow::consolidation::consolidate;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Concat;
use timely::dataflow::operators::vec::Map;

use super::actions::{Actions, Diffs, Run, Runs};
use super::dataflow::operators::{add_count, eagerly};
use super::dataflow::{Collection, Flow, Maintained, ToLeader, ViewTable};
use crate::domain::{HashMap, Key, Label, Time, Value};

/// How many hours before its window a worker keeps, so that a small step back needs no new count.
const SPARE_HOURS: i64 = 24;

pub(crate) struct Trending;

impl ViewTable for Trending {
    const NAME: &'static str = "trending";
    const COLUMNS: &'static [&'static str] = &["title_id", "title", "count"];
    type Key = (Reverse<i64>, Label);
    type Row = ();

    fn cells((Reverse(count), label): &Self::Key, (): &()) -> Vec<Value> {
        vec![label.id_cell(), label.name_cell(), Value::Int(*count)]
    }
}

impl Maintained for Trending {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, ())> {
        let (settings, names) = (flow.settings.clone(), flow.inputs.names.clone());
        let of_events = recent(flow, &flow.inputs.events, move || {
            let weights = settings.weights_by_key(&names.borrow());
            move |event: crate::domain::EventSlot| weights[usize::from(event.kind().0)] > 0.0
        });
        let of_actions = recent(flow, &flow.inputs.actions, || |_| true);

        let mut window = LeaderWindow::new(flow.settings.window.hours());
        let all = of_actions.concat(of_events);
        let counts = eagerly(all.inner, ToLeader, "TrendingWindow", move |arrived| {
            window.update(
                arrived
                    .into_iter()
                    .map(|(activity, _, diff)| (activity, diff)),
            )
        });

        counts.join_core(flow.arranged_titles(), |_, &count, title| {
            (!title.is_hidden).then(|| ((Reverse(count), title.label.clone()), ()))
        })
    }
}

/// An hour, and the title that it counts for. One that counts for none can still be the latest.
type Activity = (i64, Option<Key>);

/// Counts by hour and title.
#[derive(Default)]
struct Hours {
    counts: BTreeMap<i64, HashMap<Option<Key>, i64>>,
}

impl Hours {
    fn add(&mut self, hour: i64, title: Option<Key>, diff: i64) {
        let titles = self.counts.entry(hour).or_default();
        let count = titles.entry(title).or_default();
        *count += diff;

        if *count == 0 && titles.remove(&title).is_some() && titles.is_empty() {
            self.counts.remove(&hour);
        }
    }

    fn last(&self) -> Option<i64> {
        self.counts.keys().next_back().copied()
    }
}

/// One worker's recent activity in one arrangement. `counting` gives the test of whether a slot counts for its title.
fn recent<'s, S: Diffs, F: Fn(S) -> bool>(
    flow: &Flow<'s>,
    actions: &Actions<'s, S>,
    counting: impl Fn() -> F + 'static,
) -> Collection<'s, Activity, i64> {
    let (state, clock) = (actions.state.clone(), flow.inputs.clock.clone());
    let mut window = WorkerWindow::new(flow.settings.window.hours());
    // The arrangement may be ahead of the runs that have arrived, so its snapshot is taken only with them.
    let mut counted = Runs::default();

    // The clock alone can bring a time into the window.
    let epochs = flow.inputs.epochs.clone().map(|()| None);
    let arrivals = actions.runs.clone().map(Some).concat(epochs);
    eagerly(
        arrivals,
        Pipeline,
        "RecentActivity",
        move |arrived: Vec<Option<Arc<Run<S>>>>| {
            let (counts, clock, runs) = (counting(), clock.get(), arrived.iter().flatten());
            if runs.clone().next().is_some() {
                counted = state.read().clone();
            }

            let went_back = window.latest_counted > Some(clock);
            if !went_back {
                window.bring_in_due(clock);
                window.add(runs.map(|run| run.slots()), &counts, clock);
            }
            if went_back || !window.reaches_back_enough() {
                window.count_again(&counted, &counts, clock);
            }
            std::mem::take(&mut window.changes)
                .into_iter()
                .filter(|(_, diff)| *diff != 0)
                .collect()
        },
    )
}

#[derive(Default)]
struct WorkerWindow {
    length: i64,
    /// Everything from this hour on is in `hours`. `None` if everything is.
    first_hour: Option<i64>,
    hours: Hours,
    /// The rows that wait for the clock to reach them.
    ahead: BTreeMap<(Time, Option<Key>), i64>,
    latest_counted: Option<Time>,
    /// What the leader has not been told yet.
    changes: HashMap<Activity, i64>,
}

impl WorkerWindow {
    fn new(length: i64) -> Self {
        Self {
            length,
            ..Self::default()
        }
    }

    fn record(&mut self, (time, title): (Time, Option<Key>), diff: i64, clock: Time) {
        if time > clock {
            add_count(&mut self.ahead, (time, title), diff);
        } else {
            self.latest_counted = self.latest_counted.max(Some(time));
            self.hours.add(time.hour(), title, diff);
            *self.changes.entry((time.hour(), title)).or_default() += diff;
        }
    }

    fn bring_in_due(&mut self, clock: Time) {
        let still_ahead = self.ahead.split_off(&(Time(clock.unix() + 1), None));
        for (row, count) in std::mem::replace(&mut self.ahead, still_ahead) {
            self.record(row, count, clock);
        }
    }

    fn retract_hours_before(&mut self, first_hour: i64) {
        let kept = self.hours.counts.split_off(&first_hour);
        for (hour, titles) in std::mem::replace(&mut self.hours.counts, kept) {
            titles.into_iter().for_each(|(title, count)| {
                *self.changes.entry((hour, title)).or_default() -= count
            });
        }
    }

    /// Moves the window on to this latest time, if that is later than what it was.
    fn advance_to(&mut self, latest: Option<Time>) {
        let last_hour = latest.map(Time::hour).max(self.hours.last());
        self.first_hour = self
            .first_hour
            .max(last_hour.map(|hour| hour - self.length - SPARE_HOURS));
        self.retract_hours_before(self.first_hour.unwrap_or(i64::MIN));
    }

    fn add<'a, S: Diffs>(
        &mut self,
        changes: impl Iterator<Item = &'a [S]> + Clone,
        counts: &impl Fn(S) -> bool,
        clock: Time,
    ) {
        self.advance_to(
            changes
                .clone()
                .filter_map(|slots| latest(slots, clock))
                .max(),
        );
        changes.for_each(|slots| self.count(slots, counts, clock));
    }

    fn count<S: Diffs>(&mut self, slots: &[S], counts: &impl Fn(S) -> bool, clock: Time) {
        let start = Time(self.first_hour.map_or(i64::MIN, |hour| hour * 3600));
        for &slot in slots {
            if let Some(time) = slot
                .time()
                .filter(|time| *time >= start && slot.action_diff() != 0)
            {
                self.record(
                    (time, counts(slot).then(|| slot.title())),
                    slot.action_diff(),
                    clock,
                );
            }
        }
    }

    fn reaches_back_enough(&self) -> bool {
        self.first_hour.is_none_or(|first| {
            self.hours
                .last()
                .is_some_and(|last| last - self.length >= first)
        })
    }

    /// Costs two passes over the arrangement.
    fn count_again<S: Diffs>(&mut self, state: &Runs<S>, counts: &impl Fn(S) -> bool, clock: Time) {
        self.retract_hours_before(i64::MAX);
        self.ahead.clear();
        (self.first_hour, self.latest_counted) = (None, None);

        let (users, mut scratch) = (state.users(), Vec::new());
        self.advance_to(
            users
                .iter()
                .filter_map(|&user| latest(state.actions(user, &mut scratch), clock))
                .max(),
        );
        users
            .iter()
            .for_each(|&user| self.count(state.actions(user, &mut scratch), counts, clock));
    }
}

/// The latest time that these slots add, of those that can be real.
fn latest<S: Diffs>(slots: &[S], clock: Time) -> Option<Time> {
    let real = |slot: &S| {
        slot.time()
            .filter(|time| *time <= clock && slot.action_diff() > 0)
            .map_or(i64::MIN, Time::unix)
    };
    slots
        .iter()
        .map(real)
        .max()
        .filter(|seconds| *seconds > i64::MIN)
        .map(Time)
}

struct LeaderWindow {
    length: i64,
    hours: Hours,
    /// The hours that `totals` add up.
    window: Range<i64>,
    totals: HashMap<Key, i64>,
}

impl LeaderWindow {
    fn new(length: i64) -> Self {
        Self {
            length,
            hours: Hours::default(),
            window: 0..0,
            totals: HashMap::default(),
        }
    }

    /// Returns the changes to each title's count. They are right once all of a tick has come, in whatever order.
    fn update(
        &mut self,
        arrived: impl Iterator<Item = (Activity, i64)>,
    ) -> Vec<((Key, i64), isize)> {
        let mut changes = Vec::new();
        for ((hour, title), diff) in arrived {
            self.hours.add(hour, title, diff);
            changes.extend(
                title
                    .filter(|_| self.window.contains(&hour))
                    .map(|title| (title, diff)),
            );
        }

        let new = self
            .hours
            .last()
            .map_or(0..0, |last| last + 1 - self.length..last + 1);
        let old = std::mem::replace(&mut self.window, new.clone());
        for (hours, other, sign) in [(&old, &new, -1), (&new, &old, 1)] {
            let outside = [
                hours.start..other.start.clamp(hours.start, hours.end),
                other.end.clamp(hours.start, hours.end)..hours.end,
            ];
            let titles = outside
                .into_iter()
                .flat_map(|hours| self.hours.counts.range(hours))
                .flat_map(|(_, titles)| titles);
            changes.extend(titles.filter_map(|(title, count)| Some(((*title)?, sign * count))));
        }

        consolidate(&mut changes);
        changes
            .into_iter()
            .flat_map(|(title, change)| self.change_total(title, change))
            .collect()
    }

    fn change_total(
        &mut self,
        title: Key,
        change: i64,
    ) -> impl Iterator<Item = ((Key, i64), isize)> + use<> {
        let before = self.totals.remove(&title).unwrap_or(0);
        self.totals
            .extend((before + change != 0).then_some((title, before + change)));
        [((title, before), -1), ((title, before + change), 1)]
            .into_iter()
            .filter(|((_, count), _)| *count > 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_counts_once_the_clock_has_reached_it() {
        let mut window = WorkerWindow::new(2);
        window.record((Time(3600), Some(Key(1))), 3, Time(35_999));
        window.record((Time(36_000), Some(Key(2))), 1, Time(35_999));

        let mut leader = LeaderWindow::new(2);
        assert_eq!(leader.update(window.changes.drain()), [((Key(1), 3), 1)]);
        window.bring_in_due(Time(36_000));
        assert_eq!(
            leader.update(window.changes.drain()),
            [((Key(1), 3), -1), ((Key(2), 1), 1)]
        );
    }
}

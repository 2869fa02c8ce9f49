//! The views of shelves and experiments, computed directly from their definitions.

use std::collections::{BTreeMap, BTreeSet};

use super::data::Data;
use crate::domain::{
    Credit, Event, EventValue, Experiment, Id, ListId, Measure, Name, Settled, Time, Value,
};
use crate::math::lift::{self, Cap, Moments};

/// An event, with the list id that it came with.
type Listed = (Event, Option<ListId>);

fn text(name: Option<&Name>) -> Value {
    name.map_or(Value::Null, |name| Value::Text(name.text().clone()))
}

/// The user's events that have a time and that no later one replaced, by title, time and type.
fn standing<'a>(events: &'a BTreeMap<Id, Vec<Listed>>, user: &Id) -> Vec<(Time, &'a Listed)> {
    let arrived = events.get(user).into_iter().flatten();
    let by_key = arrived
        .filter_map(|listed @ (event, _)| Some(((&event.title, event.time?, &event.kind), listed)));
    let mut standing = BTreeMap::new();
    standing.extend(by_key);
    standing
        .into_iter()
        .map(|((_, time, _), listed)| (time, listed))
        .collect()
}

impl Data {
    pub(super) fn results(&self) -> Vec<Vec<Value>> {
        let mut days = BTreeMap::<_, (u64, BTreeMap<_, (i64, i128)>)>::new();
        for ((list, day), count) in &self.lists {
            days.entry((&list.shelf, *day, &list.arm)).or_default().0 = *count;
        }

        for settled in &self.settled {
            if let Settled::Credited {
                list,
                day,
                kind,
                events,
                value,
            } = settled
            {
                let sums = days
                    .entry((&list.shelf, *day, &list.arm))
                    .or_default()
                    .1
                    .entry(kind)
                    .or_default();
                *sums = (sums.0 + events, sums.1 + value);
            }
        }

        for user in self.events.keys() {
            let (events, dropped) = (
                standing(&self.events, user),
                standing(&self.lately_dropped, user),
            );
            for of_title in
                events.chunk_by(|(_, (one, _)), (_, (other, _))| one.title == other.title)
            {
                let earlier = dropped
                    .iter()
                    .filter(|(_, (event, _))| event.title == of_title[0].1.0.title);
                let credits: Vec<_> = earlier
                    .chain(of_title)
                    .filter_map(|(time, (_, list))| Some((time, list.as_ref()?)))
                    .collect();
                for (time, (event, own)) in of_title {
                    let latest = credits.iter().rfind(|(since, _)| {
                        (0..=Credit::SECONDS).contains(&(time.unix() - since.unix()))
                    });
                    if let Some(list) = own.as_ref().or(latest.map(|(_, list)| *list)) {
                        let sums = days
                            .entry((&list.shelf, time.day(), &list.arm))
                            .or_default()
                            .1
                            .entry(&event.kind)
                            .or_default();
                        *sums = (sums.0 + 1, sums.1 + event.value.millionths());
                    }
                }
            }
        }

        let mut rows = Vec::new();
        for ((shelf, day, arm), (lists, by_type)) in days {
            let [experiment, arm] = [
                arm.as_ref().map(|id| &id.experiment),
                arm.as_ref().map(|id| &id.arm),
            ]
            .map(text);
            let start = [
                text(Some(shelf)),
                Value::text(day),
                experiment,
                arm,
                Value::count(lists),
            ];
            let typed = by_type
                .iter()
                .map(|(kind, sums)| (Value::Text(kind.name().clone()), *sums));
            for (kind, (events, value)) in
                typed.chain(by_type.is_empty().then_some((Value::Null, (0, 0))))
            {
                rows.push(
                    [
                        &start[..],
                        &[
                            kind,
                            Value::Int(events),
                            Value::Float(value as f64 / EventValue::MILLION),
                        ],
                    ]
                    .concat(),
                );
            }
        }
        rows
    }

    /// A user's outcome in the seconds from `from` to `to`, both included. `settled` is what their dropped events had added to it.
    fn outcome(
        &self,
        user: &Id,
        experiment: &Experiment,
        from: i64,
        to: i64,
        settled: Option<&i128>,
    ) -> i128 {
        let events = standing(&self.events, user).into_iter();
        let counted = events.filter(|(time, (event, _))| {
            event.kind == experiment.goal && (from..=to).contains(&time.unix())
        });
        let values: Vec<i128> = counted
            .map(|(_, (event, _))| event.value.millionths())
            .collect();
        let settled = settled.copied().unwrap_or(0);
        match experiment.measure {
            Measure::Users => i128::from(!values.is_empty() || settled > 0) * Measure::ONE,
            Measure::Events => values.len() as i128 * Measure::ONE + settled,
            Measure::Value => values.iter().sum::<i128>() + settled,
        }
    }

    /// Each user's settled amount of the past, or of the experiment's days.
    fn settled_amounts(&self, name: &Name, is_past: bool) -> BTreeMap<&Id, i128> {
        let mut amounts = BTreeMap::new();
        for settled in &self.settled {
            if let Settled::Goal {
                user,
                experiment,
                day,
                amount,
            } = settled
                && (experiment, day.is_none()) == (name, is_past)
            {
                *amounts.entry(user).or_default() += amount;
            }
        }
        amounts
    }

    fn arms_of(&self, experiment: &Experiment) -> Vec<Moments> {
        let (start, stop) = (
            experiment.start.unix(),
            experiment.stop.map_or(i64::MAX, Time::unix),
        );
        let [settled_past, settled] =
            [true, false].map(|is_past| self.settled_amounts(&experiment.name, is_past));
        let past = |user| {
            self.outcome(
                user,
                experiment,
                start - Experiment::PAST_SECONDS,
                start - 1,
                settled_past.get(user),
            )
        };
        let users = BTreeSet::from_iter(self.events.keys().chain(settled_past.keys().copied()));
        let mut totals: Vec<i128> = users
            .into_iter()
            .map(past)
            .filter(|total| *total > 0)
            .collect();
        totals.sort_unstable();
        let cap = Cap::of_buyers(
            totals.len() as i64,
            totals.iter().rev().map(|total| (*total, 1)),
        );

        let mut arms = vec![Moments::default(); experiment.arms.len()];
        for (user, shown) in &self.exposures {
            let own: Vec<_> = shown
                .iter()
                .filter(|(name, time, _)| *name == experiment.name && time.unix() <= stop)
                .collect();
            let Some(&&(_, first, place)) = own.iter().min() else {
                continue;
            };
            let moments = match own.iter().all(|(.., other)| *other == place) {
                true => Moments::of_user(
                    self.outcome(user, experiment, first.unix(), stop, settled.get(user)),
                    past(user),
                    cap,
                ),
                false => Moments::of_user_left_out(),
            };
            arms[place] = arms[place].plus(&moments, 1);
        }
        arms
    }

    pub(super) fn experiments(&self) -> Vec<Vec<Value>> {
        let mut rows = Vec::new();
        for experiment in self.experiments.values() {
            let arms = self.arms_of(experiment);
            for ((arm, moments), found) in
                experiment.arms.iter().zip(&arms).zip(lift::compare(&arms))
            {
                let start = [
                    text(Some(&experiment.name)),
                    text(Some(&arm.name)),
                    Value::Int(moments.users),
                ];
                let figures = [found.mean, found.lift, found.low, found.high]
                    .map(|figure| figure.map_or(Value::Null, Value::Float));
                rows.push(
                    [
                        &start[..],
                        &figures,
                        &[
                            Value::text(found.verdict.name()),
                            Value::Int(moments.left_out),
                        ],
                    ]
                    .concat(),
                );
            }
        }
        rows
    }
}

//! Each user's outcome in each experiment: their arm, their past, and their total as of each day.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::domain::{Day, Key, Measure, Time};
use crate::math::lift::{Cap, Moments};
use crate::views::actions::Diffs;
use crate::views::dataflow::operators::weighed;
use crate::views::dataflow::{Collection, Flow};
use crate::views::site::{ArmNumber, ExperimentNumber, SiteRow, Terms};

/// It does not name the user, so the many users who did nothing share a few rows.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Outcome {
    pub arm: ArmNumber,
    past: i128,
    /// The outcome as of the day of the first list, and as of each later day on which it changed.
    so_far: Vec<(Day, i128)>,
    /// The day on which the user was shown a second arm.
    left_out: Option<Day>,
}

impl Outcome {
    /// What the user adds to the arm's moments on each day.
    pub fn changes_by_day(&self, cap: Cap) -> Vec<(Day, Moments)> {
        let counted = self
            .so_far
            .iter()
            .take_while(|(day, _)| self.left_out.is_none_or(|left| *day < left));
        let counted =
            counted.map(|&(day, outcome)| (day, Moments::of_user(outcome, self.past, cap)));
        let stages = counted.chain(self.left_out.map(|day| (day, Moments::of_user_left_out())));

        let mut before = Moments::default();
        stages
            .map(|(day, now)| (day, now.plus(&std::mem::replace(&mut before, now), -1)))
            .collect()
    }
}

/// A user's first list of an arm. It orders by time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Exposure {
    time: Time,
    arm: ArmNumber,
}

/// What belongs to one exposure, or with none to whichever is the first. An amount is in the difference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Part {
    Shown(Measure),
    Past,
    On(Day),
}

impl Part {
    fn of_period(day: Option<Day>) -> Self {
        day.map_or(Self::Past, Self::On)
    }
}

pub(super) fn of_users<'s>(flow: &Flow<'s>) -> Collection<'s, (ExperimentNumber, Outcome)> {
    let exposures = exposures(flow);
    let shown = weighed(exposures.clone(), |(user, (exposure, terms)), count| {
        Some((
            (
                (user, exposure.arm.experiment),
                (Some(exposure), Part::Shown(terms.goal.measure)),
            ),
            i128::from(count),
        ))
    });

    let names = flow.inputs.names.clone();
    let amounts = flow.inputs.events.join_users(
        exposures,
        "GoalEvents",
        move |user, events, (exposure, terms), count, give| {
            let (names, goal) = (names.borrow(), &terms.goal);
            for event in events
                .iter()
                .filter(|event| *names.event_type(event.kind()) == goal.kind)
            {
                let Some(day) = event
                    .time()
                    .and_then(|time| terms.period_of(time, Some(exposure.time)))
                else {
                    continue;
                };
                let amount = goal.measure.of_event(event.value())
                    * i128::from(count as i64 * event.action_diff());
                give(
                    (
                        (user, exposure.arm.experiment),
                        (Some(*exposure), Part::of_period(day)),
                    ),
                    amount,
                );
            }
        },
    );

    let settled = weighed(flow.inputs.site.clone(), |row, count| match row {
        SiteRow::SettledGoal {
            user,
            experiment,
            day,
            amount,
        } => Some((
            ((user, experiment), (None, Part::of_period(day))),
            amount * i128::from(count),
        )),
        _ => None,
    });

    let outcomes = shown
        .concatenate([amounts, settled])
        .reduce(|_, parts, outcome| outcome.extend(outcome_of(parts).zip(Some(1_isize))));
    outcomes.map(|((_, experiment), outcome)| (experiment, outcome))
}

/// Those that came before their experiment's stop.
fn exposures<'s>(flow: &Flow<'s>) -> Collection<'s, (Key, (Exposure, Arc<Terms>))> {
    let all = flow.inputs.site.clone().flat_map(|row| match row {
        SiteRow::Exposure { user, arm, time } => {
            Some((arm.experiment, (user, Exposure { time, arm })))
        }
        _ => None,
    });
    let with_terms = all.join_map(super::experiments(flow), |_, &(user, exposure), terms| {
        (user, (exposure, terms.clone()))
    });
    with_terms.filter(|(_, (exposure, terms))| !terms.is_over_at(exposure.time))
}

/// The user's earliest exposure counts, until any second one.
fn outcome_of(parts: &[(&(Option<Exposure>, Part), i128)]) -> Option<Outcome> {
    let &(&(Some(first), Part::Shown(measure)), _) =
        parts.iter().find(|((exposure, _), _)| exposure.is_some())?
    else {
        return None;
    };
    let (counted, later) =
        parts.split_at(parts.partition_point(|((exposure, _), _)| *exposure <= Some(first)));
    let mut amounts: Vec<(Part, i128)> = counted
        .iter()
        .map(|&(&(_, part), amount)| (part, amount))
        .collect();
    amounts.sort_unstable();

    let mut outcome = Outcome {
        arm: first.arm,
        past: 0,
        so_far: vec![(first.time.day(), 0)],
        left_out: later
            .first()
            .and_then(|((second, _), _)| Some(second.as_ref()?.time.day())),
    };

    let (mut past, mut total) = (0, 0);
    for (part, amount) in amounts {
        match part {
            Part::Shown(_) => {}
            Part::Past => past += amount,
            Part::On(day) => {
                total += amount;
                let stage = (day, measure.of_total(total));
                if outcome
                    .so_far
                    .last()
                    .is_some_and(|(_, before)| *before != stage.1)
                {
                    outcome.so_far.push(stage);
                }
            }
        }
    }
    Some(Outcome {
        past: measure.of_total(past),
        ..outcome
    })
}

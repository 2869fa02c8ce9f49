//! Each experiment's arms beside its control, as they stand and as of each day.
//!
//! ```text
//! exposures ⋈ experiments ⋈ events ──reduce by user──► outcomes ⋈ caps ──► moments by arm and day ──► lifts
//! ```
//!
//! The [`Moments`] travel in the difference, so they are exact for any number of workers. An event costs one lookup, unless
//! it is of a goal's type and its user is in that experiment. Then it costs by that user's days with such events.

mod caps;
mod outcomes;

use std::collections::BTreeMap;
use std::sync::Arc;

use differential_dataflow::difference::{IsZero, Monoid, Semigroup};
use serde::{Deserialize, Serialize};

use super::dataflow::operators::{summarise, weighed};
use super::dataflow::{Collection, Flow, Maintained, ViewTable};
use super::site::{ArmNumber, ExperimentNumber, SiteRow, Terms};
use crate::domain::{Day, Name, Value};
use crate::math::lift::{self, Comparison, Moments, Verdict};

impl IsZero for Moments {
    fn is_zero(&self) -> bool {
        *self == Self::default()
    }
}

impl Semigroup for Moments {
    fn plus_equals(&mut self, other: &Self) {
        *self = self.plus(other, 1);
    }
}

impl Monoid for Moments {
    fn zero() -> Self {
        Self::default()
    }
}

fn experiments<'s>(flow: &Flow<'s>) -> Collection<'s, (ExperimentNumber, Arc<Terms>)> {
    flow.inputs.site.clone().flat_map(|row| match row {
        SiteRow::Experiment(number, terms) => Some((number, terms)),
        _ => None,
    })
}

/// How each arm's moments changed on each day.
fn arm_days<'s>(flow: &mut Flow<'s>) -> Collection<'s, (ArmNumber, Day), Moments> {
    if let Some(built) = &flow.arm_days {
        return built.clone();
    }
    let capped = outcomes::of_users(flow)
        .join_map(caps::of_experiments(flow), |_, outcome, cap| {
            (outcome.clone(), *cap)
        });
    let changes = weighed(capped, |(outcome, cap), users| {
        let (arm, days) = (outcome.arm, outcome.changes_by_day(cap));
        days.into_iter()
            .map(move |(day, change)| ((arm, day), Moments::default().plus(&change, users)))
    });
    flow.arm_days.insert(changes).clone()
}

/// What is reported of one arm. The numbers are kept as their bits, since a row must have an order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct ArmResult {
    arm: Name,
    pub users: i64,
    pub left_out: i64,
    /// The mean, the lift, and the two ends of its interval.
    figures: [Option<u64>; 4],
    verdict: Verdict,
}

impl ArmResult {
    /// The first arm is the control.
    pub fn of_arms<'a>(names: impl IntoIterator<Item = &'a Name>, arms: &[Moments]) -> Vec<Self> {
        let compared = names.into_iter().zip(arms).zip(lift::compare(arms));
        let results = compared.map(
            |(
                (name, moments),
                Comparison {
                    mean,
                    lift,
                    low,
                    high,
                    verdict,
                },
            )| Self {
                arm: name.clone(),
                users: moments.users,
                left_out: moments.left_out,
                figures: [mean, lift, low, high].map(|figure| figure.map(f64::to_bits)),
                verdict,
            },
        );
        results.collect()
    }

    /// The cells of the view's columns from `arm` on.
    pub fn cells(&self) -> impl Iterator<Item = Value> + use<> {
        let figures = self
            .figures
            .map(|bits| bits.map_or(Value::Null, |bits| Value::Float(f64::from_bits(bits))));
        let last = [Value::text(self.verdict.name()), Value::Int(self.left_out)];
        [Value::Text(self.arm.text().clone()), Value::Int(self.users)]
            .into_iter()
            .chain(figures)
            .chain(last)
    }
}

pub(crate) struct Experiments;

impl ViewTable for Experiments {
    const NAME: &'static str = "experiments";
    const COLUMNS: &'static [&'static str] = &[
        "experiment",
        "arm",
        "users",
        "mean",
        "lift",
        "lift_low",
        "lift_high",
        "verdict",
        "left_out",
    ];
    /// The experiment, and the arm's place.
    type Key = (Name, u8);
    type Row = ArmResult;

    fn cells((experiment, _): &Self::Key, arm: &ArmResult) -> Vec<Value> {
        [Value::Text(experiment.text().clone())]
            .into_iter()
            .chain(arm.cells())
            .collect()
    }
}

/// What an experiment's rows are made from.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Part {
    /// Its `users` say only whether it is there.
    Terms(Arc<Terms>),
    Arm(u8),
}

impl Maintained for Experiments {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, ArmResult)> {
        let terms = weighed(experiments(flow), |(number, terms), count| {
            let mut presence = Moments::default();
            presence.users = count;
            Some(((number, Part::Terms(terms)), presence))
        });
        let arms = arm_days(flow).map(|(arm, _)| (arm.experiment, Part::Arm(arm.place)));
        summarise(terms.concat(arms), "Experiments", |_, parts| rows_of(parts))
            .flat_map(|rows| rows)
    }
}

fn rows_of(parts: &BTreeMap<Part, Moments>) -> Option<Vec<((Name, u8), ArmResult)>> {
    let Some(Part::Terms(terms)) = parts.keys().next() else {
        return None;
    };
    let of_arm = |place| {
        parts
            .get(&Part::Arm(place as u8))
            .copied()
            .unwrap_or_default()
    };
    let results = ArmResult::of_arms(
        &terms.arms,
        &Vec::from_iter((0..terms.arms.len()).map(of_arm)),
    );
    Some(
        (0..)
            .map(|place| (terms.name.clone(), place))
            .zip(results)
            .collect(),
    )
}

/// How each arm's moments changed on each day. Their sum up to a day gives the experiment as of that day.
pub(crate) struct ExperimentDays;

impl ViewTable for ExperimentDays {
    const NAME: &'static str = "experiments by day";
    const COLUMNS: &'static [&'static str] = &["day", "users"];
    /// It ends with the arm's place.
    type Key = (ExperimentNumber, Day, u8);
    type Row = Moments;

    fn cells((_, day, _): &Self::Key, moments: &Moments) -> Vec<Value> {
        vec![Value::text(day), Value::Int(moments.users)]
    }
}

impl Maintained for ExperimentDays {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, Moments)> {
        let changes = arm_days(flow).map(|(arm, day)| ((arm.experiment, day, arm.place), ()));
        summarise(changes, "ExperimentDays", |key, sums| {
            Some((*key, *sums.get(&())?))
        })
    }
}

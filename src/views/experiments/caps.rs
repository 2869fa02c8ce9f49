//! Each experiment's cap, from what all the site's users did in the days before its start.
//!
//! A start costs a pass over the events, and a row for each past buyer. After that only a late, forgotten or merged event can
//! change the cap.

use differential_dataflow::operators::CountTotal;
use serde::{Deserialize, Serialize};

use crate::domain::Measure;
use crate::math::lift::Cap;
use crate::views::actions::Diffs;
use crate::views::dataflow::operators::{summarise, weighed};
use crate::views::dataflow::{Collection, Flow};
use crate::views::site::{ExperimentNumber, SiteRow};

/// What is counted for an experiment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Counted {
    /// It gives an experiment with no past a cap too.
    Experiment,
    Buyer,
    BuyerWithTotal(i128),
}

pub(super) fn of_experiments<'s>(flow: &Flow<'s>) -> Collection<'s, (ExperimentNumber, Cap)> {
    // A stop changes no goal, and so costs no pass. An outcome of 0 or 1 needs no cap.
    let goals = super::experiments(flow).map(|(number, terms)| (number, terms.goal.clone()));
    let (capped, names) = (
        goals
            .clone()
            .filter(|(_, goal)| goal.measure != Measure::Users),
        flow.inputs.names.clone(),
    );

    let amounts = flow
        .inputs
        .events
        .join_all(capped, "PastEvents", move |run, goals, give| {
            let names = names.borrow();
            for ((number, goal), &count) in goals {
                for (user, events) in run.by_user() {
                    let past = events.iter().filter(|event| {
                        event.time().is_some_and(|time| goal.is_past(time))
                            && *names.event_type(event.kind()) == goal.kind
                    });
                    let amount: i128 = past
                        .map(|event| {
                            goal.measure.of_event(event.value()) * i128::from(event.action_diff())
                        })
                        .sum();
                    if amount != 0 {
                        give((*number, user), amount * count as i128);
                    }
                }
            }
        });

    let settled = weighed(flow.inputs.site.clone(), |row, count| match row {
        SiteRow::SettledGoal {
            user,
            experiment,
            day: None,
            amount,
        } => Some(((experiment, user), amount * i128::from(count))),
        _ => None,
    });

    let buyers = amounts
        .concat(settled)
        .count_total()
        .flat_map(|((number, _), total)| {
            [
                (number, Counted::Buyer),
                (number, Counted::BuyerWithTotal(total)),
            ]
        });
    summarise(
        buyers.concat(goals.map(|(number, _)| (number, Counted::Experiment))),
        "Caps",
        |number, counts| {
            counts.get(&Counted::Experiment)?;
            let totals = counts
                .iter()
                .rev()
                .map_while(|(counted, &count)| match counted {
                    Counted::BuyerWithTotal(total) => Some((*total, count as i64)),
                    _ => None,
                });
            let buyers = counts.get(&Counted::Buyer).copied().unwrap_or(0);
            Some((*number, Cap::of_buyers(buyers as i64, totals)))
        },
    )
}

//! Every user with their number of current ratings and their average.
//!
//! All of a user's ratings are on one worker, so nothing is exchanged. Totals are stored only for the users who have
//! changed since the load: a user's first change costs a pass over their ratings.

use std::sync::Arc;

use timely::dataflow::channels::pact::Pipeline;

use super::actions::{Diffs, Run};
use super::dataflow::operators::eagerly_giving;
use super::dataflow::{Collection, Flow, Maintained, ViewTable};
use crate::domain::{HashMap, Id, Key, Slot, Totals, Value};

pub(crate) struct Users;

impl ViewTable for Users {
    const NAME: &'static str = "users";
    const COLUMNS: &'static [&'static str] = &["user_id", "ratings", "average"];
    type Key = Id;
    type Row = Totals;

    fn cells(user: &Id, totals: &Totals) -> Vec<Value> {
        vec![
            Value::id(user),
            Value::Int(totals.count),
            Value::Float(totals.average()),
        ]
    }
}

impl Maintained for Users {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Id, Totals)> {
        let (actions, names) = (&flow.inputs.actions, flow.inputs.names.clone());
        let (state, mut changed) = (actions.state.clone(), HashMap::<Key, Totals>::default());

        eagerly_giving(
            actions.runs.clone(),
            Pipeline,
            "UserTotals",
            move |runs: Vec<Arc<Run>>, give_row| {
                let (state, names) = (state.read(), names.borrow());
                let mut give = |user, totals: Totals, diff| {
                    if totals.count != 0 {
                        give_row((names.id(user), totals), diff);
                    }
                };

                for (place, run) in runs.iter().enumerate() {
                    if state.is_only(run) {
                        run.by_user()
                            .for_each(|(user, slots)| give(user, totals_of(slots), 1));
                        continue;
                    }
                    for (user, slots) in run.by_user() {
                        let totals = changed.entry(user).or_insert_with(|| {
                            let mut before = sum_in(&state.runs, user);
                            let since = sum_in(&runs[place..], user);
                            before.merge(Totals {
                                count: -since.count,
                                sum: -since.sum,
                            });
                            before
                        });
                        give(user, *totals, -1);
                        totals.merge(totals_of(slots));
                        give(user, *totals, 1);
                        if totals.count == 0 {
                            changed.remove(&user);
                        }
                    }
                }
            },
        )
    }
}

fn totals_of(slots: &[Slot]) -> Totals {
    let mut totals = Totals::default();
    slots
        .iter()
        .for_each(|slot| totals.add(slot.rating(), slot.current_diff()));
    totals
}

fn sum_in(runs: &[Arc<Run>], user: Key) -> Totals {
    let mut sum = Totals::default();
    let layers = runs.iter().filter_map(|run| run.of_user(user));
    layers.for_each(|layer| sum.merge(totals_of(layer)));
    sum
}

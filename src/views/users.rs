//! Every user with their number of current ratings and their average.

use std::rc::Rc;

use differential_dataflow::operators::CountTotal;
use timely::dataflow::channels::pact::Pipeline;

use super::actions::{Diffs, Run};
use super::dataflow::operators::eagerly;
use super::dataflow::{Collection, Flow, Maintained, ViewTable};
use crate::domain::{Id, Totals, Value};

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
        let sums = eagerly(
            flow.inputs.actions.runs.clone(),
            Pipeline,
            "UserSums",
            |runs: Vec<Rc<Run>>| {
                let sums = runs
                    .iter()
                    .flat_map(|run| run.by_user())
                    .map(|(user, slots)| {
                        let mut totals = Totals::default();
                        slots
                            .iter()
                            .for_each(|slot| totals.add(slot.rating(), slot.current_diff()));
                        (user, totals)
                    });
                sums.collect()
            },
        );
        let dictionary = flow.inputs.dictionary.clone();
        sums.count_total()
            .map(move |(user, totals)| (dictionary.borrow().id(user), totals))
    }
}

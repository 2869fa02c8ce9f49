//! Every catalogue title with its number of current ratings and their average.

use super::dataflow::{Collection, Flow, Maintained, ViewTable};
use crate::domain::{Id, Label, Totals, Value};

pub(crate) struct Averages;

impl ViewTable for Averages {
    const NAME: &'static str = "averages";
    const COLUMNS: &'static [&'static str] = &["title_id", "title", "ratings", "average"];
    type Key = Id;
    type Row = (Totals, Label);

    fn cells(_: &Id, (totals, label): &Self::Row) -> Vec<Value> {
        vec![
            label.id_cell(),
            label.name_cell(),
            Value::Int(totals.count),
            Value::Float(totals.average()),
        ]
    }
}

impl Maintained for Averages {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Id, Self::Row)> {
        flow.title_totals.clone().flat_map(|(_, summed)| {
            summed
                .title()
                .map(|title| (title.id().clone(), (summed.totals, title.label.clone())))
        })
    }
}

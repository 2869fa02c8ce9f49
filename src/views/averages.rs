//! Every catalogue title with its number of current ratings and their average.

use super::{Collection, Flow, Maintained};
use crate::domain::{Id, Label, Totals, Value};

pub(crate) struct Averages;

impl Maintained for Averages {
    const NAME: &'static str = "averages";
    const COLUMNS: &'static [&'static str] = &["title_id", "title", "ratings", "average"];
    type Key = Id;
    type Row = (Totals, Label);

    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Id, Self::Row)> {
        flow.standings.clone().flat_map(|(_, standing)| {
            standing.title.map(|title| (title.id().clone(), (standing.totals, title.label.clone())))
        })
    }

    fn cells(_: &Id, (totals, label): &Self::Row) -> Vec<Value> {
        vec![label.id_cell(), label.name_cell(), Value::Int(totals.count), Value::Float(totals.average())]
    }
}

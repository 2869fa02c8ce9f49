//! The titles with the highest averages among those with enough ratings.

use std::cmp::Reverse;

use super::dataflow::operators::top_k;
use super::dataflow::settings::PopularRule;
use super::dataflow::{Collection, Flow, Maintained, ViewTable};
use crate::domain::{Label, Mean, Totals, Value};

pub(crate) struct Popular;

/// Highest average first, then most ratings, then lowest id.
type Rank = (Reverse<(Mean, Totals)>, Label);

impl PopularRule {
    fn rank(self, totals: Totals, label: &Label) -> Option<Rank> {
        (totals.count as u64 >= self.min_ratings)
            .then(|| (Reverse((totals.mean(), totals)), label.clone()))
    }
}

impl ViewTable for Popular {
    const NAME: &'static str = "popular";
    const COLUMNS: &'static [&'static str] = &["title_id", "title", "average", "ratings"];
    type Key = Rank;
    type Row = ();

    fn cells((Reverse((_, totals)), label): &Rank, (): &()) -> Vec<Value> {
        vec![
            label.id_cell(),
            label.name_cell(),
            Value::Float(totals.average()),
            Value::Int(totals.count),
        ]
    }
}

impl Maintained for Popular {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Rank, ())> {
        let rule = flow.settings.popular;
        let ranks = flow.title_totals.clone().flat_map(move |(_, summed)| {
            Some((
                (),
                rule.rank(
                    summed.totals,
                    &summed.title().filter(|title| !title.is_hidden)?.label,
                )?,
            ))
        });
        top_k(ranks, rule.length, "Popular").map(|((), rank)| (rank, ()))
    }
}

//! The titles with the highest averages among those with enough ratings.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::averages::Averages;
use super::operators::top_k;
use super::{Collection, Flow, Maintained, Tables};
use crate::domain::{Label, Mean, Table, Totals, Value};
use crate::error::Result;

pub(crate) struct Popular;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PopularRule {
    pub min_ratings: u64,
    pub length: usize,
}

impl Default for PopularRule {
    fn default() -> Self {
        Self { min_ratings: 100, length: 30 }
    }
}

/// Highest average first, then most ratings, then lowest id.
type Rank = (Reverse<(Mean, Totals)>, Label);

impl PopularRule {
    fn rank(self, totals: Totals, label: &Label) -> Option<Rank> {
        (totals.count as u64 >= self.min_ratings).then(|| (Reverse((totals.mean(), totals)), label.clone()))
    }

    /// The list under another rule than the maintained one, read from the averages.
    pub fn list(self, tables: &Tables) -> Result<Table> {
        let averages = tables.get::<Averages>()?.values();
        let mut ranks: Vec<Rank> = averages.filter_map(|(totals, label)| self.rank(*totals, label)).collect();
        ranks.sort_unstable();
        Ok(Table::new(Popular::COLUMNS, ranks.iter().take(self.length).map(|rank| Popular::cells(rank, &()))))
    }
}

impl Maintained for Popular {
    const NAME: &'static str = "popular";
    const COLUMNS: &'static [&'static str] = &["title_id", "title", "average", "ratings"];
    type Key = Rank;
    type Row = ();

    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Rank, ())> {
        let rule = flow.plan.popular;
        let ranks = flow
            .standings
            .clone()
            .flat_map(move |(_, standing)| Some(((), rule.rank(standing.totals, &standing.title?.label)?)));
        top_k(ranks, rule.length, "Popular").map(|((), rank)| (rank, ()))
    }

    fn cells((Reverse((_, totals)), label): &Rank, (): &()) -> Vec<Value> {
        vec![label.id_cell(), label.name_cell(), Value::Float(totals.average()), Value::Int(totals.count)]
    }
}

//! For each UTC year: how many titles were rated, how many actions there were, and the title with the most.
//!
//! Stores a count for each title and year. An action touches one count, and one path in its year's tournament.

mod counts;
mod totals;

use std::sync::Arc;

use timely::dataflow::channels::pact::{Exchange, Pipeline};
use timely::dataflow::operators::vec::Map;

use self::counts::YearCounter;
use self::totals::{TitleFact, YearTotals};
use super::actions::Run;
use super::dataflow::operators::{eagerly, summarise};
use super::dataflow::year_row::YearRow;
use super::dataflow::{Collection, Flow, Maintained, ViewTable};
use crate::domain::{Key, Value};
use crate::math::random::mix;

pub(crate) struct Years;

impl ViewTable for Years {
    const NAME: &'static str = "years";
    const COLUMNS: &'static [&'static str] = &[
        "year",
        "titles_rated",
        "ratings",
        "top_title_id",
        "top_title",
        "top_ratings",
        "top_genres",
    ];
    type Key = i16;
    type Row = YearRow;

    fn cells(year: &i16, row: &YearRow) -> Vec<Value> {
        let top = match &row.top {
            Some(top) => [
                top.label.id_cell(),
                top.label.name_cell(),
                Value::Int(top.actions),
                Value::List(top.genres.to_vec()),
            ],
            None => [
                Value::Null,
                Value::Null,
                Value::Null,
                Value::List(Vec::new()),
            ],
        };
        [
            Value::count(*year),
            Value::Int(row.titles_rated),
            Value::Int(row.actions),
        ]
        .into_iter()
        .chain(top)
        .collect()
    }
}

impl Maintained for Years {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (i16, YearRow)> {
        if let Some(built) = &flow.years {
            return built.clone();
        }
        let listings = flow.titles.clone().inner.map(|((key, title), tick, diff)| {
            ((key, TitleFact::ListedAs(title)), tick, diff as i64)
        });
        let facts = actions_by_year(flow).concat(Collection::new(listings));

        let mut totals = YearTotals::default();
        let by_title = Exchange::new(|((title, _), _, _): &((Key, _), _, _)| mix(title.0.into()));
        let of_each_worker = eagerly(facts.inner, by_title, "YearTotals", move |arrived| {
            for ((title, fact), _, diff) in arrived {
                totals.add(title, fact, diff);
            }
            totals.report()
        });

        let rows = summarise(of_each_worker, "Years", |&year, values| {
            let &(titles_rated, actions) = values.get(&None)?;
            Some((
                year,
                YearRow {
                    titles_rated,
                    actions,
                    top: values.keys().next_back()?.clone(),
                },
            ))
        });
        flow.years.insert(rows).clone()
    }
}

/// Each worker counts the actions of its own users.
fn actions_by_year<'s>(flow: &Flow<'s>) -> Collection<'s, (Key, TitleFact), i64> {
    let mut counter = YearCounter::default();
    eagerly(
        flow.inputs.actions.runs.clone(),
        Pipeline,
        "YearCounts",
        move |runs: Vec<Arc<Run>>| {
            runs.iter().for_each(|run| counter.add(run.slots()));
            counter.take()
        },
    )
}

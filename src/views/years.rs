//! For each UTC year: how many titles were rated, how many actions there were, and the title with the most.
//!
//! Stores a count for each title and year. An action touches one count and one year.

use std::cmp::Reverse;
use std::ops::Range;
use std::rc::Rc;

use differential_dataflow::operators::CountTotal;
use serde::{Deserialize, Serialize};
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::vec::Map;

use super::actions::{Diffs, Run};
use super::operators::{eagerly, summarise, tally, top_k};
use super::{Collection, Flow, Maintained};
use crate::domain::{HashMap, Key, Keyword, Label, Time, Value};

pub(crate) struct Years;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct YearRow {
    titles_rated: i64,
    actions: i64,
    /// `None` if no title rated that year is in the catalogue.
    pub(super) top: Option<Top>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Top {
    label: Label,
    actions: i64,
    pub genres: Vec<Keyword>,
}

impl Maintained for Years {
    const NAME: &'static str = "years";
    const COLUMNS: &'static [&'static str] =
        &["year", "titles_rated", "ratings", "top_title_id", "top_title", "top_ratings", "top_genres"];
    type Key = i16;
    type Row = YearRow;

    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (i16, YearRow)> {
        if let Some(built) = &flow.years {
            return built.clone();
        }
        let counts = actions_by_title_and_year(flow).count_total();
        let by_title = counts.clone().map(|((title, year), actions)| (title, (year, actions)));
        let listed = by_title.join_core(flow.arranged_titles(), |_, &(year, actions), title| {
            Some((year, Reverse((actions, title.id().clone(), title.clone()))))
        });
        let tops =
            top_k(listed, 1, "TopOfYear").inner.map(|((year, Reverse((actions, _, title))), tick, diff)| {
                let top = Top { label: title.label.clone(), actions, genres: title.genres.clone() };
                ((year, Some(top)), tick, (diff as i64, 0))
            });
        let sums = tally(counts.inner, "YearSums", |(((_, year), actions), _, diff), sums| {
            let sum: &mut (i64, i64) = sums.entry((year, None)).or_default();
            *sum = (sum.0 + diff as i64, sum.1 + actions * diff as i64);
        });
        let rows = summarise(sums.concat(Collection::new(tops)), "Years", |&year, values| {
            let &(titles_rated, actions) = values.get(&None)?;
            Some((year, YearRow { titles_rated, actions, top: values.keys().next_back()?.clone() }))
        });
        flow.years.insert(rows).clone()
    }

    fn cells(year: &i16, row: &YearRow) -> Vec<Value> {
        let top = match &row.top {
            Some(top) => [
                top.label.id_cell(),
                top.label.name_cell(),
                Value::Int(top.actions),
                Value::List(top.genres.clone()),
            ],
            None => [Value::Null, Value::Null, Value::Null, Value::List(Vec::new())],
        };
        [Value::count(*year), Value::Int(row.titles_rated), Value::Int(row.actions)]
            .into_iter()
            .chain(top)
            .collect()
    }
}

fn actions_by_title_and_year<'s>(flow: &Flow<'s>) -> Collection<'s, (Key, i16), i64> {
    let mut calendar = Calendar::default();
    eagerly(flow.actions.runs.clone(), Pipeline, "YearCounts", move |runs: Vec<Rc<Run>>| {
        // One array a year over the titles met: a map by title and year would not stay in the cache.
        let (mut numbers, mut years) = (HashMap::<Key, u32>::default(), HashMap::<i16, Vec<i32>>::default());
        for run in &runs {
            for slot in run.slots() {
                let Some(time) = slot.time() else { continue };
                let next = numbers.len() as u32;
                let number = *numbers.entry(slot.title()).or_insert(next) as usize;
                let counts = years.entry(calendar.year(time)).or_default();
                if counts.len() <= number {
                    counts.resize(number + 1, 0);
                }
                counts[number] += slot.action_diff() as i32;
            }
        }
        let (mut titles, mut years) = (Vec::from_iter(numbers), Vec::from_iter(years));
        titles.sort_unstable();
        years.sort_unstable();
        let counts = titles.into_iter().flat_map(|(title, number)| {
            years.iter().filter_map(move |(year, counts)| {
                Some(((title, *year), i64::from(*counts.get(number as usize)?)))
            })
        });
        counts.filter(|(_, count)| *count != 0).collect()
    })
}

/// Remembers the year of each stretch of 2^24 seconds met lately, since working one out is slow.
struct Calendar([(Range<Time>, i16); 256]);

impl Default for Calendar {
    fn default() -> Self {
        Self(std::array::from_fn(|_| (Time(0)..Time(0), 0)))
    }
}

impl Calendar {
    #[inline]
    fn year(&mut self, time: Time) -> i16 {
        let stretch = time.unix() >> 24;
        let (span, first_year) = &mut self.0[stretch as usize % 256];
        let start = Time((stretch << 24).max(*Time::RANGE.start()));
        if !span.contains(&start) {
            (*first_year, *span) = start.year_and_span();
        }
        // A stretch is shorter than a year, so it meets at most one new one.
        *first_year + i16::from(time >= span.end)
    }
}

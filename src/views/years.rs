//! For each UTC year: how many titles were rated, how many actions there were, and the title with the most.
//!
//! Stores a count for each title and year. An action touches one count and one year.

use std::cmp::Reverse;
use std::sync::Arc;

use differential_dataflow::operators::CountTotal;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::vec::Map;

use super::actions::{Diffs, Run};
use super::dataflow::operators::{eagerly, summarise, tally, top_k};
use super::dataflow::year_row::{Top, YearRow};
use super::dataflow::{Collection, Flow, Maintained, ViewTable};
use crate::domain::{Key, KeyMap, Time, Value};

/// Times lie in the years 1 to 9998.
const YEARS: usize = 10_000;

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
                Value::List(top.genres.clone()),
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
        let counts = actions_by_title_and_year(flow).count_total();
        let by_title = counts
            .clone()
            .map(|((title, year), actions)| (title, (year, actions)));
        let listed = by_title.join_core(flow.arranged_titles(), |_, &(year, actions), title| {
            Some((year, Reverse((actions, title.id().clone(), title.clone()))))
        });
        let tops = top_k(listed, 1, "TopOfYear").inner.map(
            |((year, Reverse((actions, _, title))), tick, diff)| {
                let top = Top {
                    label: title.label.clone(),
                    actions,
                    genres: title.genres.clone(),
                };
                ((year, Some(top)), tick, (diff as i64, 0))
            },
        );
        let sums = tally(
            counts.inner,
            "YearSums",
            |(((_, year), actions), _, diff), sums| {
                let sum: &mut (i64, i64) = sums.entry((year, None)).or_default();
                *sum = (sum.0 + diff as i64, sum.1 + actions * diff as i64);
            },
        );
        let rows = summarise(
            sums.concat(Collection::new(tops)),
            "Years",
            |&year, values| {
                let &(titles_rated, actions) = values.get(&None)?;
                Some((
                    year,
                    YearRow {
                        titles_rated,
                        actions,
                        top: values.keys().next_back()?.clone(),
                    },
                ))
            },
        );
        flow.years.insert(rows).clone()
    }
}

fn actions_by_title_and_year<'s>(flow: &Flow<'s>) -> Collection<'s, (Key, i16), i64> {
    let (mut calendar, mut titles) = (Calendar::default(), KeyMap::<()>::default());
    // One array of bytes a year over the titles met, so that they stay in the cache. An overflow is a change of its own.
    let mut counts = vec![Vec::<i8>::new(); YEARS];
    eagerly(
        flow.inputs.actions.runs.clone(),
        Pipeline,
        "YearCounts",
        move |runs: Vec<Arc<Run>>| {
            let (mut years, mut overflows) = (Vec::new(), Vec::new());
            for run in runs {
                for slot in run.slots() {
                    let Some(year) = slot.time().map(|time| calendar.year(time)) else {
                        continue;
                    };
                    let (number, counts) =
                        (titles.number(slot.title()), &mut counts[year as usize]);
                    if counts.len() <= number {
                        years.extend(counts.is_empty().then_some(year));
                        counts.resize((number + 1).next_multiple_of(64), 0);
                    }
                    let (count, overflowed) =
                        counts[number].overflowing_add(slot.action_diff() as i8);
                    counts[number] = count;
                    if overflowed {
                        overflows.push(((slot.title(), year), 256 * slot.action_diff()));
                    }
                }
            }
            let mut met: Vec<_> = titles
                .take()
                .into_iter()
                .zip(0..)
                .map(|((title, ()), number)| (title, number))
                .collect();
            met.sort_unstable();
            years.sort_unstable();
            let years: Vec<_> = years
                .into_iter()
                .map(|year| (year, std::mem::take(&mut counts[year as usize])))
                .collect();
            let changes = met.into_iter().flat_map(|(title, number): (Key, usize)| {
                years.iter().filter_map(move |(year, counts)| {
                    Some(((title, *year), i64::from(*counts.get(number)?)))
                })
            });
            let changes = changes.filter(|(_, count)| *count != 0);
            changes.chain(overflows).collect()
        },
    )
}

/// Remembers the year of each stretch of 2^24 seconds met lately, since working one out is slow.
struct Calendar([Stretch; 256]);

/// Shorter than a year, so it meets at most one new one.
#[derive(Clone, Copy)]
struct Stretch {
    number: i64,
    first_year: i16,
    new_year: Time,
}

impl Stretch {
    #[cold]
    fn numbered(number: i64) -> Self {
        let (first_year, span) = Time((number << 24).max(*Time::RANGE.start())).year_and_span();
        Self {
            number,
            first_year,
            new_year: span.end,
        }
    }
}

impl Default for Calendar {
    fn default() -> Self {
        Self([Stretch::numbered(0); 256])
    }
}

impl Calendar {
    #[inline]
    fn year(&mut self, time: Time) -> i16 {
        let number = time.unix() >> 24;
        let stretch = &mut self.0[number as usize % 256];
        if stretch.number != number {
            *stretch = Stretch::numbered(number);
        }
        stretch.first_year + i16::from(time >= stretch.new_year)
    }
}

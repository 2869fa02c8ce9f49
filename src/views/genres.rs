//! For each genre: its catalogue titles, their actions, and the years whose top title has it.
//!
//! Stores one record a spelling. A rating touches those of its title's genres.

use serde::{Deserialize, Serialize};

use super::dataflow::operators::{summarise, tally};
use super::dataflow::{Collection, Flow, Maintained, Snapshot, ViewTable};
use super::years::Years;
use crate::domain::{HashMap, Keyword, Table, Value, fold_case};
use crate::error::Result;

pub(crate) struct Genres;

/// Titles, actions and years won.
type Counts = (i64, i64, i64);

fn add(sums: &mut HashMap<Keyword, Counts>, genres: &[Keyword], counts: Counts, diff: isize) {
    let times = diff as i64;
    for genre in genres {
        let sum = sums.entry(genre.clone()).or_default();
        *sum = (
            sum.0 + counts.0 * times,
            sum.1 + counts.1 * times,
            sum.2 + counts.2 * times,
        );
    }
}

impl ViewTable for Genres {
    const NAME: &'static str = "genres";
    const COLUMNS: &'static [&'static str] = &["genre", "titles", "ratings", "years_won"];
    type Key = Keyword;
    type Row = Counts;

    fn cells(genre: &Keyword, &(titles, actions, years_won): &Counts) -> Vec<Value> {
        vec![
            Value::Text(genre.clone()),
            Value::Int(titles),
            Value::Int(actions),
            Value::Int(years_won),
        ]
    }
}

impl Maintained for Genres {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Keyword, Counts)> {
        let listed = tally(
            flow.title_totals.clone().inner,
            "GenreSums",
            |((_, summed), _, diff), sums| {
                summed
                    .title()
                    .iter()
                    .for_each(|title| add(sums, &title.genres, (1, summed.actions, 0), diff));
            },
        );
        let won = tally(
            Years::build(flow).inner,
            "GenreWins",
            |((_, year), _, diff), sums| {
                year.top
                    .iter()
                    .for_each(|top| add(sums, &top.genres, (0, 0, 1), diff));
            },
        );
        // Spellings that differ only in case are one genre, which goes by the first of them.
        let spellings = listed.concat(won).map(|genre| (fold_case(&genre), genre));
        summarise(spellings, "Genres", |_, spellings| {
            let sum = |part: fn(&Counts) -> i64| spellings.values().map(part).sum();
            let counts = (
                sum(|counts| counts.0),
                sum(|counts| counts.1),
                sum(|counts| counts.2),
            );
            Some((spellings.keys().next()?.clone(), counts))
        })
    }
}

/// What genres are compared by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum GenreMeasure {
    /// The years whose most rated title has the genre
    #[default]
    YearsWon,
    /// The rating actions of its titles
    Ratings,
}

/// The least and the most of the genres with a count above 0. Ties go to the first by name.
pub(crate) fn extremes(snapshot: &Snapshot, measure: GenreMeasure) -> Result<Table> {
    if measure == GenreMeasure::YearsWon {
        snapshot.need_times("counting years won")?;
    }
    let count = |counts: &Counts| {
        if measure == GenreMeasure::YearsWon {
            counts.2
        } else {
            counts.1
        }
    };
    let counted = snapshot
        .get::<Genres>()?
        .iter()
        .map(|(genre, counts)| (genre, count(counts)));
    let counted = counted.filter(|(_, count)| *count > 0);
    let ends = [
        ("least", counted.clone().min_by_key(|entry| entry.1)),
        ("most", counted.min_by_key(|entry| -entry.1)),
    ];
    let rows = ends.into_iter().filter_map(|(rank, found)| {
        found.map(|(genre, count)| {
            vec![
                Value::text(rank),
                Value::Text(genre.clone()),
                Value::Int(count),
            ]
        })
    });
    Ok(Table::new(&["rank", "genre", "count"], rows))
}

//! Of several columns of ids in a catalogue, takes the one that the ratings or the events name.

use super::bytes::source::{Role, Source};
use super::bytes::text::Survey;
use super::field::Field;
use super::formats::cell::Cells;
use super::formats::sink::Visit;
use super::layout::reading::Reading;
use super::layout::settle::settle;
use super::layout::values::ids::{self, Side};
use super::options::ReadOptions;
use super::pieces::read_first_rows;
use crate::domain::{HashSet, Id};

/// The titles of this many of the first rows are looked for in the catalogue.
const ROWS: u64 = 1000;

/// Whatever is wrong with a source is left for its reader to report.
pub(crate) fn match_catalogue_ids(sources: &mut [Source], options: &ReadOptions) {
    let mut named = None;
    for place in 0..sources.len() {
        let catalogue = Some(&sources[place]).filter(|source| source.role == Role::Titles);
        let reading = catalogue.and_then(|source| settle(source, options, Survey::Head).ok());
        let Some(reading) = reading.filter(|reading| !reading.other_ids.is_empty()) else {
            continue;
        };

        let named = named.get_or_insert_with(|| named_titles(sources, options));
        if let Some(column) = best_other_column(&sources[place], &reading, named, options) {
            let mut own = sources[place]
                .own_options
                .as_deref()
                .cloned()
                .unwrap_or_default();
            if own.columns.add(Field::Id.name(), column).is_ok() {
                sources[place] = sources[place].clone().with_options(&own);
            }
        }
    }
}

fn named_titles(sources: &[Source], options: &ReadOptions) -> HashSet<Id> {
    let mut of_users = sources
        .iter()
        .filter(|source| matches!(source.role, Role::Ratings | Role::Events));
    let first_rows = of_users
        .next()
        .map(|source| read_first_rows(source, options, ROWS))
        .unwrap_or_default();
    first_rows
        .iter()
        .filter_map(|update| update.0.user_and_title()?.1.cloned())
        .collect()
}

/// The name of a column that has over twice as many of the titles as the one that was guessed.
fn best_other_column<'a>(
    source: &Source,
    reading: &'a Reading,
    named: &HashSet<Id>,
    options: &ReadOptions,
) -> Option<&'a str> {
    let columns = reading
        .layout
        .column(Field::Id)
        .into_iter()
        .chain(reading.other_ids.iter().map(|(column, _)| *column));
    let mut found: Vec<(usize, HashSet<Id>)> =
        columns.map(|column| (column, HashSet::default())).collect();

    let mut count = Visit(|_, cells: &mut Cells| {
        for (column, titles) in &mut found {
            let id = ids::read(cells.get(*column), Side::Title, options.ids).map(|id| id.to_id());
            titles.extend(id.ok().filter(|id| named.contains(id)));
        }
        2 * found[0].1.len() < named.len()
    });
    reading.format.decode_all(source, &mut count).ok()?;

    let ((_, guessed), others) = found.split_first()?;
    let ((_, best), (_, name)) = others
        .iter()
        .zip(&reading.other_ids)
        .rev()
        .max_by_key(|((_, titles), _)| titles.len())?;
    (best.len() > 2 * guessed.len()).then_some(name)
}

//! The titles of each keyword, and the questions that start from keywords.

use super::averages::Averages;
use super::dataflow::{Collection, Flow, Maintained, Snapshot, ViewTable};
use super::titles::Titles;
use crate::advice::Diagnostic;
use crate::domain::{Id, Interner, Keyword, Table, Value, distinct_keywords, fold_case};
use crate::error::{Error, Result};

pub(crate) struct Keywords;

impl ViewTable for Keywords {
    const NAME: &'static str = "keywords";
    const COLUMNS: &'static [&'static str] = &["keyword", "title_id"];
    /// The keyword in lower case, as spelled, and a title that has it.
    type Key = (Keyword, Keyword, Id);
    type Row = ();

    fn cells((_, keyword, title): &Self::Key, (): &()) -> Vec<Value> {
        vec![Value::Text(keyword.clone()), Value::id(title)]
    }
}

impl Maintained for Keywords {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, ())> {
        let mut folded = Interner::default();
        flow.titles.clone().flat_map(move |(_, title)| {
            let entry = |keyword: &Keyword| {
                let key = folded.shared(fold_case(keyword));
                ((key, keyword.clone(), title.id().clone()), ())
            };
            title.keywords().map(entry).collect::<Vec<_>>()
        })
    }
}

/// Whether a title needs one of the keywords or all of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Match {
    Any,
    All,
}

/// The spellings and titles of a keyword, from the spelling `from` on.
fn entries<'a>(
    snapshot: &'a Snapshot,
    keyword: &str,
    from: Keyword,
) -> Result<impl Iterator<Item = (&'a Keyword, &'a Id)> + use<'a>> {
    let folded = fold_case(keyword);
    let after = snapshot
        .get::<Keywords>()?
        .iter_from(&(folded.clone(), from, Id::LEAST));
    Ok(after
        .map_while(move |((key, spelled, title), ())| (*key == folded).then_some((spelled, title))))
}

/// The keywords as the catalogue spells them. Of several spellings, the query's own or else the first is taken.
pub(crate) fn respell(snapshot: &Snapshot, keywords: &[Keyword]) -> Result<Vec<Keyword>> {
    let respelled = keywords.iter().map(|keyword| {
        let is_known = entries(snapshot, keyword, keyword.clone())?
            .next()
            .is_some_and(|(found, _)| found == keyword);
        let first = if is_known {
            None
        } else {
            entries(snapshot, keyword, Keyword::default())?.next()
        };
        Ok(first.map_or(keyword, |(spelled, _)| spelled).clone())
    });
    respelled.collect()
}

/// Whether any title has the keyword. Without the index, none has.
pub(crate) fn is_known(snapshot: &Snapshot, keyword: &str) -> bool {
    entries(snapshot, keyword, Keyword::default()).is_ok_and(|mut titles| titles.next().is_some())
}

/// A note for each of the keywords that no title has.
pub(crate) fn note_unknown(snapshot: &Snapshot, keywords: &[String]) -> Vec<Diagnostic> {
    let unknown = distinct_keywords(keywords)
        .into_iter()
        .filter(|keyword| !is_known(snapshot, keyword));
    unknown
        .map(|keyword| format!("no title has the keyword {keyword:?}").into())
        .collect()
}

/// The ids of the matching titles, in order.
pub(crate) fn matching<'a>(
    snapshot: &'a Snapshot,
    keywords: &[impl AsRef<str>],
    rule: Match,
) -> Result<Vec<&'a Id>> {
    let keywords = distinct_keywords(keywords);
    if keywords.is_empty() {
        return Err(Error::usage("give at least one keyword"));
    }
    let mut found = Vec::new();
    for keyword in &keywords {
        found.extend(entries(snapshot, keyword, Keyword::default())?.map(|(_, title)| title));
    }
    found.sort();
    let needed = if rule == Match::All {
        keywords.len()
    } else {
        1
    };
    Ok(found
        .chunk_by(|left, right| left == right)
        .filter(|same| same.len() >= needed)
        .map(|same| same[0])
        .collect())
}

pub(crate) fn titles(
    snapshot: &Snapshot,
    keywords: &[impl AsRef<str>],
    rule: Match,
) -> Result<Table> {
    let catalogue = snapshot.get::<Titles>()?;
    let rows = matching(snapshot, keywords, rule)?
        .into_iter()
        .filter_map(|id| {
            Some(Titles::cells(
                id,
                catalogue.get(id).filter(|title| !title.is_hidden)?,
            ))
        });
    Ok(Table::new(Titles::COLUMNS, rows))
}

/// The mean of the averages of the rated titles with all the keywords.
pub(crate) fn rollup(snapshot: &Snapshot, keywords: &[impl AsRef<str>]) -> Result<Table> {
    let (titles, averages) = (
        matching(snapshot, keywords, Match::All)?,
        snapshot.get::<Averages>()?,
    );
    let totals = titles
        .iter()
        .filter_map(|id| averages.get(id))
        .map(|(totals, _)| totals);
    let rated: Vec<f64> = totals
        .filter(|totals| totals.count > 0)
        .map(|totals| totals.average())
        .collect();
    let average = match rated.len() {
        _ if titles.is_empty() => -1.0,
        0 => 0.0,
        count => rated.iter().sum::<f64>() / count as f64,
    };
    let row = vec![
        Value::Float(average),
        Value::count(titles.len()),
        Value::count(rated.len()),
    ];
    Ok(Table::new(&["average", "titles", "rated_titles"], [row]))
}

//! The titles of each set of keywords, from which similar titles are found.

use std::sync::Arc;

use differential_dataflow::operators::ThresholdTotal;

use super::dataflow::{Collection, Flow, Maintained, ViewTable};
use crate::domain::{Id, Interner, Value, fold_case};
use crate::math::random::hash_text;

/// The sorted 64-bit hashes of keywords in lower case.
pub(crate) type KeywordSet = Arc<[u64]>;

pub(crate) fn set_of(keywords: impl Iterator<Item = impl AsRef<str>>) -> KeywordSet {
    let mut hashes: Vec<u64> = keywords
        .map(|keyword| hash_text(&fold_case(keyword.as_ref())))
        .collect();
    hashes.sort_unstable();
    hashes.into()
}

/// The titles of each keyword set.
pub(crate) struct KeywordSets;

impl ViewTable for KeywordSets {
    const NAME: &'static str = "keyword sets";
    const COLUMNS: &'static [&'static str] = &["keywords", "title_id"];
    type Key = (KeywordSet, Id);
    type Row = ();

    fn cells((set, title): &Self::Key, (): &()) -> Vec<Value> {
        vec![Value::count(set.len()), Value::id(title)]
    }
}

impl Maintained for KeywordSets {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, ())> {
        let mut sets = Interner::default();
        let entries = flow.titles.clone().map(move |(_, title)| {
            (
                (sets.shared(set_of(title.keywords())), title.id().clone()),
                (),
            )
        });
        entries.filter(|((set, _), ())| !set.is_empty())
    }
}

/// Each keyword set that a title has.
pub(crate) struct DistinctSets;

impl ViewTable for DistinctSets {
    const NAME: &'static str = "distinct keyword sets";
    const COLUMNS: &'static [&'static str] = &["keywords"];
    type Key = KeywordSet;
    type Row = ();

    fn cells(set: &KeywordSet, (): &()) -> Vec<Value> {
        vec![Value::count(set.len())]
    }
}

impl Maintained for DistinctSets {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (KeywordSet, ())> {
        KeywordSets::build(flow)
            .map(|((set, _), ())| set)
            .distinct_total()
            .map(|set| (set, ()))
    }
}

//! Titles with similar keywords, ranked by exact Jaccard similarity.
//!
//! A question costs a comparison with each distinct set of keywords, so thousands of titles with one set cost one.

use std::cmp::Reverse;
use std::sync::Arc;

use differential_dataflow::operators::ThresholdTotal;

use super::averages::Averages;
use super::dataflow::{Collection, Flow, Listing, Maintained, Tables, ViewTable};
use super::filter::Filter;
use crate::domain::{Id, Title, Value, distinct_keywords, fold_case};
use crate::error::Result;
use crate::math::random::hash_text;

/// The sorted 64-bit hashes of keywords in lower case.
type KeywordSet = Arc<[u64]>;

fn set_of(keywords: impl Iterator<Item = impl AsRef<str>>) -> KeywordSet {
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
        let entries = flow
            .titles
            .clone()
            .map(|(_, title)| ((set_of(title.keywords()), title.id().clone()), ()));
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

fn shared_count(left: &[u64], right: &[u64]) -> usize {
    let (mut one, mut other, mut shared) = (0, 0, 0);
    while let (Some(a), Some(b)) = (left.get(one), right.get(other)) {
        (one, other, shared) = (
            one + usize::from(a <= b),
            other + usize::from(b <= a),
            shared + usize::from(a == b),
        );
    }
    shared
}

fn jaccard(left: &[u64], right: &[u64]) -> f64 {
    let shared = shared_count(left, right);
    shared as f64 / (left.len() + right.len() - shared) as f64
}

/// How titles of equal similarity are ordered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ties {
    MostRated,
    /// Reveals nothing of the ratings.
    LowestId,
}

pub(crate) struct Query<'a> {
    keywords: KeywordSet,
    except: Option<&'a Id>,
    length: usize,
    ties: Ties,
}

impl<'a> Query<'a> {
    pub fn around(title: &'a Title, length: usize, ties: Ties) -> Self {
        Self {
            keywords: set_of(title.keywords()),
            except: Some(title.id()),
            length,
            ties,
        }
    }

    pub fn of_keywords(keywords: &[String], length: usize) -> Self {
        Self {
            keywords: set_of(distinct_keywords(keywords).iter()),
            except: None,
            length,
            ties: Ties::MostRated,
        }
    }

    /// The cosine of these keywords and the title's.
    pub fn cosine(&self, title: &Title) -> f64 {
        let other = set_of(title.keywords());
        shared_count(&self.keywords, &other) as f64
            / ((self.keywords.len() * other.len()).max(1) as f64).sqrt()
    }

    pub fn neighbours<'t>(
        &self,
        tables: &'t Tables,
        filter: &Filter<'t>,
    ) -> Result<Vec<(&'t Listing, f64)>> {
        let (members, averages) = (tables.get::<KeywordSets>()?, tables.get::<Averages>()?);
        let sets = tables
            .get::<DistinctSets>()?
            .keys()
            .map(|set| (set, jaccard(&self.keywords, set)));
        let mut sets: Vec<_> = sets.filter(|(_, similarity)| *similarity > 0.0).collect();
        sets.sort_unstable_by(|left, right| right.1.total_cmp(&left.1));

        let weight = |id: &Id| {
            averages
                .get(id)
                .filter(|_| self.ties == Ties::MostRated)
                .map_or(0, |(totals, _)| totals.count)
        };
        let mut found = Vec::new();
        for equals in sets.chunk_by(|left, right| left.1 == right.1) {
            let room = self.length - found.len();
            if room == 0 {
                break;
            }

            let ids = equals.iter().flat_map(|&(set, _)| {
                members
                    .range((set.clone(), Id::LEAST)..)
                    .map_while(move |((key, id), ())| (key == set).then_some(id))
            });
            let titles = ids
                .filter(|id| Some(*id) != self.except)
                .filter_map(|id| filter.admitted(id));
            let mut ranked: Vec<_> = titles
                .map(|title| (Reverse(weight(title.id())), title))
                .collect();
            if ranked.len() > room {
                ranked.select_nth_unstable(room);
                ranked.truncate(room);
            }
            ranked.sort_unstable();
            found.extend(ranked.into_iter().map(|(_, title)| (title, equals[0].1)));
        }
        Ok(found)
    }
}

//! Titles with similar keywords: candidates from banded MinHash, ranked by exact Jaccard.
//!
//! Bands index distinct keyword sets and not titles, so thousands of titles with one set cost one entry a band.

use std::cmp::Reverse;
use std::sync::Arc;

use differential_dataflow::operators::ThresholdTotal;

use super::averages::Averages;
use super::dataflow::{Collection, Flow, Maintained, Tables, ViewTable};

use crate::domain::{HashMap, Id, Label, Table, Title, Value, distinct_keywords, fold_case};
use crate::error::Result;
use crate::math::minhash::{Banding, absorb, hashes_of};
use crate::math::random::hash_text;

const SKETCH_LENGTH: usize = 48;
/// Tried in turn: the first finds close matches among few candidates, the second remote ones among many.
const BANDINGS: [Banding; 2] = [
    Banding { bands: 16, rows: 3 },
    Banding { bands: 48, rows: 1 },
];
/// The next banding is tried if a title as good as the last one listed is this likely to have been missed.
const TOLERATED_MISS: f64 = 0.01;

/// The sorted 64-bit hashes of keywords in lower case.
type KeywordSet = Arc<[u64]>;

fn set_of(keywords: impl Iterator<Item = impl AsRef<str>>) -> KeywordSet {
    let mut hashes: Vec<u64> = keywords
        .map(|keyword| hash_text(&fold_case(keyword.as_ref())))
        .collect();
    hashes.sort_unstable();
    hashes.into()
}

fn band_keys(set: &[u64], banding: Banding) -> impl Iterator<Item = u64> + use<> {
    let mut sketch = [u32::MAX; SKETCH_LENGTH];
    set.iter()
        .for_each(|&keyword| absorb(&mut sketch, &hashes_of(keyword)));
    (0..banding.bands).map(move |band| banding.key(&sketch, band))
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

/// The keyword sets of each band key.
pub(crate) struct Bands;

impl ViewTable for Bands {
    const NAME: &'static str = "bands";
    const COLUMNS: &'static [&'static str] = &["band", "keywords"];
    type Key = (u64, KeywordSet);
    type Row = ();

    fn cells((band, set): &Self::Key, (): &()) -> Vec<Value> {
        vec![Value::text(band), Value::count(set.len())]
    }
}

impl Maintained for Bands {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, ())> {
        KeywordSets::build(flow)
            .map(|((set, _), ())| set)
            .distinct_total()
            .flat_map(|set| {
                let keys: Vec<u64> = BANDINGS
                    .into_iter()
                    .flat_map(|banding| band_keys(&set, banding))
                    .collect();
                keys.into_iter().map(move |key| ((key, set.clone()), ()))
            })
    }
}

fn jaccard(left: &[u64], right: &[u64]) -> f64 {
    let (mut one, mut other, mut shared) = (0, 0, 0);
    while let (Some(a), Some(b)) = (left.get(one), right.get(other)) {
        (one, other, shared) = (
            one + usize::from(a <= b),
            other + usize::from(b <= a),
            shared + usize::from(a == b),
        );
    }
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

    pub fn neighbours<'t>(&self, tables: &'t Tables) -> Result<Vec<(&'t Label, f64)>> {
        let (bands, query) = (tables.get::<Bands>()?, &self.keywords);
        let mut candidates = HashMap::<&KeywordSet, f64>::default();
        let mut found = Vec::new();
        for banding in BANDINGS.into_iter().filter(|_| !query.is_empty()) {
            for key in band_keys(query, banding) {
                for ((_, set), ()) in bands
                    .range((key, KeywordSet::default())..)
                    .take_while(|entry| entry.0.0 == key)
                {
                    candidates.entry(set).or_insert_with(|| jaccard(query, set));
                }
            }
            found = self.best_titles(tables, &candidates)?;
            let last = found.last().filter(|_| found.len() == self.length);
            if last.is_some_and(|&(_, similarity)| banding.miss_chance(similarity) < TOLERATED_MISS)
            {
                break;
            }
        }
        Ok(found)
    }

    fn best_titles<'t>(
        &self,
        tables: &'t Tables,
        sets: &HashMap<&KeywordSet, f64>,
    ) -> Result<Vec<(&'t Label, f64)>> {
        let (members, averages) = (tables.get::<KeywordSets>()?, tables.get::<Averages>()?);
        let mut sets: Vec<_> = sets
            .iter()
            .filter(|(_, similarity)| **similarity > 0.0)
            .collect();
        sets.sort_unstable_by(|left, right| right.1.total_cmp(left.1));
        let mut found = Vec::new();
        for equals in sets.chunk_by(|left, right| left.1 == right.1) {
            let room = self.length - found.len();
            if room == 0 {
                break;
            }
            let ids = equals.iter().flat_map(|&(&set, _)| {
                members
                    .range((set.clone(), Id::LEAST)..)
                    .map_while(move |((key, id), ())| (key == set).then_some(id))
            });
            let titles = ids
                .filter(|id| Some(*id) != self.except)
                .filter_map(|id| averages.get(id));
            let weight = |count| {
                Reverse(if self.ties == Ties::MostRated {
                    count
                } else {
                    0
                })
            };
            let mut ranked: Vec<_> = titles
                .map(|(totals, label)| (weight(totals.count), label))
                .collect();
            if ranked.len() > room {
                ranked.select_nth_unstable(room);
                ranked.truncate(room);
            }
            ranked.sort_unstable();
            found.extend(ranked.into_iter().map(|(_, label)| (label, *equals[0].1)));
        }
        Ok(found)
    }

    pub fn table(&self, tables: &Tables) -> Result<Table> {
        let row = |(label, similarity): (&Label, f64)| {
            vec![label.id_cell(), label.name_cell(), Value::Float(similarity)]
        };
        Ok(Table::new(
            &["title_id", "title", "similarity"],
            self.neighbours(tables)?.into_iter().map(row),
        ))
    }
}

//! Bucket lookups and the policy of their cache. The leader is the worker that asks.

use std::collections::BTreeSet;

use super::Leader;
use super::command::{Command, Commit};
use crate::domain::{HashMap, Keyword, Table, Value};
use crate::error::{Error, Result};
use crate::math::Signature;
use crate::mesh::LEADER;
use crate::views::keywords::respell;
use crate::views::shelves::{Bucket, Shelves};

/// Past this many distinct signatures between rebuilds, new ones count towards the total alone.
const MAX_COUNTED: usize = 1_000_000;

#[derive(Default)]
pub(super) struct Cache {
    hot: BTreeSet<Signature>,
    counts: HashMap<Signature, u64>,
    queries: u64,
}

#[derive(Clone, Debug)]
struct Answer {
    query: Vec<Keyword>,
    signature: Option<Signature>,
    cached: bool,
    bucket: Bucket,
}

/// The answers to a batch of lookups. Each table has the columns of the `lookup` command.
#[derive(Clone, Debug)]
pub struct Lookups(Vec<Answer>);

impl Lookups {
    pub(crate) const COLUMNS: &[&str] = &["query", "signature", "cached", "title_id", "title"];

    /// All answers, in the order asked.
    pub fn table(&self) -> Table {
        Table::new(Self::COLUMNS, self.rows(|_| true))
    }

    /// The answers that came from the cache.
    pub fn hits(&self) -> Table {
        Table::new(Self::COLUMNS, self.rows(|cached| cached))
    }

    /// The answers that came from the worker that owns the signature.
    pub fn misses(&self) -> Table {
        Table::new(Self::COLUMNS, self.rows(|cached| !cached))
    }

    /// How many of the queries were answered from the cache.
    pub fn hit_count(&self) -> usize {
        self.0.iter().filter(|answer| answer.cached).count()
    }

    pub(crate) fn row_count(&self) -> usize {
        self.0.iter().map(|answer| answer.bucket.len().max(1)).sum()
    }

    pub(crate) fn rows(&self, wanted: impl Fn(bool) -> bool) -> impl Iterator<Item = Vec<Value>> {
        self.0.iter().filter(move |answer| wanted(answer.cached)).flat_map(|answer| {
            let signature = answer.signature.as_ref().map_or(Value::Null, Value::text);
            let asked = [Value::List(answer.query.clone()), signature, Value::Bool(answer.cached)];
            let titles = answer.bucket.keys().map(|title| [title.id_cell(), title.name_cell()]);
            let titles = titles.chain(answer.bucket.is_empty().then_some([Value::Null, Value::Null]));
            titles.map(move |title| asked.iter().cloned().chain(title).collect())
        })
    }
}

impl Leader {
    fn signatures(&self, queries: &[Vec<Keyword>]) -> Result<Vec<Option<Signature>>> {
        if !self.plan.lookups {
            return Err(Error::usage("lookups need the buckets view, which is not maintained"));
        }
        let tables = self.tables();
        let mut known = HashMap::<&[Keyword], Option<Signature>>::default();
        let signatures = queries.iter().map(|query| match known.get(query.as_slice()) {
            Some(signature) => Ok(signature.clone()),
            None => {
                let signature = Signature::of(respell(&tables, query)?.iter(), &self.plan.seeds);
                Ok(known.entry(query).or_insert(signature).clone())
            }
        });
        signatures.collect()
    }

    pub fn lookup(&mut self, queries: Vec<Vec<Keyword>>) -> Result<Lookups> {
        let (signatures, workers) = (self.signatures(&queries)?, self.site.mesh.peers());
        let mut misses = vec![(Vec::new(), Vec::new()); workers];
        let mut answers = Vec::with_capacity(queries.len());
        let no_bucket = Bucket::default();
        for (query, signature) in queries.into_iter().zip(signatures) {
            let mut answer = Answer { query, signature, cached: false, bucket: no_bucket.clone() };
            self.cache.queries += 1;
            if let Some(signature) = &answer.signature {
                self.cache.count(signature);
                answer.cached = self.cache.hot.contains(signature);
                if answer.cached {
                    answer.bucket = self.site.shelves.cache.bucket(signature);
                } else {
                    let (places, signatures) = &mut misses[Shelves::owner(signature, workers)];
                    places.push(answers.len());
                    signatures.push(signature.clone());
                }
            }
            answers.push(answer);
        }
        let asked = misses.iter().enumerate().filter(|(_, (places, _))| !places.is_empty());
        for (owner, (_, signatures)) in asked.clone().filter(|(owner, _)| *owner != LEADER) {
            self.site.mesh.send(owner, Command::Buckets(signatures.clone()))?;
        }
        for (owner, (places, signatures)) in asked {
            let site = &mut self.site;
            let buckets = if owner == LEADER {
                site.shelves.owned.buckets(signatures)
            } else {
                site.mesh.receive(owner)?
            };
            places.iter().zip(buckets).for_each(|(&place, bucket)| answers[place].bucket = bucket);
        }
        Ok(Lookups(answers))
    }

    /// How many queries there have been since the last rebuild.
    pub fn queries_counted(&self) -> u64 {
        self.cache.queries
    }

    /// Caches the signatures of more than 1% of the queries since the last rebuild, and returns their number.
    pub fn rebuild_cache(&mut self) -> Result<usize> {
        let (counts, queries) =
            (std::mem::take(&mut self.cache.counts), std::mem::take(&mut self.cache.queries));
        self.set_hot(
            counts
                .into_iter()
                .filter(|(_, count)| count * 100 > queries)
                .map(|(signature, _)| signature)
                .collect(),
        )
    }

    /// Makes the cache hold the buckets of these queries, and returns their number.
    pub fn preload_cache(&mut self, queries: &[Vec<Keyword>]) -> Result<usize> {
        self.set_hot(self.signatures(queries)?.into_iter().flatten().collect())
    }

    fn set_hot(&mut self, hot: BTreeSet<Signature>) -> Result<usize> {
        self.cache.hot.difference(&hot).for_each(|cold| self.site.hot.remove(cold.clone()));
        hot.difference(&self.cache.hot).for_each(|new| self.site.hot.insert(new.clone()));
        self.cache.hot = hot;
        self.tick(Commit::default()).map(|()| self.cache.hot.len())
    }
}

impl Cache {
    fn count(&mut self, signature: &Signature) {
        if let Some(count) = self.counts.get_mut(signature) {
            *count += 1;
        } else if self.counts.len() < MAX_COUNTED {
            self.counts.insert(signature.clone(), 1);
        }
    }
}

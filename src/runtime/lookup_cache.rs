//! The counts that decide which buckets are cached, and the lookups that the cache can answer on any thread.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;

use super::lookups::{Lookup, Lookups};
use crate::domain::{HashMap, Keyword};
use crate::error::Result;
use crate::math::Signature;
use crate::views::keywords::respell;
use crate::views::{Bucket, Snapshot};

/// Past this many distinct signatures between rebuilds, new ones count towards the total alone.
const MAX_COUNTED: usize = 1_000_000;

/// Of the queries since the last rebuild.
#[derive(Default)]
pub(super) struct QueryCounts {
    by_signature: HashMap<Signature, u64>,
    pub total: u64,
}

impl QueryCounts {
    pub fn count(&mut self, answers: &[Lookup]) {
        self.total += answers.len() as u64;
        for signature in answers
            .iter()
            .filter_map(|answer| answer.signature.as_ref())
        {
            if let Some(count) = self.by_signature.get_mut(signature) {
                *count += 1;
            } else if self.by_signature.len() < MAX_COUNTED {
                self.by_signature.insert(signature.clone(), 1);
            }
        }
    }

    /// The signatures of more than 1% of the queries.
    pub fn into_hot(self) -> BTreeSet<Signature> {
        let counts = self.by_signature.into_iter();
        let hot = counts.filter(|(_, count)| count * 100 > self.total);
        hot.map(|(signature, _)| signature).collect()
    }
}

impl Lookups {
    /// Each query with its signature, and with its bucket if that is cached.
    pub(super) fn from_cache(
        queries: Vec<Vec<Keyword>>,
        snapshot: &Snapshot,
        seeds: &[i64],
    ) -> Result<Self> {
        let mut known = HashMap::<&[Keyword], (Option<Signature>, Option<&Bucket>)>::default();
        let mut found = Vec::with_capacity(queries.len());
        for query in &queries {
            let (signature, bucket) = match known.entry(query) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => {
                    let signature = Signature::of(respell(snapshot, query)?.iter(), seeds);
                    let bucket = signature
                        .as_ref()
                        .and_then(|signature| snapshot.cached_buckets.get(signature));
                    entry.insert((signature, bucket))
                }
            };
            found.push((signature.clone(), bucket.cloned()));
        }

        let answers = queries
            .into_iter()
            .zip(found)
            .map(|(query, (signature, bucket))| Lookup {
                query,
                signature,
                cached: bucket.is_some(),
                bucket,
            });
        Ok(Self {
            epoch: snapshot.epoch,
            answers: answers.collect(),
        })
    }

    /// Whether no worker has to be asked.
    pub(super) fn is_complete(&self) -> bool {
        self.answers
            .iter()
            .all(|answer| answer.cached || answer.signature.is_none())
    }

    pub(super) fn into_queries(self) -> Vec<Vec<Keyword>> {
        self.answers
            .into_iter()
            .map(|answer| answer.query)
            .collect()
    }
}

//! Bucket lookups and the policy of their cache. The leader is the worker that asks.

use std::collections::BTreeSet;

use super::state::Leader;
use crate::domain::{HashMap, Keyword};
use crate::error::{Error, Result};
use crate::math::Signature;
use crate::mesh::LEADER;
use crate::runtime::lookups::{Lookup, Lookups};
use crate::runtime::workers::command::{Command, Commit};
use crate::views::bucket_index::{Bucket, BucketIndexes};
use crate::views::keywords::respell;

impl Leader {
    fn signatures(&self, queries: &[Vec<Keyword>]) -> Result<Vec<Option<Signature>>> {
        if !self.plan.lookups {
            return Err(Error::usage(
                "lookups need the buckets view, which is not maintained",
            ));
        }
        let tables = self.tables();
        let mut known = HashMap::<&[Keyword], Option<Signature>>::default();
        let signatures = queries
            .iter()
            .map(|query| match known.get(query.as_slice()) {
                Some(signature) => Ok(signature.clone()),
                None => {
                    let signature =
                        Signature::of(respell(&tables, query)?.iter(), &self.plan.settings.seeds);
                    Ok(known.entry(query).or_insert(signature).clone())
                }
            });
        signatures.collect()
    }

    pub fn lookup(&mut self, queries: Vec<Vec<Keyword>>) -> Result<Lookups> {
        let (signatures, workers) = (self.signatures(&queries)?, self.worker.mesh.peers());
        let mut misses = vec![(Vec::new(), Vec::new()); workers];
        let mut answers = Vec::with_capacity(queries.len());
        let no_bucket = Bucket::default();
        for (query, signature) in queries.into_iter().zip(signatures) {
            let mut answer = Lookup {
                query,
                signature,
                cached: false,
                bucket: no_bucket.clone(),
            };
            self.cache.queries += 1;
            if let Some(signature) = &answer.signature {
                self.cache.count(signature);
                answer.cached = self.cache.hot.contains(signature);
                if answer.cached {
                    answer.bucket = self.worker.bucket_indexes.cache.bucket(signature);
                } else {
                    let (places, signatures) =
                        &mut misses[BucketIndexes::owner(signature, workers)];
                    places.push(answers.len());
                    signatures.push(signature.clone());
                }
            }
            answers.push(answer);
        }
        let asked = misses
            .iter()
            .enumerate()
            .filter(|(_, (places, _))| !places.is_empty());
        for (owner, (_, signatures)) in asked.clone().filter(|(owner, _)| *owner != LEADER) {
            self.worker
                .mesh
                .send(owner, Command::Buckets(signatures.clone()))?;
        }
        for (owner, (places, signatures)) in asked {
            let worker = &mut self.worker;
            let buckets = if owner == LEADER {
                worker.bucket_indexes.owned.buckets(signatures)
            } else {
                worker.mesh.receive(owner)?
            };
            places
                .iter()
                .zip(buckets)
                .for_each(|(&place, bucket)| answers[place].bucket = bucket);
        }
        Ok(Lookups {
            epoch: self.tables().epoch,
            answers,
        })
    }

    /// How many queries there have been since the last rebuild.
    pub fn queries_counted(&self) -> u64 {
        self.cache.queries
    }

    /// Caches the signatures of more than 1% of the queries since the last rebuild, and returns their number.
    pub fn rebuild_cache(&mut self) -> Result<usize> {
        let (counts, queries) = (
            std::mem::take(&mut self.cache.counts),
            std::mem::take(&mut self.cache.queries),
        );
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
        self.cache
            .hot
            .difference(&hot)
            .for_each(|cold| self.worker.hot.remove(cold.clone()));
        hot.difference(&self.cache.hot)
            .for_each(|new| self.worker.hot.insert(new.clone()));
        self.cache.hot = hot;
        self.tick(Commit::default()).map(|()| self.cache.hot.len())
    }
}

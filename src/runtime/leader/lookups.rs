//! Fetches the buckets that the cache lacks, and says what it is to hold.

use std::collections::BTreeSet;

use super::state::Leader;
use crate::error::Result;
use crate::math::Signature;
use crate::mesh::LEADER;
use crate::runtime::lookups::Lookups;
use crate::runtime::workers::command::{Command, Commit};
use crate::views::bucket_index::BucketIndexes;

impl Leader {
    /// Completes lookups that the cache has begun. If an epoch has passed since, it begins them again.
    pub fn complete(&mut self, mut lookups: Lookups) -> Result<Lookups> {
        let snapshot = self.published.latest();
        if lookups.epoch != snapshot.epoch {
            lookups =
                Lookups::from_cache(lookups.into_queries(), &snapshot, &self.plan.settings.seeds)?;
        }
        drop(snapshot);

        let workers = self.worker.mesh.peers();
        let mut misses = vec![(Vec::new(), Vec::new()); workers];
        for (place, answer) in lookups.answers.iter().enumerate() {
            if let Some(signature) = answer.signature.as_ref().filter(|_| !answer.cached) {
                let (places, signatures) = &mut misses[BucketIndexes::owner(signature, workers)];
                places.push(place);
                signatures.push(signature.clone());
            }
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
            for (&place, bucket) in places.iter().zip(buckets) {
                lookups.answers[place].bucket = Some(bucket);
            }
        }
        Ok(lookups)
    }

    /// Makes the cache hold the buckets of these signatures, and returns their number.
    pub fn set_hot(&mut self, hot: BTreeSet<Signature>) -> Result<usize> {
        if hot != self.hot {
            self.hot
                .difference(&hot)
                .for_each(|cold| self.worker.hot.remove(cold.clone()));
            hot.difference(&self.hot)
                .for_each(|new| self.worker.hot.insert(new.clone()));
            self.hot = hot;

            self.tick(Commit::default())?;
            let buckets = self.worker.bucket_indexes.cache.of_each(&self.hot).into();
            self.published
                .change_in_place(|snapshot| snapshot.cached_buckets = buckets);
        }
        Ok(self.hot.len())
    }
}

//! The jobs that the leader can be given.

use super::handle::Runtime;
use super::lookup_cache::QueryCounts;
use super::lookups::Lookups;
use super::report::EpochReport;
use crate::domain::{Keyword, Scale, TitleChange, TypeKey};
use crate::error::{Error, Result};
use crate::input::{CheckedBatch, ReadOptions, Source};
use crate::sync::Mutex;

impl Runtime {
    /// Makes one epoch of changes of titles, then the sources (read side by side), then a batch that has been read.
    pub fn load(
        &self,
        titles: Vec<TitleChange>,
        sources: Vec<Source>,
        last: CheckedBatch,
        options: ReadOptions,
        records_changes: bool,
    ) -> Result<EpochReport> {
        self.call(move |leader| {
            leader.records_changes = records_changes;
            leader.load(titles, sources, last, &options)
        })
    }

    /// Makes an epoch of each batch. A refused batch does not stop those after it.
    pub fn apply(
        &self,
        batches: Vec<CheckedBatch>,
        records_changes: bool,
    ) -> Result<Vec<Result<EpochReport>>> {
        self.call(move |leader| {
            leader.records_changes = records_changes;
            Ok(batches
                .into_iter()
                .map(|batch| leader.apply(batch))
                .collect())
        })
    }

    pub fn fix_scale(&self, scale: Scale) -> Result<()> {
        self.call(move |leader| {
            leader
                .published
                .change_in_place(|snapshot| snapshot.fixed_scale = Some(scale));
            Ok(())
        })
    }

    pub fn free_types(&self, unused: Vec<TypeKey>) -> Result<()> {
        self.call(|leader| leader.free_types(unused))
    }

    fn query_counts(&self) -> Result<&Mutex<QueryCounts>> {
        let refusal = || Error::usage("lookups need the buckets view, which is not maintained");
        self.query_counts.as_ref().ok_or_else(refusal)
    }

    /// Rebuilds the cache afterwards if that many queries have been counted since it last was.
    pub fn lookup(
        &self,
        queries: Vec<Vec<Keyword>>,
        rebuild_after: Option<u64>,
    ) -> Result<Lookups> {
        let counts = self.query_counts()?;
        let mut found = Lookups::from_cache(queries, &*self.snapshot()?, &self.settings.seeds)?;
        if !found.is_complete() {
            found = self.call(|leader| leader.complete(found))?;
        }

        let mut counts = counts.lock();
        counts.count(&found.answers);
        let is_due = rebuild_after.is_some_and(|queries| counts.total >= queries);
        let counted = is_due.then(|| std::mem::take(&mut *counts));
        drop(counts);
        if let Some(counted) = counted {
            self.call(|leader| leader.set_hot(counted.into_hot()))?;
        }
        Ok(found)
    }

    pub fn rebuild_cache(&self) -> Result<usize> {
        let counted = self
            .query_counts
            .as_ref()
            .map(|counts| std::mem::take(&mut *counts.lock()));
        self.call(|leader| leader.set_hot(counted.unwrap_or_default().into_hot()))
    }

    pub fn preload_cache(&self, queries: Vec<Vec<Keyword>>) -> Result<usize> {
        self.query_counts()?;
        let found = Lookups::from_cache(queries, &*self.snapshot()?, &self.settings.seeds)?;
        let hot = found
            .answers
            .into_iter()
            .filter_map(|answer| answer.signature)
            .collect();
        self.call(|leader| leader.set_hot(hot))
    }
}

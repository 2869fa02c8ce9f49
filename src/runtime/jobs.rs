//! The jobs that the leader can be given, and the reads that spare it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::{ArcRwLockReadGuard, RawRwLock};

use super::checkpoint::Checkpoint;
use super::handle::Scheduling::{Background, Exclusive};
use super::handle::{Runtime, Scheduling};
use super::histories::HistoryReader;
use super::leader::state::Leader;
use super::lookup_cache::QueryCounts;
use super::lookups::Lookups;
use super::release::{Release, Terms};
use super::report::EpochReport;
use super::workers::command::Extent;
use super::workers::tasks::{EncodeBlocks, ListUsers, RatingRange, UnusedTypes};
use crate::domain::{History, Id, Keyword, Rating, Scale, TitleChange, TypeKey};
use crate::error::{Error, Result};
use crate::input::{CheckedBatch, ReadOptions, Source};
use crate::mesh::Progress;
use crate::models::{Holdout, Trained, Training, TrainingJob};
use crate::sync::Mutex;
use crate::views::Tables;

/// How many users' histories are fetched at a time.
const PAGE: usize = 1024;

/// The views of the epoch at which a job ran. The rule of [`Runtime::tables`] holds for it too.
pub(crate) type PinnedTables = ArcRwLockReadGuard<RawRwLock, Tables>;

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
        self.call(Exclusive, move |leader| {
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
        self.call(Exclusive, move |leader| {
            leader.records_changes = records_changes;
            Ok(batches
                .into_iter()
                .map(|batch| leader.apply(batch))
                .collect())
        })
    }

    pub fn fix_scale(&self, scale: Scale) -> Result<()> {
        self.call(Exclusive, move |leader| {
            leader.tables.write().fixed_scale = Some(scale);
            Ok(())
        })
    }

    /// These users' histories, and the views of the same epoch. Only in a cluster does it wait for an epoch in flight.
    pub fn histories(
        &self,
        users: Vec<Id>,
        extent: Extent,
    ) -> Result<(Vec<History>, PinnedTables)> {
        if self.is_cluster() {
            return self.call(Exclusive, move |leader| {
                Ok((leader.histories(&users, extent)?, leader.tables.read_arc()))
            });
        }

        self.process.check_running()?;
        self.process.requests.fetch_add(1, Relaxed);
        let (tables, dictionary) = (self.tables.read_arc(), self.process.dictionary.read());
        let reader = HistoryReader {
            dictionary: &dictionary,
            weights: self.settings.weights_by_key(&dictionary),
            extent,
        };
        Ok((reader.read(&users, &tables.shards, tables.scale()), tables))
    }

    /// The users with at least so many current ratings, by id.
    pub fn users(&self, min_ratings: usize) -> Result<Vec<Id>> {
        self.call(Exclusive, move |leader| {
            leader.perform(&ListUsers {
                min_ratings,
                with_events: false,
            })
        })
    }

    /// The users with a rating or an event, by id.
    pub fn active_users(&self) -> Result<Vec<Id>> {
        self.call(Exclusive, move |leader| {
            leader.perform(&ListUsers {
                min_ratings: 1,
                with_events: true,
            })
        })
    }

    /// Hands over these users' histories a page at a time, showing progress under the name `stage`. The pages are
    /// of one epoch if writes are paused.
    pub fn page_through(
        &self,
        users: &[Id],
        extent: Extent,
        stage: &str,
        mut take: impl FnMut(&[History]) -> Result<()>,
    ) -> Result<()> {
        let progress = &self.process.progress;
        let _stage = progress.begin(stage, users.len() as u64);

        users.chunks(PAGE).try_for_each(|page| {
            let histories = self.histories(page.to_vec(), extent)?.0;
            take(&histories)?;
            progress.advance(page.len() as u64);
            progress.check_interrupt()
        })
    }

    /// Maps these users' histories on as many threads as there are workers, and hands over the results in order.
    pub fn map_histories<T: Send>(
        &self,
        users: &[Id],
        extent: Extent,
        stage: &str,
        map: impl Fn(&History) -> T + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        self.page_through(users, extent, stage, |page| {
            let parts = page.chunks(page.len().div_ceil(self.process.workers_per_process));
            let mapped: Vec<Vec<T>> = std::thread::scope(|scope| {
                let threads: Vec<_> = parts
                    .map(|part| scope.spawn(|| part.iter().map(&map).collect()))
                    .collect();
                let outcomes = threads.into_iter().map(|thread| thread.join());
                outcomes
                    .map(|outcome| outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                    .collect()
            });
            mapped.into_iter().flatten().try_for_each(&mut take)
        })
    }

    /// Whether every id ever met fits a signed 64-bit number.
    pub fn has_numeric_ids(&self) -> Result<bool> {
        self.call(Exclusive, |leader| Ok(leader.has_numeric_ids()))
    }

    /// The lowest and the highest rating of any action. Costs a pass over them.
    pub fn rating_range(&self) -> Result<Option<(Rating, Rating)>> {
        self.call(Exclusive, |leader| leader.perform(&RatingRange))
    }

    /// The types that no event has. Costs a pass over the events.
    pub fn unused_types(&self) -> Result<Vec<TypeKey>> {
        self.call(Exclusive, |leader| leader.perform(&UnusedTypes))
    }

    pub fn free_types(&self, unused: Vec<TypeKey>) -> Result<()> {
        self.call(Exclusive, |leader| leader.free_types(unused))
    }

    /// Trains on the last epoch, from the factors of `previous` if it is given.
    pub fn train(
        &self,
        training: Training,
        holdout: Holdout,
        previous: Option<Arc<Trained>>,
        scheduling: Scheduling,
    ) -> Result<Trained> {
        let is_cancelled = Arc::<AtomicBool>::default();
        let (flag, progress) = (is_cancelled.clone(), self.progress());
        let check = || {
            progress
                .check_interrupt()
                .inspect_err(|_| flag.store(true, Relaxed))
        };

        let prepare = move |leader: &Leader| {
            // An erasure may have passed this job while it waited.
            let previous = previous.filter(|previous| Some(previous.epoch) >= leader.last_erasure);
            let mut job = TrainingJob::new(training, holdout, previous, &leader.tables())?;
            job.is_cancelled = is_cancelled;
            Ok((job, ()))
        };
        Ok(self.perform(scheduling, check, prepare)?.0)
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
        let mut found = Lookups::from_cache(queries, &*self.tables()?, &self.settings.seeds)?;
        if !found.is_complete() {
            found = self.call(Exclusive, |leader| leader.complete(found))?;
        }

        let mut counts = counts.lock();
        counts.count(&found.answers);
        let is_due = rebuild_after.is_some_and(|queries| counts.total >= queries);
        let counted = is_due.then(|| std::mem::take(&mut *counts));
        drop(counts);
        if let Some(counted) = counted {
            self.call(Exclusive, |leader| leader.set_hot(counted.into_hot()))?;
        }
        Ok(found)
    }

    pub fn rebuild_cache(&self) -> Result<usize> {
        let counted = self
            .query_counts
            .as_ref()
            .map(|counts| std::mem::take(&mut *counts.lock()));
        self.call(Exclusive, |leader| {
            leader.set_hot(counted.unwrap_or_default().into_hot())
        })
    }

    pub fn preload_cache(&self, queries: Vec<Vec<Keyword>>) -> Result<usize> {
        self.query_counts()?;
        let found = Lookups::from_cache(queries, &*self.tables()?, &self.settings.seeds)?;
        let hot = found
            .answers
            .into_iter()
            .filter_map(|answer| answer.signature)
            .collect();
        self.call(Exclusive, |leader| leader.set_hot(hot))
    }

    /// The changes that would make the catalogue as it stands.
    pub fn titles(&self) -> Result<impl Iterator<Item = TitleChange> + use<>> {
        self.call(Exclusive, |leader| Ok(leader.catalogue.snapshot()))
    }

    /// Whether any title was given as one, and is not listed only for being rated.
    pub fn has_given_titles(&self) -> Result<bool> {
        self.call(Exclusive, |leader| {
            Ok(leader
                .catalogue
                .entries()
                .any(|(_, entry)| entry.listing().is_some()))
        })
    }

    pub fn progress(&self) -> &Progress {
        &self.process.progress
    }

    /// In this process.
    pub fn workers(&self) -> usize {
        self.process.workers_per_process
    }

    pub fn checkpoint(&self, scheduling: Scheduling) -> Result<Checkpoint> {
        let prepare = |leader: &Leader| {
            Ok((
                EncodeBlocks,
                (leader.tables().epoch, leader.catalogue.snapshot()),
            ))
        };
        let (blocks, (epoch, titles)) = self.perform(scheduling, || Ok(()), prepare)?;
        let (blocks, event_blocks): (Vec<_>, Vec<_>) = blocks.into_iter().unzip();
        let [blocks, event_blocks] =
            [blocks, event_blocks].map(|by_worker| by_worker.into_iter().flatten().collect());
        Ok(Checkpoint {
            epoch,
            titles: titles.collect(),
            blocks,
            event_blocks,
        })
    }

    /// Every call spends its epsilon anew.
    pub fn release(&self, terms: Terms) -> Result<Release> {
        self.call(Background, move |leader| leader.release(terms))
    }

    /// The views, if the title was given as one and is not listed only for being rated.
    pub fn tables_if_public(&self, title: Id) -> Result<Option<PinnedTables>> {
        self.call(Exclusive, move |leader| {
            Ok(leader.is_public(&title).then(|| leader.tables.read_arc()))
        })
    }
}

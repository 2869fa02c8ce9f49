//! Applies a batch, whole or not at all: every worker reads and checks its share first, and only then do all
//! of them feed the dataflow.

use std::sync::Arc;
use std::time::Instant;

use super::site::NextSite;
use super::state::Leader;
use crate::domain::{EventType, Id, PackedBatch, Time, TitleChange, TypeKey};
use crate::error::Result;
use crate::input::new_event_types;
use crate::input::{
    CheckedBatch, Findings, Joined, Piece, PieceReport, Precautions, ReadOptions, RecentTimes,
    Role, Source, join, plan, read_whole,
};
use crate::memory;
use crate::mesh::LEADER;
use crate::runtime::report::EpochReport;
use crate::runtime::warnings::Warnings;
use crate::runtime::workers::command::{Command, Commit};
use crate::runtime::workers::state::ROWS_A_STEP;
use crate::views::actions::Shards;
use crate::views::{Revision, Snapshot};

/// Readers wait for the publishing of a batch of up to this many updates, which takes well under a millisecond.
const MOST_UPDATES_IN_PLACE: u64 = 16;
/// They also wait for one of up to this many, which takes a few milliseconds.
const MOST_UPDATES_BETWEEN_QUESTIONS: u64 = 200;

/// A batch whose rows wait on the workers.
#[derive(Default)]
struct Staged {
    findings: Findings,
    titles: Vec<TitleChange>,
    wide_ids: Vec<Id>,
    event_types: Vec<EventType>,
    /// One for each piece.
    recent_times: Vec<RecentTimes>,
}

/// Reads the sources again on this thread, for a batch that the leader must go through in order.
fn read_in_order(
    sources: &[Source],
    options: &ReadOptions,
    last: CheckedBatch,
) -> Result<CheckedBatch> {
    let mut all = CheckedBatch::default();
    for source in sources {
        all.append(read_whole(source, options)?, &source.name)?;
    }
    all.append(last, "batch").map(|()| all)
}

impl Staged {
    /// Takes in what the leader must know of a batch that it holds itself.
    fn describe(&mut self, batch: &mut PackedBatch) {
        self.titles.append(&mut batch.titles);
        self.wide_ids.extend(batch.dictionary.wide_ids(0).cloned());
        self.event_types
            .extend_from_slice(batch.dictionary.event_types());
    }
}

impl Leader {
    /// Makes one epoch of changes of titles, then the sources, then a batch that has been read already.
    pub fn load(
        &mut self,
        titles: Vec<TitleChange>,
        sources: Vec<Source>,
        mut last: CheckedBatch,
        options: &ReadOptions,
    ) -> Result<EpochReport> {
        // A merge in a store's log reads the rows of the checkpoint, so those must be arranged first.
        if !sources.is_empty()
            && last
                .batch
                .site
                .iter()
                .any(|change| change.merge().is_some())
        {
            let titles = [titles, std::mem::take(&mut last.batch.titles)].concat();
            let checkpoint = self.load(titles, sources, CheckedBatch::default(), options)?;
            self.next_epoch = checkpoint.epoch;
            return Ok(checkpoint.followed_by(self.apply(last)?));
        }

        let started = Instant::now();
        let staged = self.stage(&sources, options).and_then(|mut staged| {
            if self.must_see_rows(&staged.findings) {
                self.discard()?;
                (staged, last) = (Staged::default(), read_in_order(&sources, options, last)?);
            }
            staged.titles.splice(..0, titles);
            Ok((staged, last))
        });
        // This frees a store's blocks before the load's peak.
        let tags = sources.into_iter().find(|source| source.role == Role::Tags);
        self.finish_batch(
            staged,
            tags.as_ref().map_or("batch", |source| &source.name),
            started,
        )
    }

    /// Makes one epoch of a batch that has been read already.
    pub fn apply(&mut self, parsed: CheckedBatch) -> Result<EpochReport> {
        self.finish_batch(Ok((Staged::default(), parsed)), "batch", Instant::now())
    }

    fn finish_batch(
        &mut self,
        staged: Result<(Staged, CheckedBatch)>,
        tags_file: &str,
        started: Instant,
    ) -> Result<EpochReport> {
        let report =
            staged.and_then(|(staged, last)| self.commit(staged, last, tags_file, started));
        if report.is_err() {
            self.discard()?;
        }
        report
    }

    fn discard(&mut self) -> Result<()> {
        self.worker.staged.clear();
        self.worker.mesh.announce(&Command::Discard)
    }

    fn stage(&mut self, sources: &[Source], options: &ReadOptions) -> Result<Staged> {
        let mut precautions = vec![Precautions::default(); sources.len()];
        loop {
            let pieces = plan(sources, &precautions, options, self.worker.mesh.peers());
            let mut reports = self.read_pieces(pieces, options)?;
            match join(sources, &mut precautions, &mut reports)? {
                Joined::TryAgain => {}
                Joined::Whole(findings) => {
                    let mut staged = Staged {
                        findings,
                        ..Staged::default()
                    };
                    for report in reports {
                        staged.titles.extend(report.titles);
                        staged.wide_ids.extend(report.wide_ids);
                        staged.event_types.extend(report.event_types);
                        staged.recent_times.push(report.recent_times);
                    }
                    return Ok(staged);
                }
            }
            self.discard()?;
        }
    }

    /// Gives each piece to the least loaded worker that can open it, and returns the reports in input order.
    fn read_pieces(
        &mut self,
        pieces: Vec<Piece>,
        options: &ReadOptions,
    ) -> Result<Vec<PieceReport>> {
        let (workers, local) = (self.worker.mesh.peers(), self.worker.process.workers);
        let (mut shares, mut loads) = (vec![Vec::new(); workers], vec![0; workers]);
        for (place, piece) in pieces.into_iter().enumerate() {
            let is_anywhere = self.worker.process.paths.all_can_read(&piece.source);
            let readers = if is_anywhere { workers } else { local };
            let reader = (0..readers)
                .min_by_key(|&worker| loads[worker])
                .unwrap_or(LEADER);
            loads[reader] += piece.weight;
            shares[reader].push((place, piece));
        }
        let progress = self.worker.process.progress.clone();
        let _stage = progress.begin("reading", loads[..local].iter().sum());
        let own = std::mem::take(&mut shares[LEADER]);
        let mut helpers = Vec::new();
        for (worker, share) in shares
            .into_iter()
            .enumerate()
            .filter(|(_, share)| !share.is_empty())
        {
            self.worker
                .mesh
                .send(worker, Command::Read(share, options.clone().into()))?;
            helpers.push(worker);
        }
        let own = self.worker.read(own, options);
        let mut reports = Vec::<(usize, PieceReport)>::new();
        for worker in helpers {
            reports.append(&mut self.worker.mesh.receive(worker)?);
        }
        reports.extend(own?);
        reports.sort_by_key(|(place, _)| *place);
        Ok(reports.into_iter().map(|(_, report)| report).collect())
    }

    fn commit(
        &mut self,
        mut staged: Staged,
        last: CheckedBatch,
        tags_file: &str,
        started: Instant,
    ) -> Result<EpochReport> {
        let before = self.published.latest();
        staged.findings.merge(last.findings);
        staged.recent_times.push(RecentTimes::of(&last.batch));
        let timed = staged.findings.timed_after(before.timed)?;

        let (
            mut batch,
            NextSite {
                site,
                rows,
                unapplied,
            },
        ) = self.follow_site(last.batch, &staged.findings, timed != Some(false))?;
        staged.describe(&mut batch);
        self.worker.staged.push((usize::MAX, batch));
        let Staged {
            findings,
            titles,
            wide_ids,
            event_types,
            recent_times,
        } = staged;
        let new_types = new_event_types(&before.shards.names.types_in_use(), &event_types)?;
        let counts_and_scale = (before.counts, before.scale());
        // Holding it would make the epoch copy what it changes.
        drop(before);

        // A user's rows often come in the order of the titles' file. With keys in that order they need no sorting.
        let listed: Vec<Id> = titles
            .iter()
            .filter_map(TitleChange::listed_id)
            .cloned()
            .collect();
        let Revision {
            differences,
            unpatched,
        } = self.catalogue.apply(titles, tags_file)?;
        let raises_cut_off = site.cut_off > self.site.cut_off;
        self.site = site;

        let is_cluster = self.has_other_processes();
        let mut dictionary = self.worker.process.dictionary.write();
        let known = dictionary.wide_id_count();
        for id in listed.into_iter().chain(wide_ids) {
            dictionary.intern(&id);
        }
        for (id, entry, diff) in differences {
            self.worker
                .entries
                .update((dictionary.intern(&id), entry), diff);
        }
        for (row, diff) in rows.into_iter().filter(|_| self.plan.reads_the_site()) {
            self.worker
                .site
                .update(row.with_keys(|id| dictionary.intern(id)), diff);
        }
        let wide_id_count = dictionary.wide_id_count();
        let first_sent = if is_cluster { known } else { wide_id_count };
        let new_ids = dictionary.wide_ids(first_sent).cloned().collect();
        drop(dictionary);
        let forget_times = findings.timed && timed == Some(false);
        let progress = self.worker.process.progress.clone();
        let _stage = progress.begin("updating the views", 0);
        let is_large = findings.updates > ROWS_A_STEP as u64;
        let recent_times = RecentTimes::merged(recent_times);
        let clock = self.site_clock.advance(&recent_times, Time::now());

        let shards = self.tick(Commit {
            new_ids,
            wide_id_count,
            new_types,
            clock: Some(clock),
            cut_off: self.site.cut_off,
            raises_cut_off,
            forget_times,
            in_step: is_cluster && is_large,
            ..Commit::default()
        })?;

        let (epoch, updates) = (self.next_epoch, findings.updates);
        self.next_epoch = epoch.next();
        let mut changes = self.records_changes.then(Vec::new);
        let cache = &self.worker.bucket_indexes.cache;

        let publish = |snapshot: &mut Snapshot| {
            (snapshot.epoch, snapshot.timed, snapshot.clock) = (epoch, timed, Some(clock));
            (snapshot.shards, snapshot.catalogue) = (shards, self.catalogue.clone());
            snapshot.site = self.site.clone();
            if cache.take_has_changed() {
                snapshot.cached_buckets = cache.of_each(&self.hot).into();
            }
            if findings.erasures > 0 {
                snapshot.last_erasure = Some(epoch);
            }
            let changed = self.worker.sinks.publish(snapshot, changes.as_mut());
            let latest = recent_times.latest();
            (
                changed,
                Warnings::new(findings, counts_and_scale, snapshot, forget_times, latest)
                    .with_unapplied(unpatched, unapplied),
            )
        };
        let (changed, warnings) = if updates <= MOST_UPDATES_IN_PLACE {
            self.published.change_in_place(publish)
        } else if updates <= MOST_UPDATES_BETWEEN_QUESTIONS {
            self.published.change_between_questions(publish)
        } else {
            self.published.change_a_copy(publish)
        };
        if is_large {
            self.worker.mesh.announce(&Command::Trim)?;
            memory::trim();
        }

        Ok(EpochReport {
            epoch,
            source: "batch".into(),
            updates,
            elapsed: started.elapsed(),
            changed,
            changes: changes.map(Into::into),
            warnings,
        })
    }

    pub fn free_types(&mut self, freed_types: Vec<TypeKey>) -> Result<()> {
        let shards = self.tick(Commit {
            freed_types,
            ..Commit::default()
        })?;
        self.published
            .change_in_place(|snapshot| snapshot.shards = shards);
        Ok(())
    }

    /// Has all workers take what is staged through the dataflow, and returns this process's shards after that.
    pub(super) fn tick(&mut self, commit: Commit) -> Result<Arc<Shards>> {
        let commit = Commit {
            tick: self.next_tick,
            ..commit
        };
        self.next_tick += 1;
        self.worker
            .mesh
            .announce(&Command::Commit(commit.clone()))?;
        self.worker.commit(&commit)?;
        self.worker.process.shards_at(commit.tick)
    }
}

//! The ways in which a batch comes in. Each reads it, and hands it to the [one write path](super::commit).

use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

use super::fed_kinds::keep_fed_rows_in_place;
use super::handle::Engine;
use super::shared::state::State;
use super::shared::write_queue::{Write, Written};
use crate::advice::Diagnostic;
use crate::domain::{Epoch, HashSet, Time, TitleChange, Update};
use crate::error::{Error, Result};
use crate::input::{
    CheckedBatch, Delivery, ReadOptions, Role, Source, deliveries, new_event_types,
    read_in_batches, read_whole,
};
use crate::runtime::{EpochReport, Warnings};
use crate::store::{RequestKey, RequestKeys};
use crate::views::Catalogue;

/// The answer to [`Engine::apply_bytes`], which a retry gets again.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Applied {
    /// The epoch that the batch made.
    pub epoch: Epoch,
    /// What was odd about the batch, though not wrong.
    pub warnings: Vec<Diagnostic>,
}

/// The updates of one epoch, read or not.
#[expect(clippy::large_enum_variant, reason = "only one exists at a time")]
pub(super) enum Batch {
    Files(Vec<Source>),
    Rows(CheckedBatch),
}

fn add_source(all: &mut CheckedBatch, source: &Source, options: &ReadOptions) -> Result<()> {
    let mut read = read_whole(source, options)?;
    read.check_clock(&source.name);
    all.append(read, &source.name)
}

/// A title that the catalogue does not have yet is added now, unless it says when it was.
fn stamp_new_titles(changes: &mut [TitleChange], catalogue: &Catalogue) {
    let (now, mut met) = (Time::now(), HashSet::default());
    for change in changes {
        if let TitleChange::Set(title) = change
            && catalogue.listing(title.id()).is_none()
            && met.insert(title.id().clone())
        {
            title.added.get_or_insert(now);
        }
    }
}

fn not_applied() -> Error {
    Error::Failed("a batch was taken for a retry, though it has no such key".into())
}

impl Engine {
    /// Applies the updates in order as the next epoch, and returns once every view shows it and any store holds it.
    pub fn apply(&self, updates: impl IntoIterator<Item = Update>) -> Result<EpochReport> {
        let state = self.state();
        let mut batch = CheckedBatch::from_updates(updates, &state.options_for_any_source())?;
        batch.check_clock("batch");
        state.apply("batch", Batch::Rows(batch))
    }

    /// Applies a file in any input format, or all the files of a folder, as the next epoch.
    pub fn apply_file(&self, path: impl AsRef<Path>) -> Result<EpochReport> {
        let (state, path) = (self.state(), path.as_ref());
        let found = deliveries(path, &state.settings.reading.tables)?;
        let sources = found
            .inputs
            .into_iter()
            .flat_map(|delivery| delivery.sources)
            .collect();
        state.apply(&path.display().to_string(), Batch::Files(sources))
    }

    /// Applies each file at a path as [updates](crate::EngineBuilder::updates) are applied at the start, and calls
    /// `after_epoch` once each epoch is visible. Each kind of warning is one notice.
    pub fn apply_files(
        &self,
        path: impl AsRef<Path>,
        mut after_epoch: impl FnMut(&EpochReport) -> Result<()>,
    ) -> Result<()> {
        let (state, mut warnings) = (self.state(), Warnings::default());
        let found = deliveries(path.as_ref(), &state.settings.reading.tables)?;

        let outcome = found.inputs.iter().try_for_each(|delivery| {
            state.cut_into_batches(delivery, |batch| {
                let report = state.apply(&delivery.name, batch)?;
                warnings.merge(&report.warnings);
                after_epoch(&report)
            })
        });
        state.notify_of(warnings);
        outcome
    }

    /// Applies a request's body, as CSV or JSON, as the next epoch. A rating or an event without a time gets the present one,
    /// and a new title gets it as the time at which it was added.
    ///
    /// `source` names the epoch's origin in reports. A retry with the same idempotency key and body, within a week, is
    /// not applied again; the same key with another body is an error of the option `idempotency-key`.
    pub fn apply_bytes(
        &self,
        source: &str,
        body: Vec<u8>,
        idempotency_key: Option<&str>,
    ) -> Result<Applied> {
        const NAME: &str = "the request body";
        let state = self.state();
        let request = idempotency_key.map(|key| RequestKey::new(key, &body));

        let default_time = (self.has_times() != Some(false)).then(Time::now);
        let options = ReadOptions {
            default_time,
            is_request: true,
            ..state.options_for_any_source()
        };
        let mut batch = read_whole(&Source::memory(NAME, Role::Updates, body), &options)?;
        batch.check_clock(NAME);
        stamp_new_titles(
            &mut batch.batch.titles,
            &state.runtime.last_snapshot().catalogue,
        );

        let mut warnings: Vec<Diagnostic> = batch.findings.warnings().collect();
        let (epoch, others) = match state.write(
            source,
            batch,
            RequestKeys {
                request,
                messages: Vec::new(),
            },
        )? {
            Written::Applied(report) => {
                (report.epoch, report.warnings.depending_on_earlier_epochs())
            }
            Written::Replayed { epoch, warnings } => (epoch, warnings),
            Written::Outdated => return Err(not_applied()),
        };
        warnings.extend(others);
        Ok(Applied { epoch, warnings })
    }
}

impl State {
    /// Applies inputs that are in memory as one epoch. In data with times, rows of an input that has none get the present.
    #[cfg(feature = "arrow")]
    pub fn apply_sources(
        &self,
        name: &str,
        sources: &[(Source, bool)],
        options: &ReadOptions,
    ) -> Result<EpochReport> {
        let now = (self.runtime.snapshot()?.timed == Some(true)).then(Time::now);
        let mut all = CheckedBatch::default();
        for (source, has_times) in sources {
            add_source(
                &mut all,
                source,
                &ReadOptions {
                    default_time: now.filter(|_| !has_times),
                    ..options.clone()
                },
            )?;
        }

        let report = self.apply(name, Batch::Rows(all))?;
        self.notify_of(report.warnings.clone());
        Ok(report)
    }

    /// The options that hold for every source, and not only for files.
    pub(super) fn options_for_any_source(&self) -> ReadOptions {
        ReadOptions {
            scale: self.runtime.last_snapshot().fixed_scale,
            ids: self.settings.reading.ids,
            ..ReadOptions::default()
        }
    }

    /// Hands over a delivery whole, or in batches of the engine's batch size.
    pub(super) fn cut_into_batches(
        &self,
        delivery: &Delivery,
        mut take: impl FnMut(Batch) -> Result<()>,
    ) -> Result<()> {
        let Some(size) = self.settings.batch_size else {
            return take(Batch::Files(delivery.sources.clone()));
        };

        let options = self.reading();
        let mut take_rows = |rows| take(Batch::Rows(rows));
        delivery
            .sources
            .iter()
            .try_for_each(|source| read_in_batches(source, &options, size.get(), &mut take_rows))
    }

    pub(super) fn notify_of(&self, warnings: Warnings) {
        let (notifier, counts) = (&self.settings.notifier, self.runtime.last_snapshot().counts);
        warnings.notes().for_each(|note| notifier.note(note));
        warnings
            .updated_to(counts)
            .all()
            .into_iter()
            .for_each(|warning| notifier.warn(warning));
    }

    fn apply(&self, source: &str, batch: Batch) -> Result<EpochReport> {
        let rows = match batch {
            Batch::Rows(rows) => rows,
            // The log needs every row before any is applied, so the workers cannot read their own shares.
            Batch::Files(sources) if self.store.is_durable() => {
                self.read_on_this_thread(&sources)?
            }
            files => return self.apply_unlogged(source, files),
        };

        match self.write(source, rows, RequestKeys::default())? {
            Written::Applied(report) => Ok(report),
            _ => Err(not_applied()),
        }
    }

    fn read_on_this_thread(&self, sources: &[Source]) -> Result<CheckedBatch> {
        let (options, mut all) = (self.reading(), CheckedBatch::default());
        for source in sources {
            add_source(&mut all, source, &options)?;
        }
        Ok(all)
    }

    /// For an engine with no store to write, and for an import, which the store gets as a checkpoint.
    pub(super) fn apply_unlogged(&self, source: &str, batch: Batch) -> Result<EpochReport> {
        let (sources, rows) = match batch {
            Batch::Files(sources) => (sources, CheckedBatch::default()),
            Batch::Rows(rows) => (Vec::new(), rows),
        };

        // The files may erase a user.
        self.write_waiting_lists();
        let _turn = self.pause_writes();
        let report = self.runtime.load(
            Vec::new(),
            sources,
            rows,
            self.reading(),
            self.records_changes(),
        )?;
        Ok(self.publish(source.into(), report))
    }

    pub(super) fn write(
        &self,
        source: &str,
        batch: CheckedBatch,
        keys: RequestKeys,
    ) -> Result<Written> {
        self.submit(self.prepare_write(source, batch, keys)?)
    }

    /// Does all that needs no turn.
    pub(super) fn prepare_write(
        &self,
        source: &str,
        mut batch: CheckedBatch,
        keys: RequestKeys,
    ) -> Result<Write> {
        if self.store.is_durable() && !self.has_started.load(Relaxed) {
            return Err(Error::usage(
                "the store takes no batch until the engine's start has succeeded",
            ));
        }

        let types = batch.batch.dictionary.event_types();
        let is_past_limit = new_event_types(
            &self.runtime.last_snapshot().shards.names.types_in_use(),
            types,
        )
        .is_err();
        if is_past_limit {
            self.free_event_types()?;
        }

        if batch.findings.erasures > 0 {
            self.write_waiting_lists();
        }

        keep_fed_rows_in_place(&mut batch.batch, &self.settings.fed_by_tables);
        let entry = self.store.log_entry(source, &batch, keys)?;
        Ok(Write {
            batch,
            entry,
            is_of_recorder: false,
        })
    }
}

//! A command's data, as the batches that make its epochs.

use std::num::NonZeroU64;
use std::time::{Duration, Instant};

use super::console;
use crate::domain::{Epoch, Update, UpdateKind, counted, listed};
use crate::engine::{EpochReport, Leader, Setup, Warnings, nothing_liked};
use crate::error::{Error, Result};
use crate::input::{CheckedBatch, Delivery, ReadOptions, Role, Source, read_in_batches, read_whole};
use crate::output::text::{duration, grouped};
use crate::store::Contents;
use crate::views::{Plan, Tables};

pub(super) enum Initial {
    Files(Vec<Source>),
    Stored(Box<Contents>),
}

pub(super) struct Feed {
    pub initial: Initial,
    pub updates: Vec<Delivery>,
    pub batch_size: Option<NonZeroU64>,
    pub options: ReadOptions,
    pub passed_over: Vec<String>,
}

#[expect(clippy::large_enum_variant, reason = "only one exists at a time")]
pub(super) enum Batch {
    Initial(Initial),
    Files(Vec<Source>),
    Rows(CheckedBatch),
}

impl Batch {
    pub fn apply(self, leader: &mut Leader, options: &ReadOptions) -> Result<EpochReport> {
        match self {
            Self::Initial(Initial::Files(sources)) | Self::Files(sources) => {
                leader.apply_sources(sources, options)
            }
            Self::Initial(Initial::Stored(contents)) => {
                let Contents { titles, blocks, log, .. } = *contents;
                let damaged =
                    |error: Error| if error.is_callers() { Error::Store(error.to_string()) } else { error };
                leader.load(titles, blocks, log, options).map_err(damaged)
            }
            Self::Rows(parsed) => leader.apply(parsed),
        }
    }

    /// Reads the batch again, in one piece on this thread.
    pub fn for_each_update(&self, options: &ReadOptions, mut take: impl FnMut(Update)) -> Result<()> {
        let (titles, sources, rows) = match self {
            Self::Initial(Initial::Files(sources)) | Self::Files(sources) => {
                (&[][..], sources.as_slice(), None)
            }
            Self::Initial(Initial::Stored(contents)) => {
                (contents.titles.as_slice(), contents.blocks.as_slice(), Some(&contents.log))
            }
            Self::Rows(parsed) => (&[][..], &[][..], Some(parsed)),
        };
        titles.iter().for_each(|change| take(Update(UpdateKind::Title(change.clone()))));
        for source in sources {
            read_whole(source, options)?.batch.updates().for_each(&mut take);
        }
        rows.iter().flat_map(|rows| rows.batch.updates()).for_each(take);
        Ok(())
    }
}

/// Hands over updates whole, or cut into batches.
pub(super) fn cut(
    delivery: &Delivery,
    size: Option<NonZeroU64>,
    options: &ReadOptions,
    mut take: impl FnMut(Batch) -> Result<()>,
) -> Result<()> {
    match size {
        Some(size) => delivery.sources.iter().try_for_each(|source| {
            read_in_batches(source, options, size.get(), &mut |parsed| take(Batch::Rows(parsed)))
        }),
        None => take(Batch::Files(delivery.sources.clone())),
    }
}

impl Feed {
    pub fn sources(&self) -> impl Iterator<Item = &Source> {
        let initial = if let Initial::Files(sources) = &self.initial { sources.as_slice() } else { &[] };
        initial.iter().chain(self.updates.iter().flat_map(|delivery| &delivery.sources))
    }

    pub fn setup(&self, workers: usize, plan: Plan) -> Setup {
        let (lists_rated_ids, timed, first_epoch) = match &self.initial {
            Initial::Files(sources) => {
                (sources.iter().all(|source| source.role != Role::Titles), None, Epoch::default())
            }
            Initial::Stored(contents) => {
                (contents.facts.lists_rated_ids, contents.facts.timed, contents.facts.epoch)
            }
        };
        Setup {
            workers,
            plan: Plan { lists_rated_ids, ..plan },
            scale: self.options.scale,
            timed,
            first_epoch,
        }
    }

    /// Hands over each batch with the name of its source.
    pub fn batches(self, mut take: impl FnMut(&str, Batch, &ReadOptions) -> Result<()>) -> Result<()> {
        let name = match &self.initial {
            Initial::Files(sources) => sources
                .iter()
                .find(|source| source.role == Role::Ratings)
                .map_or("data", |source| &source.name),
            Initial::Stored(_) => "store",
        };
        let name = name.to_owned();
        take(&name, Batch::Initial(self.initial), &self.options)?;
        let options = &self.options;
        self.updates.iter().try_for_each(|delivery| {
            cut(delivery, self.batch_size, options, |batch| take(&delivery.name, batch, options))
        })
    }

    /// Applies every batch, and calls `after` once each is visible. Each kind of warning is given once.
    pub fn play(
        self,
        leader: &mut Leader,
        mut after: impl FnMut(&mut Leader, &str, &EpochReport) -> Result<()>,
    ) -> Result<()> {
        self.note_several_files();
        if !self.passed_over.is_empty() {
            console::note(&format!("not read: {}", listed(&self.passed_over)));
        }
        let (mut warnings, mut started) = (Warnings::default(), Some(Instant::now()));
        let outcome = self.batches(|source, batch, options| {
            let report = batch.apply(leader, options)?;
            warnings.merge(&report.warnings);
            for source in report.warnings.sources() {
                console::note(&format!("{}: {}", source.file, source.description));
            }
            if let Some(started) = started.take() {
                note_load(&leader.tables(), started.elapsed());
            }
            after(leader, source, &report)
        });
        warnings.notes().for_each(|note| console::note(&note.to_string()));
        let warnings = warnings.updated_to(leader.tables().census).lines();
        warnings
            .into_iter()
            .chain(nothing_liked(&leader.tables()))
            .for_each(|line| console::warn(&line.to_string()));
        outcome
    }

    /// A stray copy beside the data is read too, which should not go unseen.
    fn note_several_files(&self) {
        for (role, kind) in [(Role::Ratings, "ratings"), (Role::Titles, "titles")] {
            let names: Vec<&str> =
                self.sources().filter(|source| source.role == role).map(|source| &*source.name).collect();
            match names[..] {
                [first, last] => console::note(&format!("reading 2 {kind} files: {first} and {last}")),
                [first, .., last] => console::note(&format!(
                    "reading {} {kind} files, from {first} to {last}",
                    grouped(names.len())
                )),
                _ => {}
            }
        }
    }

    pub fn load(self, leader: &mut Leader) -> Result<()> {
        self.play(leader, |_, _, _| Ok(()))
    }
}

fn note_load(tables: &Tables, took: Duration) {
    let (count, scale) = (tables.census.ratings, tables.scale());
    let (ratings, took) = (counted(grouped(count), "rating", "ratings"), duration(took));
    let inferred = if tables.fixed_scale.is_none() { " (inferred)" } else { "" };
    let scale = if count == 0 { String::new() } else { format!("; scale {scale}{inferred}") };
    console::note(&format!("loaded {ratings} in {took}{scale}"));
    if tables.timed == Some(false) {
        console::note(
            "the ratings have no times, so input order decides and no year or date is known; \
             if a column holds times, name it with --columns time=NAME",
        );
    }
}

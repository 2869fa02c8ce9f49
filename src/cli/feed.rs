//! A command's data, as the batches that make its epochs.

use std::num::NonZeroU64;
use std::time::Instant;

use super::console;
use crate::domain::{Epoch, Update, UpdateKind};
use crate::engine::{EpochReport, Leader, Setup, Warnings};
use crate::error::{Error, Result};
use crate::input::{Parsed, ReadOptions, Role, Source, read_in_batches, read_whole};
use crate::output::text::{duration, grouped};
use crate::store::Contents;
use crate::views::Plan;

pub(super) enum Initial {
    Files(Vec<Source>),
    Stored(Box<Contents>),
}

pub(super) struct Feed {
    pub initial: Initial,
    pub updates: Vec<Source>,
    pub batch_size: Option<NonZeroU64>,
    pub options: ReadOptions,
}

#[expect(clippy::large_enum_variant, reason = "only one exists at a time")]
pub(super) enum Batch {
    Initial(Initial),
    File(Source),
    Rows(Parsed),
}

impl Batch {
    pub fn apply(self, leader: &mut Leader, options: &ReadOptions) -> Result<EpochReport> {
        match self {
            Self::Initial(Initial::Files(sources)) => leader.apply_sources(&sources, options),
            Self::Initial(Initial::Stored(contents)) => {
                let Contents { titles, blocks, log, .. } = *contents;
                let damaged =
                    |error: Error| if error.is_callers() { Error::Store(error.to_string()) } else { error };
                leader.load(titles, &blocks, log, options).map_err(damaged)
            }
            Self::File(source) => leader.apply_sources(&[source], options),
            Self::Rows(parsed) => leader.apply(parsed),
        }
    }

    /// Reads the batch again, in one piece on this thread.
    pub fn for_each_update(&self, options: &ReadOptions, mut take: impl FnMut(Update)) -> Result<()> {
        let (titles, sources, rows) = match self {
            Self::Initial(Initial::Files(sources)) => (&[][..], sources.as_slice(), None),
            Self::Initial(Initial::Stored(contents)) => {
                (contents.titles.as_slice(), contents.blocks.as_slice(), Some(&contents.log))
            }
            Self::File(source) => (&[][..], std::slice::from_ref(source), None),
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

/// Hands over a file of updates whole, or cut into batches.
pub(super) fn cut(
    source: &Source,
    size: Option<NonZeroU64>,
    options: &ReadOptions,
    mut take: impl FnMut(Batch) -> Result<()>,
) -> Result<()> {
    match size {
        Some(size) => read_in_batches(source, options, size.get(), &mut |parsed| take(Batch::Rows(parsed))),
        None => take(Batch::File(source.clone())),
    }
}

impl Feed {
    pub fn sources(&self) -> impl Iterator<Item = &Source> {
        let initial = if let Initial::Files(sources) = &self.initial { sources.as_slice() } else { &[] };
        initial.iter().chain(&self.updates)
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
        self.updates.iter().try_for_each(|source| {
            cut(source, self.batch_size, options, |batch| take(&source.name, batch, options))
        })
    }

    /// Applies every batch, and calls `after` once each is visible. Each kind of warning is given once.
    pub fn play(
        self,
        leader: &mut Leader,
        mut after: impl FnMut(&mut Leader, &str, &EpochReport) -> Result<()>,
    ) -> Result<()> {
        let (mut warnings, mut started) = (Warnings::default(), Some(Instant::now()));
        let outcome = self.batches(|source, batch, options| {
            let report = batch.apply(leader, options)?;
            warnings.merge(&report.warnings);
            if let Some(started) = started.take() {
                let tables = leader.tables();
                let (ratings, scale, took) =
                    (grouped(tables.census.ratings), tables.scale(), duration(started.elapsed()));
                let inferred = if tables.fixed_scale.is_none() { " (inferred)" } else { "" };
                console::note(&format!("loaded {ratings} ratings in {took}; scale {scale}{inferred}"));
            }
            after(leader, source, &report)
        });
        warnings.updated_to(leader.tables().census).lines().iter().for_each(|line| console::warn(line));
        outcome
    }

    pub fn load(self, leader: &mut Leader) -> Result<()> {
        self.play(leader, |_, _, _| Ok(()))
    }
}

//! Cuts sources into pieces that can be read side by side, reads them, and joins what they report.
//!
//! A piece of text starts at the first line that begins in its byte range, which is wrong only if that line is
//! inside a quoted cell. Then the piece before ends elsewhere, [`join`] sees it, and that source is read again in
//! one piece. A source is also read again if a piece meets something that its first rows gave no hint of.

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

use super::batch::{BatchBuilder, CheckedBatch, TakeBatch};
use super::block;
use super::bytes::source::{Location, Role, Source};
use super::bytes::text::Survey;
use super::findings::{Findings, Oddity};
use super::formats::format::{Covered, EVERYTHING, Extent};
use super::formats::sink::Stop;
use super::layout::reading::Reading;
use super::layout::settle::settle;
use super::layout::sink::LayoutSink;
use super::layout::spellings::Spellings;
use super::options::ReadOptions;
use super::recent_times::RecentTimes;
use crate::domain::{EventType, Id, PackedBatch, TitleChange, Update};
use crate::error::{Error, InputError, Result};

/// Smaller files are not worth sharing out.
const MIN_SPLIT_BYTES: u64 = 16 << 10;

/// What an earlier attempt showed that a source needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Precautions {
    survey: Survey,
    watches_spellings: bool,
    is_read_whole: bool,
}

impl Precautions {
    fn settle(self, source: &Source, options: &ReadOptions) -> Result<Reading> {
        let reading = settle(source, options, self.survey)?;
        Ok(Reading {
            watches_spellings: reading.watches_spellings || self.watches_spellings,
            ..reading
        })
    }

    /// The precautions of the next attempt, or else the error that ends all attempts.
    fn after(self, stop: Stop) -> Result<Self> {
        match stop {
            Stop::Error(error) => Err(error),
            Stop::SurveyWhole if self.survey == Survey::Head => Ok(Self {
                survey: Survey::Whole,
                ..self
            }),
            Stop::WatchSpellings if !self.watches_spellings => Ok(Self {
                watches_spellings: true,
                ..self
            }),
            Stop::ReadWhole if !self.is_read_whole => Ok(Self {
                is_read_whole: true,
                ..self
            }),
            _ => Err(Error::Failed(
                "a source was stopped for a reason that its reading had ruled out".into(),
            )),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Piece {
    pub source: Source,
    /// The source's place in the list that was planned.
    source_index: usize,
    /// About how many stored bytes it covers.
    pub weight: u64,
    precautions: Precautions,
    /// With a range of bytes or row groups. `None` for a whole source, which its reader settles.
    part: Option<(Reading, Range<u64>)>,
}

/// Cuts each large source into `readers` pieces, where its format allows. `precautions` has one entry a source.
pub(crate) fn plan(
    sources: &[Source],
    precautions: &[Precautions],
    options: &ReadOptions,
    readers: usize,
) -> Vec<Piece> {
    let sizes: Vec<u64> = sources.iter().map(Source::stored_size).collect();
    // Among thousands of small files, sharing out whole files is even enough.
    let worth_splitting = MIN_SPLIT_BYTES.max(if sources.len() > 64 {
        sizes.iter().sum::<u64>() / 64
    } else {
        0
    });

    let mut pieces = Vec::new();
    for (source_index, ((source, &precautions), size)) in
        sources.iter().zip(precautions).zip(sizes).enumerate()
    {
        let piece = |weight, part| Piece {
            source: source.clone(),
            source_index,
            weight,
            precautions,
            part,
        };
        let is_wanted = readers > 1 && size >= worth_splitting && !precautions.is_read_whole;

        // A fault is left for the reader to find, so that the first one in input order is the one reported.
        let is_plain = is_wanted
            && (source.typed_table().is_some() || matches!(source.plain_path(), Ok(Some(_))));
        let Some(reading) = is_plain
            .then(|| precautions.settle(source, options).ok())
            .flatten()
        else {
            pieces.push(piece(size, None));
            continue;
        };

        let length = reading.format.divisible_length(size).unwrap_or(1);
        let parts = length.clamp(1, readers as u64);
        pieces.extend((0..parts).map(|part| {
            let end = if part + 1 == parts {
                u64::MAX
            } else {
                length * (part + 1) / parts
            };
            piece(
                size / parts,
                Some((reading.clone(), length * part / parts..end)),
            )
        }));
    }
    pieces
}

#[derive(Debug, Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "only one exists at a time")]
enum Outcome {
    Read(Findings, Option<Spellings>),
    Refused(InputError),
    TryAgain(Precautions),
}

/// All that the leader needs to know of a piece. Lines count from the piece's start.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct PieceReport {
    source_index: usize,
    covered: Covered,
    outcome: Outcome,
    pub titles: Vec<TitleChange>,
    pub wide_ids: Vec<Id>,
    pub event_types: Vec<EventType>,
    pub recent_times: RecentTimes,
}

impl Piece {
    /// Reads the piece, adding to `progress` as it goes, up to its weight.
    pub fn read(
        &self,
        options: &ReadOptions,
        progress: &AtomicU64,
    ) -> Result<(PackedBatch, PieceReport)> {
        let counted = Cell::new(0);
        let count_bytes = |bytes: u64| {
            let bytes = bytes.min(self.weight - counted.get());
            counted.set(counted.get() + bytes);
            progress.fetch_add(bytes, Ordering::Relaxed);
        };

        let mut covered = Covered::default();
        let read = match &self.part {
            None => read_retrying(&self.source, options, self.precautions, &count_bytes)
                .map(|checked| (checked, None))
                .map_err(Stop::Error),
            Some((reading, range)) => {
                let extent = Extent {
                    range: range.clone(),
                    covered: &mut covered,
                    count_bytes: &count_bytes,
                };
                read_extent(
                    &self.source,
                    reading,
                    extent,
                    BatchBuilder::of_source(&self.source, options),
                )
            }
        };
        count_bytes(self.weight);

        let (mut batch, outcome) = match read.map_err(|stop| self.precautions.after(stop)) {
            Ok((CheckedBatch { batch, findings }, spellings)) => {
                (batch, Outcome::Read(findings, spellings))
            }
            Err(Ok(precautions)) => (PackedBatch::default(), Outcome::TryAgain(precautions)),
            Err(Err(Error::Input(error))) => (PackedBatch::default(), Outcome::Refused(error)),
            Err(Err(other)) => return Err(other),
        };
        let (titles, wide_ids) = (
            std::mem::take(&mut batch.titles),
            batch.dictionary.wide_ids(0).cloned().collect(),
        );
        let event_types = batch.dictionary.event_types().to_vec();
        let recent_times = RecentTimes::of(&batch);
        Ok((
            batch,
            PieceReport {
                event_types,
                recent_times,
                source_index: self.source_index,
                covered,
                outcome,
                titles,
                wide_ids,
            },
        ))
    }
}

pub(crate) enum Joined {
    /// Every piece began where the one before ended.
    Whole(Findings),
    /// The precautions have been raised, and the sources must be read again.
    TryAgain,
}

/// Joins the reports of all pieces, in the order planned. The error is the first in input order.
pub(crate) fn join(
    sources: &[Source],
    precautions: &mut [Precautions],
    reports: &mut [PieceReport],
) -> Result<Joined> {
    let (mut all, mut must_try_again) = (Findings::default(), false);
    for pieces in reports.chunk_by_mut(|left, right| left.source_index == right.source_index) {
        let index = pieces[0].source_index;
        let before = precautions[index];
        let joined = join_source(&sources[index], &mut precautions[index], pieces);

        must_try_again |= precautions[index] != before;
        if !must_try_again {
            all.merge(joined?);
        }
    }
    Ok(if must_try_again {
        Joined::TryAgain
    } else {
        Joined::Whole(all)
    })
}

fn join_source(
    source: &Source,
    precautions: &mut Precautions,
    pieces: &mut [PieceReport],
) -> Result<Findings> {
    let (mut all, mut spellings) = (Findings::default(), Spellings::default());
    // What a later piece met could be why an earlier one failed.
    if let Some(raised) = pieces.iter().find_map(|piece| {
        if let Outcome::TryAgain(raised) = piece.outcome {
            Some(raised)
        } else {
            None
        }
    }) {
        *precautions = raised;
        return Ok(all);
    }

    let (mut lines_before, mut end) = (0, None);
    for PieceReport {
        covered, outcome, ..
    } in pieces
    {
        if end.is_some_and(|end| end != covered.bytes.start) {
            precautions.is_read_whole = true;
            break;
        }
        match outcome {
            Outcome::Refused(error) => {
                return Err(InputError {
                    line: error.line.map(|line| line + lines_before),
                    ..error.clone()
                }
                .into());
            }
            Outcome::Read(findings, met) => {
                findings.shift_lines(lines_before);
                all.merge(std::mem::take(findings));
                spellings.extend(met.take().unwrap_or_default());
            }
            Outcome::TryAgain(_) => {}
        }
        (lines_before, end) = (lines_before + covered.lines, Some(covered.bytes.end));
    }
    note_merge(&source.name, Some(spellings), &mut all);
    Ok(all)
}

pub(super) fn note_merge(name: &str, spellings: Option<Spellings>, findings: &mut Findings) {
    if let Some(merge) = spellings.as_ref().and_then(Spellings::merge_found) {
        findings.note(Oddity::MergedIds, || {
            InputError::in_file(name, merge.clone())
        });
    }
}

/// Reads a whole source on this thread.
pub(crate) fn read_whole(source: &Source, options: &ReadOptions) -> Result<CheckedBatch> {
    read_retrying(source, options, Precautions::default(), &|_| {})
}

fn read_retrying(
    source: &Source,
    options: &ReadOptions,
    mut precautions: Precautions,
    count_bytes: &dyn Fn(u64),
) -> Result<CheckedBatch> {
    if let Location::Blocks(blocks) = &source.location {
        let mut checked = CheckedBatch::default();
        return blocks
            .iter()
            .try_for_each(|block| block::read(&block.0, source.role, &source.name, &mut checked))
            .map(|()| checked);
    }

    loop {
        let reading = precautions.settle(source, options)?;
        let extent = Extent {
            range: EVERYTHING,
            covered: &mut Covered::default(),
            count_bytes,
        };
        match read_extent(
            source,
            &reading,
            extent,
            BatchBuilder::of_source(source, options),
        ) {
            Ok((mut checked, spellings)) => {
                note_merge(&source.name, spellings, &mut checked.findings);
                return Ok(checked);
            }
            Err(stop) => precautions = precautions.after(stop)?,
        }
    }
}

/// The updates of a source's first rows, as far as they can be read.
pub(crate) fn read_first_rows(source: &Source, options: &ReadOptions, rows: u64) -> Vec<Update> {
    let mut first = Vec::new();
    let mut take = |checked: CheckedBatch| {
        first.extend(checked.batch.updates());
        if first.len() as u64 >= rows {
            Err(Error::stopped())
        } else {
            Ok(())
        }
    };
    if let Ok(reading) = settle(source, options, Survey::Head) {
        let mut builder = BatchBuilder::of_source(source, options);
        builder.cut_every(1, &mut take);
        let extent = Extent {
            range: EVERYTHING,
            covered: &mut Covered::default(),
            count_bytes: &|_| {},
        };
        // An error only ends the reading. A real one comes again when the source is read for good.
        let _ = read_extent(source, &reading, extent, builder);
    }
    first
}

/// Reads a source on this thread, handing over every `batch_size` rows and then the rest.
pub(crate) fn read_in_batches(
    source: &Source,
    options: &ReadOptions,
    batch_size: u64,
    take: TakeBatch<'_>,
) -> Result<()> {
    // Batches that were handed over cannot be taken back, so there must be no second attempt.
    let precautions = Precautions {
        survey: Survey::Whole,
        ..Precautions::default()
    };
    let reading = precautions.settle(source, options)?;

    let mut has_taken = false;
    let mut take_full = |mut checked: CheckedBatch| {
        has_taken = true;
        checked.check_clock(&source.name);
        take(checked)
    };
    let mut builder = BatchBuilder::of_source(source, options);
    builder.cut_every(batch_size, &mut take_full);

    let extent = Extent {
        range: EVERYTHING,
        covered: &mut Covered::default(),
        count_bytes: &|_| {},
    };
    let (mut rest, spellings) = match read_extent(source, &reading, extent, builder) {
        Ok(read) => read,
        Err(stop) => return precautions.after(stop).map(drop),
    };
    note_merge(&source.name, spellings, &mut rest.findings);

    let has_news = rest.findings.updates > 0 || rest.findings.warnings().next().is_some();
    if has_news || !has_taken {
        take(rest)
    } else {
        Ok(())
    }
}

fn read_extent<'a>(
    source: &'a Source,
    reading: &'a Reading,
    extent: Extent<'_>,
    builder: BatchBuilder<'a>,
) -> Result<(CheckedBatch, Option<Spellings>), Stop> {
    let mut sink = LayoutSink::new(source, reading, builder);
    if extent.range.start == 0 {
        sink.introduce();
    }
    reading.format.decode(source, extent, &mut sink)?;

    let (mut checked, spellings) = sink.finish();
    if source.role == Role::Updates {
        checked.check_clock(&source.name);
    }
    Ok((checked, spellings))
}

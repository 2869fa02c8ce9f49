//! Cuts sources into pieces that can be read side by side, reads them, and joins what they report.
//!
//! A piece of text starts at the first line that begins in its byte range, which is wrong only if that line is
//! inside a quoted cell. Then the piece before ends elsewhere, [`reconcile`] sees it, and that file is read again
//! in one piece.

use std::cell::Cell;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

use super::intake::{BatchSink, Facts, Intake, Parsed};
use super::options::{DateOrder, ReadOptions};
use super::scanner::Scanner;
use super::sniff::{Layout, sniff};
use super::source::{Location, Source};
use super::{block, delimited, json, netflix, parquet, text};
use crate::domain::{Id, PackedBatch, TitleChange};
use crate::error::{Error, InputError, Result};

/// Smaller files are not worth sharing out.
const MIN_SPLIT_BYTES: u64 = 16 << 10;
const EVERYTHING: Range<u64> = 0..u64::MAX;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Piece {
    pub source: Source,
    /// The source's place in the list that was planned.
    pub source_index: usize,
    /// About how many stored bytes it covers.
    pub weight: u64,
    /// The layout and the range of bytes or row groups; `None` for a whole source, which its reader sniffs.
    part: Option<(Layout, Range<u64>)>,
}

/// Cuts each large source into `readers` pieces, where its format allows and `may_split` agrees.
pub(crate) fn plan(
    sources: &[Source],
    options: &ReadOptions,
    readers: usize,
    may_split: impl Fn(usize) -> bool,
) -> Vec<Piece> {
    let sizes: Vec<u64> = sources.iter().map(Source::stored_size).collect();
    // Among thousands of small files, sharing out whole files is even enough.
    let worth_splitting =
        MIN_SPLIT_BYTES.max(if sources.len() > 64 { sizes.iter().sum::<u64>() / 64 } else { 0 });
    let mut pieces = Vec::new();
    for (source_index, (source, size)) in sources.iter().zip(sizes).enumerate() {
        let piece = |weight, part| Piece { source: source.clone(), source_index, weight, part };
        let wanted = readers > 1 && size >= worth_splitting && may_split(source_index);
        // A fault is left for the reader to find, so that the first one in input order is the one reported.
        let Some((layout, length)) =
            wanted.then(|| divisible(source, size, options).ok().flatten()).flatten()
        else {
            pieces.push(piece(size, None));
            continue;
        };
        let parts = length.clamp(1, readers as u64);
        pieces.extend((0..parts).map(|part| {
            let end = if part + 1 == parts { u64::MAX } else { length * (part + 1) / parts };
            piece(size / parts, Some((layout.clone(), length * part / parts..end)))
        }));
    }
    pieces
}

/// The layout and the length, in bytes or row groups, of a source that can be read from the middle.
fn divisible(source: &Source, size: u64, options: &ReadOptions) -> Result<Option<(Layout, u64)>> {
    if source.open_plain()?.is_none() {
        return Ok(None);
    }
    Ok(match sniff(source, options)? {
        (Layout::Parquet, _) => Some((Layout::Parquet, parquet::row_groups(source)?)),
        (Layout::JsonArray | Layout::Block, _) | (_, false) => None,
        (layout, true) => Some((layout, size)),
    })
}

/// What part of its source a reader covered.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Covered {
    bytes: Range<u64>,
    lines: u64,
}

/// All that the leader needs to know of a piece. Lines count from the piece's start.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct PieceReport {
    source_index: usize,
    covered: Covered,
    outcome: Result<Facts, InputError>,
    pub titles: Vec<TitleChange>,
    pub wide_ids: Vec<Id>,
}

impl Piece {
    /// Reads the piece, adding to `progress` as it goes, up to its weight.
    pub fn read(&self, options: &ReadOptions, progress: &AtomicU64) -> Result<(PackedBatch, PieceReport)> {
        let mut covered = Covered::default();
        let counted = Cell::new(0);
        let count = |bytes: u64| {
            let bytes = bytes.min(self.weight - counted.get());
            counted.set(counted.get() + bytes);
            progress.fetch_add(bytes, Ordering::Relaxed);
        };
        let outcome = read_part(&self.source, self.part.as_ref(), options, None, &mut covered, &count);
        count(self.weight);
        let (mut batch, outcome) = match outcome {
            Ok(Parsed { batch, facts }) => (batch, Ok(facts)),
            Err(Error::Input(error)) => (PackedBatch::default(), Err(error)),
            Err(other) => return Err(other),
        };
        let (titles, wide_ids) = (std::mem::take(&mut batch.titles), batch.dictionary.wide_ids().to_vec());
        Ok((batch, PieceReport { source_index: self.source_index, covered, outcome, titles, wide_ids }))
    }
}

pub(crate) enum Seams {
    /// Every piece began where the one before ended.
    Meet(Facts),
    /// The source with this index must be read again in one piece.
    Miss(usize),
}

/// Joins the reports of all pieces, in the order planned. The error is the first in input order.
pub(crate) fn reconcile(reports: &[PieceReport]) -> Result<Seams> {
    let mut all = Facts::default();
    for pieces in reports.chunk_by(|left, right| left.source_index == right.source_index) {
        let (mut lines_before, mut end) = (0, None);
        for piece in pieces {
            if end.is_some_and(|end| end != piece.covered.bytes.start) {
                return Ok(Seams::Miss(piece.source_index));
            }
            let place =
                |error: InputError| InputError { line: error.line.map(|line| line + lines_before), ..error };
            let facts = piece.outcome.clone().map_err(place)?;
            let (first_skipped, first_untimed) =
                (facts.first_skipped.map(place), facts.first_untimed.map(place));
            all.merge(Facts { first_skipped, first_untimed, ..facts });
            (lines_before, end) = (lines_before + piece.covered.lines, Some(piece.covered.bytes.end));
        }
    }
    Ok(Seams::Meet(all))
}

/// Reads a whole source on this thread.
pub(crate) fn read_whole(source: &Source, options: &ReadOptions) -> Result<Parsed> {
    read_part(source, None, options, None, &mut Covered::default(), &|_| {})
}

/// Reads a source on this thread, handing over every `batch_size` rows and then the rest.
pub(crate) fn read_in_batches(
    source: &Source,
    options: &ReadOptions,
    batch_size: u64,
    sink: BatchSink<'_>,
) -> Result<()> {
    let mut any = false;
    let mut counting = |parsed| {
        any = true;
        sink(parsed)
    };
    let rest = read_part(
        source,
        None,
        options,
        Some((batch_size, &mut counting)),
        &mut Covered::default(),
        &|_| {},
    )?;
    if rest.facts.updates + rest.facts.skipped > 0 || !any { sink(rest) } else { Ok(()) }
}

fn read_part(
    source: &Source,
    part: Option<&(Layout, Range<u64>)>,
    options: &ReadOptions,
    cut: Option<(u64, BatchSink<'_>)>,
    covered: &mut Covered,
    progress: &dyn Fn(u64),
) -> Result<Parsed> {
    let (layout, range) = match part {
        Some(part) => part.clone(),
        None => (sniff(source, options)?.0, EVERYTHING),
    };
    let mut settled = None;
    let mut judge = |_| *settled.get_or_insert_with(|| settle_date_order(source, &layout, options));
    let mut intake = Intake::new(&source.name, options);
    intake.date_judge = Some(&mut judge);
    if let Some((batch_size, sink)) = cut {
        intake.cut_every(batch_size, sink);
    }
    read_layout(source, &layout, range, &mut intake, covered, progress)?;
    Ok(intake.parsed)
}

/// The order shown by the first date in the source that shows one.
fn settle_date_order(source: &Source, layout: &Layout, options: &ReadOptions) -> Option<DateOrder> {
    let found = Cell::new(None);
    let mut judge = |shown| {
        found.set(found.get().or(shown));
        shown.or(Some(DateOrder::DayFirst))
    };
    let mut stop_once_found = |_| found.get().map_or(Ok(()), |_| Err(Error::usage("settled")));
    let options = ReadOptions { skip_bad_rows: true, ..options.clone() };
    let mut intake = Intake::new(&source.name, &options);
    intake.date_judge = Some(&mut judge);
    intake.cut_every(1024, &mut stop_once_found);
    // Whatever stops this pass early stops the real one too, which reports it.
    let _ = read_layout(source, layout, EVERYTHING, &mut intake, &mut Covered::default(), &|_| {});
    found.get()
}

fn read_layout(
    source: &Source,
    layout: &Layout,
    range: Range<u64>,
    intake: &mut Intake<'_>,
    covered: &mut Covered,
    progress: &dyn Fn(u64),
) -> Result<()> {
    let options = intake.options;
    match (layout, &source.location) {
        (_, Location::Blocks(blocks)) => blocks.iter().try_for_each(|block| block::read(&block.0, intake)),
        (Layout::Parquet, _) => parquet::read(source, range, intake).map(|rows| covered.lines = rows),
        (Layout::JsonArray, _) => {
            text::read(source, options, |text, _| json::read_array(text, source, intake))
        }
        _ if range.start == 0 => text::read(source, options, |text, _| {
            read_lines(source, layout, &mut Counted(text, progress), range, intake, covered)
        }),
        _ => {
            let mut file =
                source.open_plain()?.ok_or_else(|| source.error("the file changed while being read"))?;
            file.seek(SeekFrom::Start(range.start - 1)).map_err(|error| source.error(error))?;
            read_lines(source, layout, &mut Counted(&mut file, progress), range, intake, covered)
        }
    }
}

/// `text` starts one byte before the range, so that skipping a line lands on the first that starts within it.
fn read_lines(
    source: &Source,
    layout: &Layout,
    text: &mut dyn Read,
    range: Range<u64>,
    intake: &mut Intake<'_>,
    covered: &mut Covered,
) -> Result<()> {
    let mut scanner = Scanner::new(text, range.start.saturating_sub(1));
    if range.start > 0 {
        scanner.skip_line().map_err(|error| source.error(error))?;
        if matches!(layout, Layout::NetflixBlocks) {
            netflix::skip_to_block(&mut scanner).map_err(|error| source.error(error))?;
        }
        scanner.lines = 0;
    } else if let Layout::Delimited(layout) = layout {
        (1..=layout.header_lines)
            .try_for_each(|line| scanner.skip_line().map_err(|error| intake.error(line, error)))?;
    }
    covered.bytes.start = scanner.offset;
    match layout {
        Layout::Delimited(layout) => {
            delimited::read(&mut scanner, range.end, layout, &source.partition, intake)?
        }
        Layout::NetflixBlocks => netflix::read(&mut scanner, range.end, intake)?,
        _ => json::read_lines(&mut scanner, range.end, source, intake)?,
    }
    (covered.bytes.end, covered.lines) = (scanner.offset, scanner.lines);
    Ok(())
}

struct Counted<'a>(&'a mut dyn Read, &'a dyn Fn(u64));

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1(count as u64))
    }
}

//! Tells a file's format from its first bytes.

use serde::{Deserialize, Serialize};

use super::cells::Cause;
use super::columns::Columns;
use super::fields::{Cells, Dialect, Quotes, Split, split};
use super::header::{Field, Header};
use super::headerless::{self, Guess};
use super::options::{Delimiter, InputFormat, ReadOptions};
use super::scanner::line_length;
use super::source::{Location, Role, Source, ZIP_MAGIC, is_compressed, read_head};
use super::{dates, netflix, side_files, text};
use crate::error::{InputError, Result};

const SAMPLE_BYTES: usize = 64 << 10;
const SAMPLE_LINES: usize = 40;
/// How many lines of text may stand above the header.
const HEADING_LINES: usize = 10;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Layout {
    Delimited(Delimited),
    NetflixBlocks,
    JsonLines,
    /// One array, or objects that take several lines each.
    JsonArray,
    Parquet,
    Block,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Delimited {
    pub dialect: Dialect,
    pub columns: Columns,
    /// The most cells that a row may have.
    pub width: usize,
    /// The lines before the first row.
    pub header_lines: u64,
    /// Whether the first row has a plausible time, so that a last row without one was cut off.
    pub modern_times: bool,
    /// Whether the header is one that reelflow writes, and so cells may be guarded against spreadsheets.
    pub guarded: bool,
}

/// The layout, and whether the source's own bytes are that text, so that it can be read from any offset.
pub(super) fn sniff(source: &Source, options: &ReadOptions) -> Result<(Layout, bool)> {
    if matches!(source.location, Location::Blocks(_)) {
        return Ok((Layout::Block, false));
    }
    let (sample, as_stored) = text::read(source, options, |text, as_stored| {
        Ok((read_head(text, SAMPLE_BYTES).map_err(|error| source.error(error))?, as_stored))
    })?;
    let cut_short = sample.len() == SAMPLE_BYTES;
    let sample = sample.strip_prefix(text::UTF8_MARK).unwrap_or(&sample);
    let content = sample.trim_ascii_start();
    let format = match options.format.filter(|_| source.role != Role::Tags) {
        _ if content.is_empty() && !cut_short => return Err(source.error("the file is empty")),
        _ if is_parquet(sample) => InputFormat::Parquet,
        Some(stated) => stated,
        None if sample.starts_with(ZIP_MAGIC) || sample.starts_with(b"\xd0\xcf\x11\xe0") => {
            return Err(source.error("this is a workbook or an archive, not a table; save it as CSV"));
        }
        None if source.is_in_memory() && is_compressed(sample) => {
            return Err(source.error("it must not be compressed"));
        }
        None if sample[..sample.len().min(512)].contains(&0) => {
            return Err(source.error("this is not text, Parquet, gzip, zstd or a zip archive"));
        }
        None if is_json(content) => InputFormat::Json,
        None if content.split(|&byte| byte == b'\n').next().and_then(netflix::title_line).is_some() => {
            InputFormat::Netflix
        }
        None => return Ok((delimited(source, sample, cut_short, options)?, as_stored)),
    };
    let layout = match format {
        InputFormat::Parquet => Layout::Parquet,
        InputFormat::Json if content.starts_with(b"[") || opens_indented_object(content) => Layout::JsonArray,
        InputFormat::Json => Layout::JsonLines,
        InputFormat::Netflix if matches!(source.role, Role::Ratings | Role::Updates) => Layout::NetflixBlocks,
        InputFormat::Netflix if options.format.is_none() => {
            return Err(
                source.error("this looks like a ratings file; are the files swapped? (use --ratings)")
            );
        }
        _ => delimited(source, sample, cut_short, options)?,
    };
    Ok((layout, as_stored))
}

pub(super) fn is_parquet(head: &[u8]) -> bool {
    head.starts_with(b"PAR1") && head.get(4).is_none_or(u8::is_ascii_control)
}

fn opens_indented_object(content: &[u8]) -> bool {
    content[..line_length(content)].trim_ascii() == b"{"
}

pub(super) fn is_json(content: &[u8]) -> bool {
    match content.split_first() {
        Some((b'[', rest)) => matches!(rest.trim_ascii_start().first(), Some(b'{' | b'[' | b']') | None),
        // Not a braced UUID at the start of a row.
        Some((b'{', rest)) => rest.get(36) != Some(&b'}') || rest.contains(&b'"'),
        _ => false,
    }
}

fn delimited(source: &Source, sample: &[u8], cut_short: bool, options: &ReadOptions) -> Result<Layout> {
    let (lines, numbers): (Vec<&[u8]>, Vec<u64>) =
        first_records(sample, cut_short, options).into_iter().unzip();
    if lines.is_empty() {
        return Err(source.error("the file is empty"));
    }
    let at = |index: usize, cause: Cause| InputError::at_line(&source.name, numbers[index], cause);

    let (header_index, mut guess) = match find_header(&lines, source, options) {
        Some((index, found)) => (Some(index), found.map_err(|cause| at(index, cause))?),
        None => (None, without_header(&lines, source.role, options).map_err(|cause| at(0, cause))?),
    };
    guess.columns.check_role(source.role).map_err(|cause| at(header_index.unwrap_or(0), cause))?;
    side_files::attach_names(source, &mut guess.columns)?;

    let Guess { dialect, columns, width } = guess;
    let mut first_row = Cells::default();
    split(lines.get(header_index.map_or(0, |index| index + 1)).unwrap_or(&&[][..]), dialect, &mut first_row);
    let ratings = if let Columns::Ratings(ratings) = &columns { Some(ratings) } else { None };
    let first_time = ratings.and_then(|ratings| ratings.time_text(&first_row));
    let is_stated = options.columns.get(Field::Time).is_some();
    if let (Some(index), Some(ratings), Some(text), false) = (header_index, ratings, &first_time, is_stated) {
        dates::refuse_day_count(text, ratings.holds_dates).map_err(|cause| at(index + 1, cause))?;
    }
    let header_lines = header_index.map_or(0, |index| numbers[index]);
    let modern_times =
        first_time.is_some_and(|text| dates::time(&text, &mut |shown| shown).is_ok_and(dates::is_modern));
    let guarded =
        [b"user_id,title_id,rating".as_slice(), b"title_id,title,"].iter().any(|own| sample.starts_with(own));
    Ok(Layout::Delimited(Delimited { dialect, columns, width, header_lines, modern_times, guarded }))
}

/// The first records that are not blank, each with the number of the line that it ends on.
fn first_records<'a>(sample: &'a [u8], cut_short: bool, options: &ReadOptions) -> Vec<(&'a [u8], u64)> {
    let last_whole = memchr::memrchr(b'\n', sample).filter(|_| cut_short);
    let mut rest = last_whole.map_or(sample, |end| &sample[..=end]);
    let (mut records, mut number, mut cells) = (Vec::new(), 0, Cells::default());
    while !rest.is_empty() && records.len() < SAMPLE_LINES {
        let line = &rest[..line_length(rest)];
        let delimiter = options.delimiter.or_else(|| headerless::first_delimiter(line));
        let record = match delimiter.map(|delimiter| split(rest, Dialect::usual(delimiter), &mut cells)) {
            Some(Split::Record(length)) => &rest[..length],
            _ => line,
        };
        number += record.split_inclusive(|&byte| byte == b'\n').count() as u64;
        rest = &rest[record.len()..];
        if !record.iter().all(|byte| b" \t\r\n,;|".contains(byte)) {
            records.push((record, number));
        }
    }
    records
}

/// The first line that reads as a header, with the layout under it or the reason why it will not do.
fn find_header(
    lines: &[&[u8]],
    source: &Source,
    options: &ReadOptions,
) -> Option<(usize, Result<Guess, Cause>)> {
    if options.format == Some(InputFormat::Headerless) {
        return None;
    }
    let delimiters = options.delimiter.map_or(Delimiter::USUAL.to_vec(), |stated| vec![stated]);
    let (role, mut cells, mut refused) = (source.role, Cells::default(), None);
    for (index, line) in lines.iter().enumerate().take(HEADING_LINES + 1) {
        for &delimiter in &delimiters {
            let mut dialect = Dialect::usual(delimiter);
            if !matches!(split(line, dialect, &mut cells), Split::Record(_)) || cells.used_len() < 2 {
                continue;
            }
            let header = Header::new(cells.iter(), &options.columns).in_partition(&source.partition);
            let has_numbers = cells.iter().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()));
            let is_stated = index == 0 && options.format == Some(InputFormat::Csv);
            // A ratings row always has a number in it, so a line without one is its header, whatever it says.
            let must_be_header = is_stated || (role == Role::Ratings && !has_numbers && cells.used_len() > 2);
            if has_numbers && header.known_names() < 3 && !is_stated {
                continue;
            }
            if header.known_names() >= 2 || must_be_header || (header.known_names() == 1 && index == 0) {
                match header.resolve(role) {
                    Ok(columns) => {
                        if header.is_imdb() && delimiter != Delimiter::COMMA {
                            dialect.quotes = Quotes::Literal;
                        }
                        return Some((index, Ok(Guess { dialect, columns, width: cells.len() })));
                    }
                    Err(cause) => refused = refused.or(Some((index, Err(cause)))),
                }
            }
        }
        if is_row_of_ratings(line, options) {
            break;
        }
    }
    refused
}

/// Rows of data end the search for a header: skipping them as a heading would lose them.
fn is_row_of_ratings(line: &[u8], options: &ReadOptions) -> bool {
    let guess = headerless::vote(&[line], options.delimiter, Role::Titles);
    guess.is_some_and(|guess| matches!(guess.columns, Columns::Ratings(_)))
}

fn without_header(lines: &[&[u8]], role: Role, options: &ReadOptions) -> Result<Guess, Cause> {
    let unknown = "found no comma, tab, semicolon, | or :: between cells; give --delimiter or --input-format";
    let delimiter = options.delimiter.or_else(|| headerless::first_delimiter(lines[0]));
    if let Some(dialect) = delimiter.map(Dialect::usual) {
        let mut cells = Cells::default();
        split(lines[0], dialect, &mut cells);
        // With no names to go by, only positions from --columns can match.
        let by_position = Header::new(cells.iter().map(|_| ""), &options.columns).resolve(role);
        if let Some(columns) = by_position.ok().filter(|columns| columns.check_role(role).is_ok()) {
            return Ok(Guess { dialect, columns, width: cells.len() });
        }
    }
    let guess = headerless::vote(lines, options.delimiter, role).ok_or(unknown)?;
    if options.titles_need_header && !matches!(guess.columns, Columns::Ratings(_)) {
        return Err("expected a user, a title and a rating that is a number; titles need a header row".into());
    }
    Ok(guess)
}

//! Small files that go with the data or with a question: genre and tag names, pairs, queries, settings.

use super::cells::{self, Cause};
use super::columns::Columns;
use super::delimited::{Next, next_record};
use super::fields::{Cells, Dialect};
use super::header::Header;
use super::headerless::first_delimiter;
use super::options::{Delimiter, ReadOptions};
use super::scanner::Scanner;
use super::sniff::{Layout, is_json, is_parquet, sniff};
use super::source::Source;
use super::text;
use crate::domain::{HashMap, Id, Keyword, MAX_KEYWORDS, distinct_keywords};
use crate::error::{InputError, Result};

/// Calls `each` with the cells and the line number of every row that is not empty.
fn for_each_row(
    source: &Source,
    options: &ReadOptions,
    dialect: Dialect,
    mut each: impl FnMut(&Cells, u64) -> Result<(), Cause>,
) -> Result<()> {
    text::read(source, options, |text, _| {
        let (mut scanner, mut cells) = (Scanner::new(text, 0), Cells::default());
        loop {
            let line = scanner.lines + 1;
            let outcome = match next_record(&mut scanner, dialect, &mut cells) {
                Ok(Next::End) => return Ok(()),
                Ok(Next::Record { .. }) if cells.used_len() == 0 => Ok(()),
                Ok(Next::Record { .. }) => each(&cells, line),
                Ok(Next::Unclosed) => Err("a quote is opened and never closed".into()),
                Err(error) => Err(error.to_string()),
            };
            outcome.map_err(|cause| InputError::at_line(&source.name, line, cause))?;
        }
    })
}

/// Fills in the names that a MovieLens file keeps in the file beside it.
pub(super) fn attach_names(source: &Source, columns: &mut Columns) -> Result<()> {
    let options = ReadOptions::default();
    match columns {
        Columns::FlaggedTitles(genres) => source.sibling("u.genre").map_or(Ok(()), |names| {
            for_each_row(&names, &options, Dialect::usual(Delimiter::PIPE), |cells, _| {
                let genre = cells.get(1).parse().ok().and_then(|index: usize| genres.get_mut(index));
                *genre.ok_or("expected a genre and its number from 0 to 18")? = cells.get(0).into();
                Ok(())
            })
        }),
        Columns::Genome { names, .. } => {
            let file = source.sibling("genome-tags.csv").or_else(|| source.sibling("genome_tags.csv"));
            let file = file.ok_or_else(|| source.error("genome scores need genome-tags.csv beside them"))?;
            for_each_row(&file, &options, Dialect::usual(Delimiter::COMMA), |cells, _| {
                names.extend(cells.get(0).parse().ok().map(|id| (id, cells.get(1).into())));
                Ok(())
            })?;
            names.sort();
            Ok(())
        }
        _ => Ok(()),
    }
}

/// A whole text file, decoded.
pub(crate) fn read_text(source: &Source, options: &ReadOptions) -> Result<String> {
    text::read(source, options, |text, _| {
        let mut bytes = Vec::new();
        text.read_to_end(&mut bytes).map_err(|error| source.error(error))?;
        Ok(text::decode(bytes.strip_prefix(text::UTF8_MARK).unwrap_or(&bytes)).into_owned())
    })
}

/// The user and the title in the first two columns of each row, under a header or not.
pub(crate) fn read_pairs(source: &Source, options: &ReadOptions) -> Result<Vec<(Id, Id)>> {
    let text = read_text(source, options)?;
    if is_parquet(text.as_bytes()) || is_json(text.trim_start().as_bytes()) {
        return Err(source.error("pairs must be delimited text, such as CSV"));
    }
    let delimiter = text.lines().rev().find_map(|line| first_delimiter(line.as_bytes()));
    let mut pairs = Vec::new();
    let mut heading = None;
    for_each_row(source, options, Dialect::usual(delimiter.unwrap_or(Delimiter::COMMA)), |cells, line| {
        let names = Header::new(cells.iter().take(2), &options.columns);
        if pairs.is_empty() && cells.used_len() == 1 {
            heading = heading.or(Some(line));
        } else if pairs.is_empty() && names.known_names() > 0 {
            heading = None;
            if names.starts_with_title() {
                return Err("the first column must be the user and the second the title".into());
            }
        } else {
            pairs.push((cells::id(cells.get(0), "user")?, cells::id(cells.get(1), "title")?));
        }
        Ok(())
    })?;
    match heading {
        Some(line) => Err(InputError::at_line(&source.name, line, "expected a user and a title").into()),
        None => Ok(pairs),
    }
}

/// A query a line, with `|` between its keywords.
pub(crate) fn read_queries(source: &Source, options: &ReadOptions) -> Result<Vec<Vec<Keyword>>> {
    let mut queries = Vec::new();
    for_each_row(source, options, Dialect::usual(Delimiter::PIPE), |cells, _| {
        if cells.len() > MAX_KEYWORDS {
            return Err(format!("the query has more keywords than the limit of {MAX_KEYWORDS}"));
        }
        queries.push(distinct_keywords(cells.iter().flat_map(|cell| cell.split('|'))));
        Ok(())
    })?;
    Ok(queries)
}

/// The tags that each user gave each title, in input order. Files that name no users give none.
pub(crate) fn read_user_tags(
    sources: &[Source],
    options: &ReadOptions,
) -> Result<HashMap<(Id, Id), Vec<Keyword>>> {
    let mut tags: HashMap<_, Vec<Keyword>> = HashMap::default();
    for source in sources {
        let (Layout::Delimited(layout), _) = sniff(source, options)? else {
            return Err(source.error("tags can be added to a split only from delimited text"));
        };
        let Columns::Tags { user: Some(user), title, tag } = layout.columns else { continue };
        for_each_row(source, options, layout.dialect, |cells, line| {
            let ids = (cells::id(cells.get(user), "user"), cells::id(cells.get(title), "title"));
            match ids {
                _ if line <= layout.header_lines => {}
                (Ok(user), Ok(title)) => tags.entry((user, title)).or_default().push(cells.get(tag).into()),
                (Err(cause), _) | (_, Err(cause)) if !options.skip_bad_rows => return Err(cause),
                _ => {}
            }
            Ok(())
        })?;
    }
    Ok(tags)
}

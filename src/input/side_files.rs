//! Small files that go with the data or with a question: pairs, queries, users' tags, settings.

use std::path::Path;
use std::sync::Arc;

use super::bytes::scanner::UTF8_MARK;
use super::bytes::source::{Role, Source};
use super::bytes::text::{Survey, TextSample, decode};
use super::field::Field;
use super::formats::cell::{Cell, Cells};
use super::formats::delimited::dialect::Dialect;
use super::formats::delimited::reader::for_each_row;
use super::formats::json::is_json;
use super::formats::parquet::is_parquet;
use super::formats::sink::{Stop, Visit};
use super::layout::columns::Kind;
use super::layout::names::Name;
use super::layout::settle::settle;
use super::layout::text_table::first_delimiter;
use super::layout::values::ids::{self, Side};
use super::options::{Delimiter, ReadOptions};
use crate::advice::Diagnostic;
use crate::domain::{HashMap, Id, Keyword, MAX_KEYWORDS, distinct_keywords};
use crate::error::Result;

impl ReadOptions {
    /// A whole text file, in whichever encoding it was saved. `-` is standard input.
    pub fn read_text(&self, path: impl AsRef<Path>) -> Result<String> {
        read_text(&Source::file(path.as_ref(), Role::Updates)?, self)
    }

    /// The queries of a file for [`Engine::lookup`](crate::Engine::lookup): one a line, with `|` between keywords.
    pub fn read_queries(&self, path: impl AsRef<Path>) -> Result<Vec<Vec<Arc<str>>>> {
        read_queries(&Source::file(path.as_ref(), Role::Updates)?, self)
    }

    /// As [`Self::read_queries`], from memory. Errors go by `name`.
    pub fn parse_queries(&self, name: &str, bytes: Vec<u8>) -> Result<Vec<Vec<Arc<str>>>> {
        read_queries(&Source::memory(name, Role::Updates, bytes), self)
    }
}

fn read_text(source: &Source, options: &ReadOptions) -> Result<String> {
    TextSample::take(source, options.encoding.as_ref(), Survey::Whole)?
        .coding
        .read(source, |text| {
            let mut bytes = Vec::new();
            text.read_to_end(&mut bytes)
                .map_err(|error| source.error(error))?;
            Ok(decode(bytes.strip_prefix(UTF8_MARK).unwrap_or(&bytes)).into_owned())
        })
}

fn pair(
    user: Cell<&str>,
    title: Cell<&str>,
    options: &ReadOptions,
) -> Result<(Id, Id), Diagnostic> {
    Ok((
        ids::read(user, Side::User, options.ids)?.to_id(),
        ids::read(title, Side::Title, options.ids)?.to_id(),
    ))
}

/// The user and the title in the first two columns of each row, under a header or not.
pub(crate) fn read_pairs(source: &Source, options: &ReadOptions) -> Result<Vec<(Id, Id)>> {
    let text = read_text(source, options)?;
    if is_parquet(&source.head(5)?) || is_json(text.trim_start().as_bytes()) {
        return Err(source.error("pairs must be delimited text, such as CSV"));
    }
    let delimiter = text
        .lines()
        .rev()
        .find_map(|line| first_delimiter(line.as_bytes()));
    let dialect = Dialect::usual(delimiter.unwrap_or(Delimiter::COMMA));

    let names_field = |name: &Name, field| {
        name.rank(field).is_some()
            || options
                .columns
                .get(field)
                .is_some_and(|stated| Name::new(stated).is_same(name))
    };
    let (mut pairs, mut heading) = (Vec::new(), None);
    for_each_row(source, options.encoding.as_ref(), dialect, |cells, line| {
        let names = pairs
            .is_empty()
            .then(|| [0, 1].map(|column| Name::new(cells.str(column))));
        match names {
            Some(_) if cells.used_len() == 1 => heading = heading.or(Some(line)),
            Some([first, second])
                if names_field(&first, Field::Title)
                    || first.is("title")
                    || names_field(&second, Field::User) =>
            {
                return Err("the first column must be the user and the second the title".into());
            }
            Some([first, second])
                if first.is_typical()
                    || second.is_typical()
                    || names_field(&first, Field::User) =>
            {
                heading = None
            }
            _ => pairs.push(pair(cells.get(0), cells.get(1), options)?),
        }
        Ok(())
    })?;
    heading.map_or(Ok(pairs), |line| {
        Err(source.error_at(line, "expected a user and a title"))
    })
}

/// The user, and for `N` of 2 the title, of each row of a typed table: from the columns named so, or else the first.
#[cfg(feature = "arrow")]
pub(crate) fn read_id_columns<const N: usize>(
    source: &Source,
    options: &ReadOptions,
) -> Result<Vec<[Id; N]>> {
    let table = source
        .typed_table()
        .filter(|table| table.names().len() >= N);
    let table = table
        .ok_or_else(|| source.error("expected a column of users, and for pairs one of titles"))?;
    let names: Vec<Name> = table.names().iter().map(|name| Name::new(name)).collect();

    let fields = [(Field::User, Side::User), (Field::Title, Side::Title)];
    let named = |field: Field| {
        let stated = options.columns.get(field).and_then(|stated| {
            names
                .iter()
                .position(|name| name.is_same(&Name::new(stated)))
        });
        stated.or_else(|| {
            names
                .iter()
                .zip(0..)
                .filter_map(|(name, column)| Some((name.rank(field)?, column)))
                .min()
                .map(|best| best.1)
        })
    };
    let user = named(Field::User).unwrap_or(usize::from(N > 1 && named(Field::Title) == Some(0)));
    let columns = [user, named(Field::Title).unwrap_or(usize::from(user == 0))];

    let (mut rows, mut refusal) = (Vec::new(), None);
    let mut visit = Visit(|line, cells: &mut Cells| {
        rows.push(std::array::from_fn(|place| {
            match ids::read(cells.get(columns[place]), fields[place].1, options.ids) {
                Ok(id) => id.to_id(),
                Err(cause) => {
                    refusal.get_or_insert(source.error_at(
                        line,
                        format!("column {:?}: {cause}", names[columns[place]].spelled),
                    ));
                    Id::LEAST
                }
            }
        }));
        refusal.is_none()
    });
    let _ = table.decode(0..table.row_count(), &mut visit);
    refusal.map_or(Ok(rows), Err)
}

fn read_queries(source: &Source, options: &ReadOptions) -> Result<Vec<Vec<Keyword>>> {
    let mut queries = Vec::new();
    for_each_row(
        source,
        options.encoding.as_ref(),
        Dialect::usual(Delimiter::PIPE),
        |cells, _| {
            if cells.len() > MAX_KEYWORDS {
                return Err(format!(
                    "the query has more keywords than the limit of {MAX_KEYWORDS}"
                )
                .into());
            }
            queries.push(distinct_keywords(
                (0..cells.len()).flat_map(|index| cells.str(index).split('|')),
            ));
            Ok(())
        },
    )?;
    Ok(queries)
}

/// The tags that each user gave each title, in input order. Files that name no users give none.
pub(crate) fn read_user_tags(
    sources: &[Source],
    options: &ReadOptions,
) -> Result<HashMap<(Id, Id), Vec<Keyword>>> {
    let mut tags: HashMap<_, Vec<Keyword>> = HashMap::default();
    for source in sources {
        let reading = settle(source, options, Survey::Whole)?;
        let layout = &reading.layout;
        if layout.kind != Kind::Tags || !layout.has(Field::User) {
            continue;
        }

        let mut refusal = None;
        let mut visit = Visit(|line, cells: &mut Cells| {
            match pair(
                layout.cell(cells, Field::User),
                layout.cell(cells, Field::Title),
                options,
            ) {
                Ok(pair) => tags
                    .entry(pair)
                    .or_default()
                    .push(layout.cell(cells, Field::Tag).shown().into()),
                Err(_) if options.skip_bad_rows => {}
                Err(cause) => refusal = Some(source.error_at(line, cause)),
            }
            refusal.is_none()
        });
        if let Err(Stop::Error(error)) = reading.format.decode_all(source, &mut visit) {
            return Err(error);
        }
        refusal.map_or(Ok(()), Err)?;
    }
    Ok(tags)
}

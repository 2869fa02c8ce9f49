//! The TOML file that lists the sources, each with settings of its own.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::bytes::discover::{DataPaths, Found};
use super::bytes::source::{Role, Source};
use super::options::ReadOptions;
use super::stated::StatedColumns;
use crate::error::{Error, InputError, Result};

const MAX_BYTES: u64 = 1 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    #[serde(default)]
    titles: Vec<Spanned<Entry>>,
    #[serde(default)]
    ratings: Vec<Spanned<Entry>>,
    #[serde(default)]
    events: Vec<Spanned<Entry>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Entry {
    path: Option<PathBuf>,
    /// Beside a path, a sheet or a table of that file.
    table: Option<String>,
    join: Option<String>,
    #[serde(rename = "where")]
    filter: Option<String>,
    hidden: Option<String>,
    #[serde(rename = "type")]
    event_type: Option<String>,
    #[serde(default)]
    columns: BTreeMap<String, Column>,
    #[serde(default)]
    attributes: Vec<String>,
    #[serde(alias = "input_format")]
    input_format: Option<String>,
    delimiter: Option<String>,
    encoding: Option<String>,
    #[serde(alias = "date_order")]
    date_order: Option<String>,
    #[serde(alias = "as_user")]
    as_user: Option<String>,
    #[serde(default, alias = "skip_bad_rows")]
    skip_bad_rows: bool,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a column is a name, or a position from 1")]
enum Column {
    Name(String),
    Position(u32),
}

/// A table of PostgreSQL, with how it is read. A store keeps this as JSON, so a field is never renamed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct TableSource {
    pub role: Role,
    pub table: String,
    /// The table that its foreign key leads to.
    pub join: Option<String>,
    pub stated: StatedColumns,
}

impl TableSource {
    /// One with no settings of its own.
    pub fn plain(role: Role, table: &str) -> Self {
        Self {
            role,
            table: table.into(),
            join: None,
            stated: StatedColumns::default(),
        }
    }
}

/// Files and tables, each with settings of its own. See [`EngineBuilder::sources`](crate::EngineBuilder::sources).
///
/// ```toml
/// [[events]]
/// path = "exports/clicks/"
/// columns = { user = "userId|anonymousId", title = "properties.product_id" }
///
/// [[events]]
/// table = "order_items"
/// join = "orders"
/// where = "orders.status <> 'cancelled'"
/// type = "purchase"
/// ```
#[derive(Clone, Debug, Default)]
pub struct Sources {
    pub(crate) files: Vec<(Role, PathBuf, ReadOptions)>,
    pub(crate) tables: Vec<TableSource>,
}

impl Sources {
    /// Reads a TOML file. The paths in it count from its folder.
    ///
    /// # Errors
    ///
    /// If it cannot be read, lists nothing, or has a setting that makes no sense.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let (path, mut sources) = (path.as_ref(), Self::default());
        let bytes = Source::file(path, Role::Updates)?.head(MAX_BYTES as usize + 1)?;
        if bytes.len() as u64 > MAX_BYTES {
            return Err(InputError::in_file(
                path.display(),
                "a list of sources is limited to 1 MiB",
            )
            .into());
        }

        let text = String::from_utf8_lossy(&bytes);
        let at = |offset: usize, cause: String| {
            let line = text
                .bytes()
                .take(offset)
                .filter(|byte| *byte == b'\n')
                .count() as u64
                + 1;
            Error::from(InputError::at_line(path.display(), line, cause))
        };
        let written: Written = toml::from_str(&text).map_err(|error| {
            at(
                error.span().map_or(0, |span| span.start),
                error.message().into(),
            )
        })?;

        for (role, entries) in [
            (Role::Titles, written.titles),
            (Role::Ratings, written.ratings),
            (Role::Events, written.events),
        ] {
            for entry in entries {
                let added = sources.add(
                    role,
                    entry.get_ref(),
                    path.parent().unwrap_or(Path::new("")),
                );
                added.map_err(|error| at(entry.span().start, error.to_string()))?;
            }
        }
        if sources.files.is_empty() && sources.tables.is_empty() {
            return Err(at(
                0,
                "it lists no source; start one with [[events]], [[ratings]] or [[titles]]".into(),
            ));
        }
        Ok(sources)
    }

    /// Whether any is a table of PostgreSQL, so that the engine needs a [database](crate::EngineBuilder::postgres).
    pub fn has_tables(&self) -> bool {
        !self.tables.is_empty()
    }

    fn add(&mut self, role: Role, entry: &Entry, folder: &Path) -> Result<()> {
        let misplaced = [
            (
                entry.event_type.is_some() && role != Role::Events,
                "only events have a type",
            ),
            (
                (entry.hidden.is_some() || !entry.attributes.is_empty()) && role != Role::Titles,
                "only titles have attributes, or can be hidden",
            ),
            (
                entry.join.is_some() && (entry.path.is_some() || role == Role::Titles),
                "only a table of events or ratings can have a join",
            ),
        ];
        if let Some((_, cause)) = misplaced.into_iter().find(|(is_so, _)| *is_so) {
            return Err(Error::usage(cause));
        }

        let options = entry.options()?;
        match (&entry.path, &entry.table) {
            (Some(path), table) => self.files.push((
                role,
                folder.join(path),
                table
                    .iter()
                    .fold(options, |options, name| options.table(name)),
            )),
            (None, Some(table)) => self.tables.push(TableSource {
                role,
                table: table.clone(),
                join: entry.join.clone(),
                stated: StatedColumns::of(&options),
            }),
            (None, None) => return Err(Error::usage("a source needs a path or a table")),
        }
        Ok(())
    }

    /// The files at its paths, each with its options.
    pub(crate) fn find_files(&self) -> Result<Found<Source>> {
        let mut all = Found::default();
        for (role, path, options) in &self.files {
            let mut paths = DataPaths::default();
            match role {
                Role::Titles => paths.titles = Some(path.clone()),
                Role::Ratings => paths.ratings.push(path.clone()),
                _ => paths.events.push(path.clone()),
            }
            let found = paths.find(&options.tables)?;
            super::inspect::check_options(found.inputs.iter(), options).map_err(
                |error| match error {
                    Error::Option(refusal) => {
                        InputError::in_file(path.display(), refusal.cause).into()
                    }
                    other => other,
                },
            )?;
            all.inputs.extend(
                found
                    .inputs
                    .into_iter()
                    .map(|source| source.with_options(options)),
            );
            all.passed_over.extend(found.passed_over);
        }
        Ok(all)
    }
}

impl Entry {
    fn options(&self) -> Result<ReadOptions> {
        type Set = fn(ReadOptions, &str) -> Result<ReadOptions>;
        let settings: [(&Option<String>, Set); 8] = [
            (&self.filter, ReadOptions::filter),
            (&self.hidden, ReadOptions::hidden),
            (&self.event_type, ReadOptions::event_type),
            (&self.delimiter, ReadOptions::delimiter),
            (&self.encoding, ReadOptions::encoding),
            (&self.as_user, |options, user| Ok(options.as_user(user))),
            (&self.input_format, |options, name| {
                Ok(options.format(ValueEnum::from_str(name, true).map_err(Error::Usage)?))
            }),
            (&self.date_order, |options, name| {
                Ok(options.date_order(ValueEnum::from_str(name, true).map_err(Error::Usage)?))
            }),
        ];
        let mut options = ReadOptions::default()
            .attributes(&self.attributes)
            .skip_bad_rows(self.skip_bad_rows);
        for (text, set) in settings {
            options = text
                .iter()
                .try_fold(options, |options, text| set(options, text))?;
        }

        for (field, column) in &self.columns {
            let column = match column {
                Column::Name(name) => name.clone(),
                Column::Position(position) => position.to_string(),
            };
            options.columns.add(field, &column).map_err(Error::Usage)?;
        }
        // A type that is given for one source is meant for all its rows.
        if self.event_type.is_some() {
            options
                .columns
                .add("type", "none")
                .map_err(|_| Error::usage("give a type or a column of types, but not both"))?;
        }
        Ok(options)
    }
}

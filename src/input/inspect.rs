//! Tells how sources would be read, and whether the options would be obeyed, without loading them.

use std::path::Path;

use super::bytes::source::{Role, Source};
use super::bytes::text::{Charset, Survey};
use super::field::Field;
use super::findings::SourceSummary;
use super::formats::format::{Format, TextFormat};
use super::formats::json::OPERATION_KEYS;
use super::layout::columns::{Kind, Layout};
use super::layout::reading::Reading;
use super::layout::settle::settle;
use super::options::{InputFormat, ReadOptions, columns_of};
use crate::advice::Advice;
use crate::domain::{Table, Value};
use crate::error::{Error, Result};
use crate::expression::Expression;
use crate::text::{excerpt, listed};

/// A row for each field of each source, and each source's line.
pub(crate) fn inspect<'a>(
    sources: impl Iterator<Item = &'a Source>,
    options: &ReadOptions,
) -> Result<(Table, Vec<SourceSummary>)> {
    let (mut rows, mut summaries) = (Vec::new(), Vec::new());
    for source in sources {
        let reading = settle(source, options, Survey::Whole)?;
        let format = reading.format.name();
        let row = |field: Field, column: &str, example: &str| {
            [&source.name, &format, field.name(), column, example]
                .map(Value::text)
                .into()
        };

        rows.extend(
            reading
                .fields
                .iter()
                .map(|found| row(found.field, &found.column, &found.example)),
        );
        if reading.fields.is_empty() && !matches!(reading.format, Format::Empty) {
            rows.extend(Layout::of_operations().fields().map(|(field, cell)| {
                row(
                    field,
                    OPERATION_KEYS[cell]
                        .1
                        .iter()
                        .find(|key| **key == field.name())
                        .unwrap_or(&""),
                    "",
                )
            }));
        }
        summaries.push(SourceSummary {
            file: source.name.clone(),
            description: reading.description,
        });
    }
    Ok((
        Table::new(&["file", "format", "field", "column", "example"], rows),
        summaries,
    ))
}

/// An option that some source must have a use for.
enum Stated<'a> {
    Column(Field, &'a str),
    Format(InputFormat),
    Delimiter,
    Encoding,
    Table(&'a str),
    AsUser,
    Attribute(&'a str),
    Filter,
    Hidden,
    EventType,
}

impl Stated<'_> {
    fn all(options: &ReadOptions) -> Vec<Stated<'_>> {
        let columns = options
            .columns
            .iter()
            .filter(|(field, _)| !options.columns.rules_out(*field));
        let mut all: Vec<_> = columns
            .map(|(field, column)| Stated::Column(field, column))
            .collect();
        all.extend(options.format.map(Stated::Format));
        all.extend(options.delimiter.map(|_| Stated::Delimiter));
        all.extend(options.encoding.as_ref().map(|_| Stated::Encoding));
        all.extend(options.tables.all().map(|name| Stated::Table(name)));
        all.extend(
            options
                .attributes
                .iter()
                .map(|name| Stated::Attribute(name)),
        );
        all.extend(options.as_user.as_ref().map(|_| Stated::AsUser));
        all.extend(options.filter.as_ref().map(|_| Stated::Filter));
        all.extend(options.hidden.as_ref().map(|_| Stated::Hidden));
        all.extend(options.event_type.as_ref().map(|_| Stated::EventType));
        all
    }

    fn is_obeyed(&self, source: &Source, reading: &Reading, options: &ReadOptions) -> bool {
        match (self, &reading.format) {
            (Self::Attribute(name), _) => reading
                .layout
                .attributes
                .iter()
                .any(|(found, _)| found == name),
            (Self::Column(field, _), _) => reading.layout.stated.contains(field),
            (Self::Filter, _) => reading.layout.filter.is_some(),
            (Self::Hidden, _) => reading.layout.hidden.is_some(),
            (Self::EventType, _) => reading.layout.event_type.is_some(),
            (Self::AsUser, _) => {
                matches!(reading.layout.kind, Kind::Ratings | Kind::Events)
                    && !reading.layout.has(Field::User)
            }
            (Self::Table(name), Format::Workbook { .. } | Format::Sqlite { .. }) => {
                source.table.as_deref() == Some(name)
            }
            (Self::Format(InputFormat::Parquet), Format::Parquet { .. }) => true,
            (Self::Format(InputFormat::Csv | InputFormat::Headerless), Format::Workbook { .. }) => {
                true
            }
            (Self::Format(format), Format::Text(_, text)) => match text {
                TextFormat::Delimited(_) => {
                    matches!(format, InputFormat::Csv | InputFormat::Headerless)
                }
                TextFormat::Netflix => *format == InputFormat::Netflix,
                TextFormat::JsonLines(_) | TextFormat::JsonDocument(_) => {
                    *format == InputFormat::Json
                }
            },
            (Self::Delimiter, Format::Text(_, TextFormat::Delimited(_))) => true,
            (Self::Encoding, Format::Text(coding, _)) => match &coding.charset {
                // UTF-16 is named for either byte order, and the mark says which.
                Charset::Declared(found) => options.encoding.as_ref().is_some_and(|stated| {
                    stated.get().output_encoding() == found.get().output_encoding()
                }),
                charset => *charset == Charset::StatedUtf8,
            },
            _ => false,
        }
    }

    fn refusal(&self, options: &ReadOptions) -> Error {
        let lacking = |condition: &Option<Expression>, kind: &str| {
            let names: Vec<String> = condition.iter().flat_map(columns_of).map(excerpt).collect();
            format!(
                "no {kind} has all the columns that the condition reads: {}",
                listed(&names)
            )
        };
        let (option, cause) = match self {
            Self::Filter => ("where", lacking(&options.filter, "source")),
            Self::Hidden => ("hidden", lacking(&options.hidden, "source of titles")),
            Self::EventType => {
                let advice = Advice::new("to ignore that column give")
                    .option("columns", "type=none")
                    .words("or else leave out")
                    .switch("event-type");
                return Error::option(
                    "event-type",
                    "no source holds events without a column of types",
                    advice,
                );
            }
            Self::Column(field, column) => (
                "columns",
                format!(
                    "no file has a column {} to be the {}",
                    excerpt(column),
                    field.name()
                ),
            ),
            Self::Attribute(name) => (
                "attributes",
                format!("no titles file has a column {}", excerpt(name)),
            ),
            Self::Format(_) => ("input-format", "no file can be read in that format".into()),
            Self::Delimiter => ("delimiter", "no file is delimited text".into()),
            Self::Encoding => (
                "encoding",
                "no file is text that could be in that encoding".into(),
            ),
            Self::Table(name) => (
                "table",
                format!(
                    "no file is a workbook or a database to take {} from",
                    excerpt(name)
                ),
            ),
            Self::AsUser => (
                "as-user",
                "no file holds ratings without a column of users".into(),
            ),
        };
        Error::option(
            option,
            cause,
            Advice::new("correct or leave out").switch(option),
        )
    }
}

/// Takes the file at `path` for events if it is named for them and cannot be read as ratings.
pub(crate) fn recognise_events(path: &Path, sources: &mut [Source], options: &ReadOptions) {
    if !path
        .file_name()
        .is_some_and(|name| Role::Events.fits_name(&name.to_string_lossy()))
    {
        return;
    }
    for source in sources
        .iter_mut()
        .filter(|source| source.role == Role::Ratings && Path::new(&source.name) == path)
    {
        let as_events = source.given_as(Role::Events);
        if settle(source, options, Survey::Head).is_err()
            && settle(&as_events, options, Survey::Head).is_ok()
        {
            *source = as_events;
        }
    }
}

/// Refuses an option that none of the sources has a use for. One may not suit all: titles are seldom in the
/// columns or the format of the ratings.
pub(crate) fn check_options<'a>(
    sources: impl Iterator<Item = &'a Source>,
    options: &ReadOptions,
) -> Result<()> {
    let (mut unused, mut sources) = (Stated::all(options), sources.peekable());
    if sources.peek().is_none() {
        return Ok(());
    }

    for source in sources {
        if unused.is_empty() {
            break;
        }
        // The reader reports what is wrong with a source, in its turn.
        let Ok(mut reading) = settle(source, options, Survey::Head) else {
            return Ok(());
        };
        let has_unused = |reading: &Reading| {
            unused
                .iter()
                .any(|stated| !stated.is_obeyed(source, reading, options))
        };
        if has_unused(&reading)
            && matches!(reading.format, Format::Text(_, TextFormat::JsonLines(_)))
        {
            reading = settle(source, options, Survey::Whole).unwrap_or(reading);
        }
        unused.retain(|stated| !stated.is_obeyed(source, &reading, options));
    }
    unused
        .first()
        .map_or(Ok(()), |stated| Err(stated.refusal(options)))
}

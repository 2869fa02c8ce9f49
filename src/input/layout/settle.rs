//! Decides once how a source is read: its format, and the layout of its rows.

use super::columns::{Kind, Layout};
use super::header;
use super::header_search::{HEADING_ROWS, HeaderSearch, Table};
use super::headerless::Headerless;
use super::names::Name;
use super::paths::could_be_read;
use super::reading::{Reading, check};
use super::sample::{SAMPLE_ROWS, Sample, SampleRow};
use super::text_table::TextTable;
use crate::advice::Diagnostic;
use crate::error::Result;
use crate::input::bytes::source::{Role, Source, is_compressed};
use crate::input::bytes::tables::{Container, NOT_XLSX};
use crate::input::bytes::text::{Survey, TextSample};
use crate::input::field::Field;
use crate::input::formats::cell::Cells;
use crate::input::formats::format::{Format, TextFormat};
use crate::input::formats::sink::{RowSink, Stop, Surprise, Visit};
use crate::input::formats::{json, netflix, parquet, sqlite};
use crate::input::options::{InputFormat, ReadOptions};

/// Past this many, a JSON key is a column only if its name could be a field's.
const MAX_KEYS: usize = 256;

pub(in crate::input) fn settle(
    source: &Source,
    options: &ReadOptions,
    survey: Survey,
) -> Result<Reading> {
    let options = &*source.options(options);
    if let Some(typed) = source.typed_table() {
        let (names, format) = (
            typed.names(),
            Format::Typed {
                name: typed.format().into(),
                rows: typed.row_count(),
            },
        );
        let table = settle_named(
            source,
            options,
            &names,
            columnar_sample(source, options, &format, &names)?,
        )?;
        return check(source, options, format, Some(table), Survey::Whole);
    }

    let head = source.head(16)?;
    let (format, table, survey) = match Container::of(&head) {
        _ if source.is_in_memory() && is_compressed(&head) => {
            return Err(source.error("it must not be compressed"));
        }
        _ if head.starts_with(b"\xd0\xcf\x11\xe0") => return Err(source.error(NOT_XLSX)),
        Some(_) if options.is_request => {
            return Err(source.error("it must be JSON, delimited text or Parquet"));
        }
        Some(Container::Workbook) => {
            let (format, table) = settle_workbook(source, options)?;
            (format, Some(table), Survey::Whole)
        }
        Some(Container::Database) => {
            let table = Container::Database.choose(source)?;
            let names = sqlite::column_names(source, &table)?;
            let format = Format::Sqlite { table };
            let table = settle_named(
                source,
                options,
                &names,
                first_rows(source, &format, SAMPLE_ROWS)?,
            )?;
            (format, Some(table), Survey::Whole)
        }
        None if parquet::is_parquet(&head)
            || (options.format == Some(InputFormat::Parquet) && source.role != Role::Tags) =>
        {
            let (names, row_groups) = parquet::schema(source)?;
            let format = Format::Parquet { row_groups };
            let table = settle_named(
                source,
                options,
                &names,
                columnar_sample(source, options, &format, &names)?,
            )?;
            (format, Some(table), Survey::Whole)
        }
        None => settle_text(source, options, survey)?,
    };
    check(source, options, format, table, survey)
}

fn first_rows(source: &Source, format: &Format, most: usize) -> Result<Vec<SampleRow>> {
    let mut rows = Vec::new();
    let mut visit = Visit(|line, cells: &mut Cells| {
        rows.push(SampleRow {
            line,
            cells: cells.clone(),
        });
        rows.len() < most
    });
    ended(format.decode_all(source, &mut visit)).map(|()| rows)
}

fn ended(outcome: Result<(), Stop>) -> Result<()> {
    if let Err(Stop::Error(error)) = outcome {
        Err(error)
    } else {
        Ok(())
    }
}

/// Columns that no field could be are not decoded, since they may be huge or of a kind that is not read.
fn columnar_sample(
    source: &Source,
    options: &ReadOptions,
    format: &Format,
    names: &[String],
) -> Result<Vec<SampleRow>> {
    struct Sampler {
        wanted: Vec<bool>,
        rows: Vec<SampleRow>,
    }

    impl RowSink for Sampler {
        fn row(&mut self, line: u64, row: Result<&mut Cells, Diagnostic>) -> Result<(), Stop> {
            self.rows.extend(row.ok().map(|cells| SampleRow {
                line,
                cells: cells.clone(),
            }));
            if self.rows.len() < SAMPLE_ROWS {
                Ok(())
            } else {
                Err(Stop::Enough)
            }
        }

        fn wants(&self, column: usize) -> bool {
            self.wanted[column]
        }
    }

    let is_wanted =
        |name: Name| names.len() <= 6 || name.is("title") || could_be_read(options, &name);
    let mut sampler = Sampler {
        wanted: names
            .iter()
            .map(|name| is_wanted(Name::new(name)))
            .collect(),
        rows: Vec::new(),
    };
    ended(format.decode_all(source, &mut sampler)).map(|()| sampler.rows)
}

/// For a format that names its columns apart from its rows.
fn settle_named(
    source: &Source,
    options: &ReadOptions,
    names: &[String],
    rows: Vec<SampleRow>,
) -> Result<Table> {
    let names: Vec<Name> = names.iter().map(|name| Name::new(name)).collect();
    let is_made_up = |name: &Name| name.is_generated() || name.spelled.parse::<usize>().is_ok();
    let is_nameless = names.len() > 1 && names.iter().all(is_made_up);
    let sample = Sample::new(names, rows, source, options);

    let layout = match is_nameless {
        true => Headerless {
            sample: &sample,
            options,
            delimiter: None,
        }
        .resolve(source.role),
        false => header::resolve(&sample, source.role, options),
    };
    let layout =
        layout.map_err(
            |cause| match sample.rows.first().filter(|_| options.is_request) {
                Some(row) => source.error_at(row.line, cause),
                None => source.error(cause),
            },
        )?;
    Ok(Table {
        sample,
        layout,
        header: None,
    })
}

fn settle_workbook(source: &Source, options: &ReadOptions) -> Result<(Format, Table)> {
    let sheet = Container::Workbook.choose(source)?;
    let rows = first_rows(
        source,
        &Format::Workbook {
            sheet: sheet.clone(),
            header_rows: 0,
        },
        HEADING_ROWS + SAMPLE_ROWS,
    )?;

    let search = HeaderSearch {
        source,
        options,
        delimiter: None,
    };
    let table = search
        .settle(&rows)
        .map_err(|(line, cause)| source.error_at(line, cause))?;
    let header_rows = table.header.map_or(0, |index| rows[index].line);
    Ok((Format::Workbook { sheet, header_rows }, table))
}

/// There is no table if every row is an operation, or if there are no rows.
fn settle_text(
    source: &Source,
    options: &ReadOptions,
    survey: Survey,
) -> Result<(Format, Option<Table>, Survey)> {
    let text = TextSample::take(source, options.encoding.as_ref(), survey)?;
    let survey = if text.is_whole { Survey::Whole } else { survey };
    let content = text.head.trim_ascii_start();
    let is_netflix = content
        .split(|&byte| byte == b'\n')
        .next()
        .and_then(netflix::title_line)
        .is_some();

    let (format, table) = match options.format.filter(|_| source.role != Role::Tags) {
        _ if content.is_empty() && text.is_whole && source.is_part => {
            return Ok((Format::Empty, None, survey));
        }
        _ if content.is_empty() && text.is_whole => return Err(source.error("the file is empty")),
        None if content[..content.len().min(512)].contains(&0) => {
            return Err(source.error(
                "this is not text, Parquet, a workbook, a database, gzip, zstd or a zip archive",
            ));
        }
        stated
            if stated.map_or_else(
                || json::is_json(content),
                |stated| stated == InputFormat::Json,
            ) =>
        {
            return settle_json(source, options, &text, survey);
        }
        stated
            if stated.map_or(is_netflix, |stated| {
                stated == InputFormat::Netflix && source.role != Role::Titles
            }) =>
        {
            let fields = [Field::User, Field::Rating, Field::Time, Field::Title];
            let format = Format::Text(text.coding.clone(), TextFormat::Netflix);
            let sample = Sample::new(
                netflix::COLUMNS.map(Name::new).into(),
                first_rows(source, &format, 1)?,
                source,
                options,
            );
            (
                TextFormat::Netflix,
                Table {
                    sample,
                    layout: Layout::new(Kind::Ratings, fields.into_iter().zip(0..)),
                    header: None,
                },
            )
        }
        _ => {
            let (delimited, table) = TextTable {
                source,
                options,
                text: &text,
            }
            .settle()?;
            (TextFormat::Delimited(delimited), table)
        }
    };
    Ok((Format::Text(text.coding, format), Some(table), survey))
}

/// Gathers the keys of exported rows.
struct KeySurvey<'a> {
    options: &'a ReadOptions,
    keys: Vec<String>,
    rows_left: u64,
}

impl RowSink for KeySurvey<'_> {
    fn row(&mut self, _: u64, _: Result<&mut Cells, Diagnostic>) -> Result<(), Stop> {
        self.rows_left -= 1;
        if self.rows_left > 0 {
            Ok(())
        } else {
            Err(Stop::Enough)
        }
    }

    fn surprise(&mut self, _: u64, surprise: Surprise<'_>) -> Result<Result<(), Diagnostic>, Stop> {
        if let Surprise::NewKey(key) = surprise
            && !self.keys.iter().any(|known| known == key)
            && (self.keys.len() < MAX_KEYS
                || (self.keys.len() < 2 * MAX_KEYS && could_be_read(self.options, &Name::new(key))))
        {
            self.keys.push(key.to_owned());
        }
        Ok(Ok(()))
    }
}

fn settle_json(
    source: &Source,
    options: &ReadOptions,
    text: &TextSample,
    survey: Survey,
) -> Result<(Format, Option<Table>, Survey)> {
    let is_document = json::is_document(text.head.trim_ascii_start());
    let format = |keys| {
        Format::Text(
            text.coding.clone(),
            if is_document {
                TextFormat::JsonDocument(keys)
            } else {
                TextFormat::JsonLines(keys)
            },
        )
    };

    // A request is nearly always operations, whose keys are fixed. A row that is not one asks for the survey.
    if options.is_request && !text.was_surveyed_whole {
        return Ok((format(Vec::new()), None, Survey::Head));
    }

    let survey = if is_document { Survey::Whole } else { survey };
    let rows_left = if survey == Survey::Whole {
        u64::MAX
    } else {
        SAMPLE_ROWS as u64
    };
    let mut keys = KeySurvey {
        options,
        keys: Vec::new(),
        rows_left,
    };
    ended(format(Vec::new()).decode_all(source, &mut keys))?;
    let survey = if is_document && !text.is_whole && !text.was_surveyed_whole {
        Survey::Head
    } else {
        survey
    };
    if keys.keys.is_empty() {
        return Ok((format(Vec::new()), None, survey));
    }

    let (format, mut rows) = (format(keys.keys.clone()), Vec::new());
    let mut visit = Visit(|line, cells: &mut Cells| {
        rows.extend((!cells.is_operation).then(|| SampleRow {
            line,
            cells: cells.clone(),
        }));
        rows.len() < SAMPLE_ROWS
    });
    ended(format.decode_all(source, &mut visit))?;

    match settle_named(source, options, &keys.keys, rows) {
        Err(_) if survey == Survey::Head && !is_document => {
            settle_text(source, options, Survey::Whole)
        }
        table => Ok((format, Some(table?), survey)),
    }
}

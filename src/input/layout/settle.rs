//! Decides once how a source is read: its format, and the layout of its rows.

use serde::{Deserialize, Serialize};

use super::columns::{Kind, Layout};
use super::condition::RowCondition;
use super::evidence::Remark;
use super::header_search::{HEADING_ROWS, HeaderSearch, Table};
use super::headerless::Headerless;
use super::names::Name;
use super::paths::could_be_read;
use super::sample::{SAMPLE_ROWS, Sample, SampleRow};
use super::scan::Scan;
use super::text_table::TextTable;
use super::time_check::refuse_unread_times;
use super::values::{ids, ratings};
use super::{header, movielens};
use crate::advice::Diagnostic;
use crate::domain::{IdStyle, Scale};
use crate::error::{InputError, Result};
use crate::input::bytes::source::{Role, Source, is_compressed};
use crate::input::bytes::tables::{Container, NOT_XLSX};
use crate::input::bytes::text::{Survey, TextSample};
use crate::input::field::Field;
use crate::input::findings::Oddity;
use crate::input::formats::cell::Cells;
use crate::input::formats::format::{Format, TextFormat};
use crate::input::formats::sink::{RowSink, Stop, Surprise, Visit};
use crate::input::formats::{json, netflix, parquet, sqlite};
use crate::input::options::{InputFormat, ReadOptions};
use crate::text::{excerpt, listed};

/// Past this many, a JSON key is a column only if its name could be a field's.
const MAX_KEYS: usize = 256;

/// One field of a source, as `inspect` shows it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::input) struct FieldSource {
    pub field: Field,
    /// Its name, or else its position from 1.
    pub column: String,
    pub example: String,
}

/// All that a reader of any part of a source needs to know.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::input) struct Reading {
    pub format: Format,
    pub layout: Layout,
    /// How many cells a row has before those of its partition.
    pub own_width: usize,
    pub survey: Survey,
    /// Whether some id is not spelled as it prints, so that two spellings could merge.
    pub watches_spellings: bool,
    pub fields: Vec<FieldSource>,
    pub unused_columns: Vec<String>,
    /// The format, and which column became which field.
    pub description: String,
    /// What the reader of its start tells the user.
    pub remarks: Vec<(Oddity, InputError)>,
    /// For titles whose ids were guessed, the other columns that could be the ids.
    pub other_ids: Vec<(usize, String)>,
}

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

/// Checks a layout against its role and its values, and puts it in words.
fn check(
    source: &Source,
    options: &ReadOptions,
    format: Format,
    table: Option<Table>,
    survey: Survey,
) -> Result<Reading> {
    let mut reading = Reading {
        description: format.name()
            + if matches!(format, Format::Empty) {
                ""
            } else {
                " of operations"
            },
        format,
        layout: Layout::of_operations(),
        own_width: 0,
        survey,
        watches_spellings: false,
        fields: Vec::new(),
        unused_columns: Vec::new(),
        remarks: Vec::new(),
        other_ids: Vec::new(),
    };
    let Some(Table { sample, layout, .. }) = table else {
        return Ok(reading);
    };

    let mut layout = layout
        .check_role(source.role)
        .map_err(|cause| source.error(cause))?;
    movielens::attach_names(source, &mut layout.kind)?;
    layout.apparent_scale = apparent_scale(&sample, &layout);

    let scan = Scan {
        source,
        format: &reading.format,
        sample: &sample,
    };
    let mut remarks = Vec::from_iter(apply_options(&sample, &mut layout, options));
    remarks.extend(
        scan.settle_comma(&mut layout)
            .into_iter()
            .chain(scan.remarks(&layout, options)?),
    );
    reading.remarks.extend(
        remarks
            .into_iter()
            .map(|(oddity, cause)| (oddity, InputError::in_file(&source.name, cause))),
    );

    let early_times = scan.settle_times(&mut layout, options)?;
    let is_named = layout.column(Field::Time).is_some_and(|column| {
        sample
            .names
            .get(column)
            .is_some_and(|name| !name.spelled.is_empty())
    });
    match early_times {
        Some(complaint) if options.is_request && (is_named || sample.own_width == 4) => {
            reading.remarks.push((Oddity::EarlyTimes, complaint))
        }
        Some(complaint) => return Err(complaint.into()),
        None => {}
    }

    if options.default_time.is_some() && !options.is_request {
        refuse_unread_times(&sample, &layout, options).map_err(|cause| source.error(cause))?;
    }

    reading.watches_spellings =
        options.ids == IdStyle::Auto && has_unusual_spelling(&sample, &layout);
    reading.own_width = sample.own_width;
    reading.other_ids = other_ids(&sample, &layout);
    reading.layout = layout;
    reading.describe(&sample, options);
    Ok(reading)
}

/// Gives the layout those of the conditions and the type that suit it. Titles seldom have the columns that a condition on the
/// events reads, but another source that lacks one is remarked on.
fn apply_options(sample: &Sample, layout: &mut Layout, options: &ReadOptions) -> Option<Remark> {
    let are_titles = matches!(layout.kind, Kind::Titles(_));
    let filter = options
        .filter
        .as_ref()
        .map(|condition| RowCondition::on(sample, condition));
    let lacking = filter
        .as_ref()
        .and_then(|filter| filter.as_ref().err().copied());

    layout.filter = filter.and_then(Result::ok);
    layout.hidden = options
        .hidden
        .as_ref()
        .filter(|_| are_titles)
        .and_then(|condition| RowCondition::on(sample, condition).ok());
    layout.event_type = options
        .event_type
        .clone()
        .filter(|_| layout.kind == Kind::Events && !layout.has(Field::Type));
    layout.derive(&sample.derived);

    let cause = format!(
        "all its rows are read, since it has no column {} for the condition",
        excerpt(lacking?)
    );
    matches!(layout.kind, Kind::Ratings | Kind::Events).then(|| (Oddity::Unfiltered, cause.into()))
}

fn other_ids(sample: &Sample, layout: &Layout) -> Vec<(usize, String)> {
    let is_guess = matches!(layout.kind, Kind::Titles(_))
        && !layout
            .stated
            .iter()
            .any(|field| matches!(field, Field::Id | Field::Title));
    let is_other_id = |(column, name): &(usize, &Name)| {
        !layout.reads(*column)
            && (name.rank(Field::Id).is_some() || name.is_some_id() || name.hints_at(Field::Id))
    };
    let others = sample.names[..sample.own_width]
        .iter()
        .enumerate()
        .filter(is_other_id);
    others
        .filter(|_| is_guess)
        .map(|(column, name)| (column, name.spelled.clone()))
        .collect()
}

fn apparent_scale(sample: &Sample, layout: &Layout) -> Scale {
    let values = layout
        .column(Field::Rating)
        .into_iter()
        .flat_map(|column| sample.values(column));
    let given: Vec<_> = values
        .flat_map(ratings::read)
        .map(|read| read.rating)
        .filter(|rating| rating.value() >= 0.0)
        .collect();
    let holds_all = |scale: &Scale| given.iter().all(|rating| scale.holds(*rating));
    Scale::USUAL
        .into_iter()
        .find(holds_all)
        .unwrap_or(Scale::WIDEST_USUAL)
}

fn has_unusual_spelling(sample: &Sample, layout: &Layout) -> bool {
    let columns = [Field::User, Field::Title, Field::Id]
        .into_iter()
        .filter_map(|field| layout.column(field));
    columns
        .flat_map(|column| sample.values(column))
        .any(|cell| {
            cell.as_str()
                .is_some_and(|text| !ids::is_plain_number(text))
                && matches!(
                    ids::read(cell, ids::Side::User, IdStyle::Auto),
                    Ok(ids::CellId::Number(_))
                )
        })
}

impl Reading {
    fn describe(&mut self, sample: &Sample, options: &ReadOptions) {
        let layout = &self.layout;
        let phrase = |column: usize| match sample
            .names
            .get(column)
            .is_some_and(|name| !name.spelled.is_empty())
        {
            true => sample.label(column),
            false => format!("column {}", column + 1),
        };

        let mut entries = Vec::new();
        if let Some(user) = options.as_user.as_ref().filter(|_| {
            matches!(layout.kind, Kind::Ratings | Kind::Events) && !layout.has(Field::User)
        }) {
            entries.push(format!("user = {user:?} on every row"));
        }
        for (field, column) in layout.fields() {
            let rivals = layout
                .rivals
                .iter()
                .filter(|(rival, column)| *rival == field && !layout.reads(*column));
            let rivals: Vec<String> = rivals.map(|(_, column)| phrase(*column)).collect();
            let instead = if rivals.is_empty() {
                String::new()
            } else {
                format!(" (not {})", listed(&rivals))
            };
            entries.push(format!("{} = {}{instead}", field.name(), phrase(column)));

            let example = sample
                .values(column)
                .next()
                .map_or(String::new(), |cell| cell.shown().into_owned());
            self.fields.push(FieldSource {
                field,
                column: sample.label(column),
                example,
            });
        }

        if !layout.attributes.is_empty() {
            let columns: Vec<String> = layout
                .attributes
                .iter()
                .map(|(_, column)| phrase(*column))
                .collect();
            entries.push(format!("attributes = {}", columns.join(" and ")));
        }

        entries.extend(
            layout
                .event_type
                .iter()
                .map(|kind| format!("type = {:?} on every row", kind.name())),
        );
        entries.extend(
            layout
                .filter
                .iter()
                .map(|filter| format!("where {}", filter.expression.text())),
        );
        entries.extend(
            layout
                .hidden
                .iter()
                .map(|hidden| format!("hidden if {}", hidden.expression.text())),
        );

        let is_unused = |&column: &usize| {
            !layout.needs(column)
                && (!sample.names[column].spelled.is_empty()
                    || sample.values(column).next().is_some())
        };
        self.unused_columns = (0..sample.plain_width())
            .filter(is_unused)
            .map(phrase)
            .collect();
        self.description = format!("{}; {}", self.format.name(), entries.join(", "));
        if !self.unused_columns.is_empty() {
            self.description += &format!("; unused: {}", listed(&self.unused_columns));
        }
    }
}

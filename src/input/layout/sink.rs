//! Takes a decoder's rows and reads them by the settled layout.

use std::sync::LazyLock;

use super::clean_columns;
use super::clean_rows::{self, Shape};
use super::columns::{Kind, Layout, TitleShape};
use super::derived::Deriver;
use super::names::Name;
use super::paths::could_be_read;
use super::reading::Reading;
use super::rows::RowReader;
use super::sample::add_partition;
use super::spellings::Spellings;
use crate::advice::{Advice, Diagnostic};
use crate::domain::HashSet;
use crate::error::InputError;
use crate::input::batch::{BatchBuilder, CheckedBatch};
use crate::input::bytes::source::Source;
use crate::input::bytes::text::{Charset, Survey};
use crate::input::field::Field;
use crate::input::findings::{Oddity, SourceSummary};
use crate::input::formats::cell::Cells;
use crate::input::formats::format::Format;
use crate::input::formats::sink::{RawLines, RowSink, Stop, Surprise, Taken, Values};
use crate::input::options::Delimiter;
use crate::text::{excerpt, listed};

/// How many JSON keys are remembered as being of no use.
const MAX_IDLE_KEYS: usize = 1024;

pub(in crate::input) struct LayoutSink<'a> {
    source: &'a Source,
    reading: &'a Reading,
    /// Whether the layout needs each of the own columns.
    needed: Vec<bool>,
    builder: BatchBuilder<'a>,
    spellings: Option<Spellings>,
    /// Worked out at the first lines. The inner `None` if they cannot take the fast path.
    shape: Option<Option<Shape>>,
    idle_keys: HashSet<Box<str>>,
    deriver: Deriver,
    reads_start: bool,
}

impl<'a> LayoutSink<'a> {
    pub fn new(source: &'a Source, reading: &'a Reading, builder: BatchBuilder<'a>) -> Self {
        let spellings = reading.watches_spellings.then(Spellings::default);
        let needed = (0..reading.own_width)
            .map(|column| reading.layout.needs(column))
            .collect();
        Self {
            source,
            reading,
            needed,
            builder,
            spellings,
            shape: None,
            idle_keys: HashSet::default(),
            deriver: Deriver::default(),
            reads_start: false,
        }
    }

    /// Notes what holds for the source as a whole. Only the reader of its start does.
    pub fn introduce(&mut self) {
        let Reading {
            description,
            remarks,
            unused_columns,
            ..
        } = self.reading;
        let (file, findings) = (&self.source.name, &mut self.builder.checked.findings);
        findings.sources.push(SourceSummary {
            file: file.clone(),
            description: description.clone(),
        });

        self.reads_start = true;
        for (oddity, remark) in remarks {
            findings.note(*oddity, || remark.clone());
        }
        if self.builder.options.is_request && !unused_columns.is_empty() {
            let cause = format!(
                "these fields are not known, and were ignored: {}",
                listed(unused_columns)
            );
            findings.note(Oddity::UnknownField, || InputError::in_file(file, cause));
        }
        if let Charset::Detected(_) = self.charset() {
            self.note_legacy_text();
        }
    }

    pub fn finish(mut self) -> (CheckedBatch, Option<Spellings>) {
        let (layout, findings) = (&self.reading.layout, &mut self.builder.checked.findings);
        if layout.kind == Kind::Events {
            findings.count_events(findings.updates, layout.has(Field::Value));
        }
        (self.builder.checked, self.spellings)
    }

    fn charset(&self) -> &'a Charset {
        if let Format::Text(coding, _) = &self.reading.format {
            &coding.charset
        } else {
            &Charset::Utf8
        }
    }

    /// These data sets are published in Latin-1, so finding it there is no news.
    fn is_latin1_family(&self) -> bool {
        self.reading.format.delimiter() == Some(Delimiter::Colons)
            || matches!(
                self.reading.layout.kind,
                Kind::Titles(TitleShape::GenreFlags(_) | TitleShape::NameRunsOn)
            )
    }

    fn note_legacy_text(&mut self) {
        let name = self.charset().guessed_name().unwrap_or("Windows-1252");
        let advice = || Advice::new("for another give").option("encoding", "NAME");
        let cause = || {
            Diagnostic::advised(
                format!("this is not UTF-8 and was read as {name}"),
                advice(),
            )
        };
        self.builder.checked.findings.note(Oddity::LegacyText, || {
            InputError::in_file(&self.source.name, cause())
        });
    }

    fn is_idle_key(&mut self, key: &str) -> bool {
        let is_idle =
            self.idle_keys.contains(key) || !could_be_read(&self.builder.options, &Name::new(key));
        if is_idle && self.idle_keys.len() < MAX_IDLE_KEYS && !self.idle_keys.contains(key) {
            self.idle_keys.insert(key.into());
        }
        is_idle
    }

    fn read_row(&mut self, layout: &Layout, cells: &Cells) -> Result<(), Stop> {
        let mut reader = RowReader {
            layout,
            cells,
            builder: &mut self.builder,
            spellings: &mut self.spellings,
        };
        if !self.reads_start && reader.is_nameless_title() {
            return Err(Stop::ReadWhole);
        }
        if reader.is_passed_over() {
            return Ok(());
        }

        let outcome = reader.read().map_err(|cause| {
            // A frame has no line to look at, so its column is named.
            let field = reader
                .faulty_field()
                .filter(|_| matches!(self.reading.format, Format::Typed { .. }));
            match self
                .reading
                .fields
                .iter()
                .find(|known| Some(known.field) == field)
            {
                Some(known) => Diagnostic {
                    text: format!("column {}: {}", excerpt(&known.column), cause.text),
                    ..cause
                },
                None => cause,
            }
        });

        // Batches that were handed over cannot be taken back, so there the watch begins late.
        if self.spellings.is_some() && !self.reading.watches_spellings && !self.builder.is_cutting()
        {
            return Err(Stop::WatchSpellings);
        }
        Ok(self.builder.end_row(outcome)?)
    }
}

impl RowSink for LayoutSink<'_> {
    fn row(&mut self, line: u64, row: Result<&mut Cells, Diagnostic>) -> Result<(), Stop> {
        static OPERATIONS: LazyLock<Layout> = LazyLock::new(Layout::of_operations);
        let Reading {
            layout, own_width, ..
        } = self.reading;
        self.builder.line = line;

        let started = match row {
            Ok(cells) if cells.is_operation => return self.read_row(&OPERATIONS, cells),
            Ok(_) if *own_width == 0 => Err("the object is empty".into()),
            Ok(cells) => {
                add_partition(cells, *own_width, &self.source.partition);
                let rows = self
                    .deriver
                    .start(&layout.derived, cells, layout.makes_lists());
                rows.map(|rows| (cells, rows))
            }
            Err(cause) => Err(cause),
        };
        match started {
            Ok((cells, rows)) => (0..rows).try_for_each(|element| {
                self.deriver.fill(&layout.derived, element, cells);
                self.read_row(layout, cells)
            }),
            Err(cause) => Ok(self.builder.end_row(Err(cause))?),
        }
    }

    fn wants(&self, column: usize) -> bool {
        self.needed.get(column).copied().unwrap_or(false)
    }

    fn raw_lines(&mut self, lines: RawLines<'_>) -> Result<Taken, Stop> {
        let work_out = || {
            Shape::of(&self.reading.layout, &lines)
                .filter(|_| !self.builder.options.avoids_fast_path)
        };
        let Some(shape) = self.shape.get_or_insert_with(work_out) else {
            return Ok(Taken::default());
        };
        let taken = clean_rows::read(&lines, shape, self.spellings.as_ref(), &mut self.builder);
        if taken.lines > 0 {
            self.builder.count_rows(taken.lines)?;
        }
        Ok(taken)
    }

    fn columns(
        &mut self,
        columns: &[Values<'_>],
        rows: std::ops::Range<usize>,
    ) -> Result<usize, Stop> {
        if self.spellings.is_some() || self.builder.options.avoids_fast_path {
            return Ok(0);
        }
        let taken = clean_columns::read(&self.reading.layout, columns, rows, &mut self.builder);
        if taken > 0 {
            self.builder.count_rows(taken as u64)?;
        }
        Ok(taken)
    }

    fn reads_values(&self) -> bool {
        true
    }

    fn surprise(
        &mut self,
        line: u64,
        surprise: Surprise<'_>,
    ) -> Result<Result<(), Diagnostic>, Stop> {
        let is_unsurveyed = self.reading.survey == Survey::Head;
        match surprise {
            Surprise::NotUtf8 => match self.charset() {
                Charset::StatedUtf8 => {
                    return Ok(Err("this is not UTF-8, though it was said to be".into()));
                }
                Charset::Utf8 if is_unsurveyed => return Err(Stop::SurveyWhole),
                _ if self.is_latin1_family() => {}
                _ => self.note_legacy_text(),
            },
            Surprise::Backslash if is_unsurveyed => return Err(Stop::SurveyWhole),
            Surprise::NewKey(key)
                if is_unsurveyed && (self.reading.own_width == 0 || !self.is_idle_key(key)) =>
            {
                return Err(Stop::SurveyWhole);
            }
            Surprise::UnknownOperationKey(key) => {
                self.builder
                    .checked
                    .findings
                    .note_unknown_field(key, &self.source.name, line);
            }
            Surprise::Backslash | Surprise::NewKey(_) => {}
        }
        Ok(Ok(()))
    }
}

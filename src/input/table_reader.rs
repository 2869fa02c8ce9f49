//! Reads a database's rows one at a time, by a layout that was settled once and that a store can keep.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::batch::{BatchBuilder, CheckedBatch};
use super::bytes::source::{Role, Source};
use super::bytes::text::Survey;
use super::field::Field;
use super::findings::Findings;
use super::formats::cell::Cells;
use super::layout::columns::{Kind, Layout, TitleShape};
use super::layout::rows::RowReader;
use super::layout::settle::settle;
use super::layout::spellings::Spellings;
use super::layout::values::times::TimeStyle;
use super::options::{DateOrder, ReadOptions};
use super::pieces::note_merge;
use crate::advice::Diagnostic;
use crate::domain::{Dictionary, EventRow, Key, Row, Time, Title, TitleChange};
use crate::error::Result;

/// Part of the store's format, as JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TableLayout {
    /// The column of each field, by the name that the field has in `--columns`.
    fields: BTreeMap<String, usize>,
    attributes: Vec<(String, usize)>,
    has_compact_dates: bool,
    date_order: Option<DateOrder>,
}

impl TableLayout {
    /// With the layout in words.
    pub fn settle(source: &Source, options: &ReadOptions) -> Result<(Self, String)> {
        let reading = settle(source, options, Survey::Whole)?;
        let layout = reading.layout;
        let fields = layout
            .fields()
            .filter(|(field, _)| !matches!(field, Field::Previous | Field::Op | Field::ListId));

        let own = Self {
            fields: fields
                .map(|(field, column)| (field.name().into(), column))
                .collect(),
            attributes: layout.attributes,
            has_compact_dates: layout.time_style.is_compact,
            date_order: layout.time_style.order,
        };
        Ok((own, reading.description))
    }

    fn has(&self, field: Field, column: usize) -> bool {
        self.fields.get(field.name()) == Some(&column)
    }

    /// The columns of the user's id and of the title's.
    #[cfg(feature = "arrow")]
    pub fn id_columns(&self) -> [Option<usize>; 2] {
        let column = |field: Field| self.fields.get(field.name()).copied();
        [
            column(Field::User),
            column(Field::Title).or(column(Field::Id)),
        ]
    }

    pub fn is_user(&self, column: usize) -> bool {
        self.has(Field::User, column)
    }

    pub fn is_timed(&self) -> bool {
        [Field::Time, Field::TimeYear]
            .iter()
            .any(|field| self.fields.contains_key(field.name()))
    }

    /// Gives each column that is read another number.
    pub fn renumber(&mut self, mut number: impl FnMut(usize) -> usize) {
        let attributes = self.attributes.iter_mut().map(|(_, column)| column);
        self.fields
            .values_mut()
            .chain(attributes)
            .for_each(|column| *column = number(*column));
    }

    /// A value of this column that would be read as the row has it.
    pub fn text_of_rating(
        &self,
        column: usize,
        Row { user, slot }: Row,
        keys: &Dictionary,
    ) -> Option<String> {
        let rating = self
            .has(Field::Rating, column)
            .then(|| slot.rating().to_string());
        rating.or_else(|| self.shared_text(column, [user, slot.title()], slot.time(), keys))
    }

    pub fn text_of_event(
        &self,
        column: usize,
        EventRow { user, slot }: EventRow,
        keys: &Dictionary,
    ) -> Option<String> {
        let kind = self
            .has(Field::Type, column)
            .then(|| keys.event_type(slot.kind()).name().to_string());
        let value = self
            .has(Field::Value, column)
            .then(|| slot.value().number().to_string());
        kind.or(value)
            .or_else(|| self.shared_text(column, [user, slot.title()], slot.time(), keys))
    }

    fn shared_text(
        &self,
        column: usize,
        [user, title]: [Key; 2],
        time: Option<Time>,
        keys: &Dictionary,
    ) -> Option<String> {
        match Field::all().find(|field| self.has(*field, column))? {
            Field::User => Some(keys.id(user).to_string()),
            Field::Title => Some(keys.id(title).to_string()),
            Field::Time => Some(jiff::Timestamp::from_second(time?.unix()).ok()?.to_string()),
            _ => None,
        }
    }
}

/// The options that say which column is which, as a store keeps them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StatedColumns {
    /// As `--columns` takes them.
    columns: String,
    attributes: Vec<String>,
}

impl StatedColumns {
    pub fn of(options: &ReadOptions) -> Self {
        let mut columns: Vec<String> = options
            .columns
            .iter()
            .map(|(field, name)| format!("{}={name}", field.name()))
            .collect();
        columns.sort();
        Self {
            columns: columns.join(","),
            attributes: options.attributes.clone(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.columns.is_empty() && self.attributes.is_empty()
    }

    pub fn applied_to(&self, options: ReadOptions) -> Result<ReadOptions> {
        let options = options.attributes(&self.attributes);
        if self.columns.is_empty() {
            Ok(options)
        } else {
            options.columns(&self.columns)
        }
    }
}

/// Its keys are those of the reader's dictionary.
pub(crate) enum RowContent {
    Rating(Row),
    Event(EventRow),
    Title(Box<Title>),
}

pub(crate) struct TableReader {
    layout: Layout,
    builder: BatchBuilder<'static>,
    spellings: Option<Spellings>,
}

impl TableReader {
    pub fn new(name: &str, role: Role, layout: &TableLayout, options: &ReadOptions) -> Self {
        let kind = match role {
            Role::Titles => Kind::Titles(TitleShape::Columns),
            Role::Events => Kind::Events,
            _ => Kind::Ratings,
        };
        let mut own = Layout::new(
            kind,
            Field::all().filter_map(|field| Some((field, *layout.fields.get(field.name())?))),
        );
        own.attributes.clone_from(&layout.attributes);
        own.time_style = TimeStyle {
            is_compact: layout.has_compact_dates,
            order: layout.date_order,
        };

        Self {
            layout: own,
            builder: BatchBuilder::owning(name, options),
            spellings: None,
        }
    }

    /// The error is why the row is not valid.
    #[inline]
    pub fn read(&mut self, cells: &Cells) -> Result<RowContent, Diagnostic> {
        self.builder.line += 1;
        RowReader {
            layout: &self.layout,
            cells,
            builder: &mut self.builder,
            spellings: &mut self.spellings,
        }
        .read()?;

        let batch = &mut self.builder.checked.batch;
        let title = || match batch.titles.pop()? {
            TitleChange::Set(title) => Some(RowContent::Title(title.into())),
            _ => None,
        };
        let row = batch
            .ratings
            .pop()
            .map(RowContent::Rating)
            .or_else(|| batch.events.pop().map(RowContent::Event));
        row.or_else(title)
            .ok_or_else(|| "the row says nothing".into())
    }

    pub fn dictionary(&mut self) -> &mut Dictionary {
        &mut self.builder.checked.batch.dictionary
    }

    /// Of the rows since the last call.
    pub fn take_findings(&mut self) -> Findings {
        let CheckedBatch { findings, .. } = &mut self.builder.checked;
        note_merge(&self.builder.file, self.spellings.take(), findings);
        std::mem::take(findings)
    }
}

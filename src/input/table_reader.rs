//! Reads a database's rows one at a time, by a layout that was settled once and that a store can keep.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::batch::{BatchBuilder, CheckedBatch};
use super::bytes::source::{Role, Source};
use super::bytes::text::Survey;
use super::field::Field;
use super::findings::{Findings, SourceSummary};
use super::formats::cell::Cells;
use super::layout::columns::{Kind, Layout, TitleShape};
use super::layout::condition::RowCondition;
use super::layout::derived::{Derived, Deriver};
use super::layout::rows::RowReader;
use super::layout::settle::settle;
use super::layout::spellings::Spellings;
use super::layout::values::times::TimeStyle;
use super::options::{DateOrder, ReadOptions};
use super::pieces::note_merge;
use crate::advice::Diagnostic;
use crate::domain::{
    Dictionary, EventRow, EventType, Key, PackedBatch, Row, Time, Title, TitleChange,
};
use crate::error::Result;

/// Part of the store's format, as JSON.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TableLayout {
    /// The column of each field, by the name that the field has in `--columns`.
    fields: BTreeMap<String, usize>,
    attributes: Vec<(String, usize)>,
    has_compact_dates: bool,
    date_order: Option<DateOrder>,
    #[serde(default)]
    derived: Vec<(usize, Derived)>,
    filter: Option<RowCondition>,
    hidden: Option<RowCondition>,
    event_type: Option<EventType>,
}

impl TableLayout {
    /// With the layout in words, and any remarks on it.
    pub fn settle(source: &Source, options: &ReadOptions) -> Result<(Self, Findings)> {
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
            derived: layout.derived,
            filter: layout.filter,
            hidden: layout.hidden,
            event_type: layout.event_type,
        };

        let mut findings = Findings::default();
        findings.sources.push(SourceSummary {
            file: source.name.clone(),
            description: reading.description,
        });
        reading
            .remarks
            .into_iter()
            .for_each(|(oddity, remark)| findings.note(oddity, || remark));
        Ok((own, findings))
    }

    /// Whether each row says one thing, straight from its own cells.
    pub fn is_plain(&self) -> bool {
        self.derived.is_empty() && self.filter.is_none()
    }

    pub fn hides_titles(&self) -> bool {
        self.hidden.is_some()
    }

    pub fn has_values(&self) -> bool {
        self.fields.contains_key(Field::Value.name())
    }

    /// The types that its events can have, unless a column could give them any.
    pub fn event_types(&self) -> Option<Vec<EventType>> {
        Some(
            [self.event_type.clone()?]
                .into_iter()
                .chain(self.has_values().then(EventType::of_return))
                .collect(),
        )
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

    /// Numbers the table's columns that it needs from 0, and the derived ones after them. Returns the old numbers of the former.
    pub fn compact(&mut self) -> Vec<usize> {
        let derived: Vec<usize> = self.derived.iter().map(|(place, _)| *place).collect();
        let mut own = Vec::new();
        for column in self.columns_mut() {
            own.extend((!derived.contains(column) && !own.contains(column)).then_some(*column));
        }
        for column in self.columns_mut() {
            *column = own
                .iter()
                .chain(&derived)
                .position(|old| old == column)
                .unwrap_or_default();
        }
        own
    }

    fn columns_mut(&mut self) -> impl Iterator<Item = &mut usize> {
        let attributes = self.attributes.iter_mut().map(|(_, column)| column);
        let conditions = self
            .filter
            .iter_mut()
            .chain(&mut self.hidden)
            .flat_map(|condition| &mut condition.columns);
        let derived = self
            .derived
            .iter_mut()
            .flat_map(|(place, how)| how.inputs_mut().iter_mut().chain([place]));
        self.fields
            .values_mut()
            .chain(attributes)
            .chain(conditions)
            .chain(derived)
    }

    fn for_rows(&self, role: Role) -> Layout {
        let kind = match role {
            Role::Titles => Kind::Titles(TitleShape::Columns),
            Role::Events => Kind::Events,
            _ => Kind::Ratings,
        };
        let Self {
            fields,
            attributes,
            has_compact_dates,
            date_order,
            derived,
            filter,
            hidden,
            event_type,
        } = self.clone();
        let mut layout = Layout::new(
            kind,
            Field::all().filter_map(|field| Some((field, *fields.get(field.name())?))),
        );
        (layout.attributes, layout.derived, layout.event_type) = (attributes, derived, event_type);
        (layout.filter, layout.hidden) = (filter, hidden);
        layout.time_style = TimeStyle {
            is_compact: has_compact_dates,
            order: date_order,
        };
        layout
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
        let is_return = *keys.event_type(slot.kind()) == EventType::of_return();
        let value = self.has(Field::Value, column).then(|| {
            format!(
                "{}{}",
                if is_return { "-" } else { "" },
                slot.value().number()
            )
        });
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

/// Its keys are those of the reader's dictionary.
pub(crate) enum RowContent {
    Rating(Row),
    Event(EventRow),
    /// With whether it is hidden, if the table says.
    Title(Box<Title>, Option<bool>),
}

/// Reads the rows of one or more tables, with one dictionary.
pub(crate) struct TableReader {
    layouts: Vec<Layout>,
    builder: BatchBuilder<'static>,
    spellings: Option<Spellings>,
    deriver: Deriver,
}

impl TableReader {
    pub fn new<'a>(
        name: &str,
        role: Role,
        layouts: impl IntoIterator<Item = &'a TableLayout>,
        options: &ReadOptions,
    ) -> Self {
        Self {
            layouts: layouts
                .into_iter()
                .map(|layout| layout.for_rows(role))
                .collect(),
            builder: BatchBuilder::owning(name, options),
            spellings: None,
            deriver: Deriver::default(),
        }
    }

    /// Gives all that a row says under the layout at this place, which may be nothing. An error is why it is not valid.
    #[inline]
    pub fn read(
        &mut self,
        place: usize,
        cells: &mut Cells,
        mut take: impl FnMut(Result<RowContent, Diagnostic>),
    ) {
        let layout = &self.layouts[place];
        self.builder.line += 1;
        let rows = self
            .deriver
            .start(&layout.derived, cells, layout.makes_lists());

        for element in 0..rows.map_err(|cause| take(Err(cause))).unwrap_or(0) {
            self.deriver.fill(&layout.derived, element, cells);
            let mut reader = RowReader {
                layout,
                cells,
                builder: &mut self.builder,
                spellings: &mut self.spellings,
            };
            if !reader.is_passed_over() {
                take(
                    reader
                        .read()
                        .and_then(|()| last_content(&mut self.builder.checked.batch)),
                );
            }
        }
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

#[inline]
fn last_content(batch: &mut PackedBatch) -> Result<RowContent, Diagnostic> {
    if let Some(row) = batch
        .ratings
        .pop()
        .map(RowContent::Rating)
        .or_else(|| batch.events.pop().map(RowContent::Event))
    {
        return Ok(row);
    }
    let is_hidden = batch
        .titles
        .pop_if(|last| matches!(last, TitleChange::Hide(_) | TitleChange::Show(_)))
        .map(|last| matches!(last, TitleChange::Hide(_)));
    match batch.titles.pop() {
        Some(TitleChange::Set(title)) => Ok(RowContent::Title(title.into(), is_hidden)),
        _ => Err("the row says nothing".into()),
    }
}

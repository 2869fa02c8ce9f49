//! Reads a row of one table, from a snapshot or from the stream.

use super::datum::{Datum, TypeClass};
use super::row::{Fact, RowId, RowKey};
use super::texts::Texts;
use crate::advice::Diagnostic;
use crate::domain::TitleChange;
use crate::input::{Cells, ReadOptions, RowContent, TableReader};
use crate::postgres::position::Oid;
use crate::postgres::schema::table::Table;
use crate::text::counted;

pub(in crate::postgres) struct RowDecoder {
    pub reader: TableReader,
    pub classes: Vec<TypeClass>,
    key: Vec<usize>,
    is_assembled: bool,
    cells: Cells,
}

impl RowDecoder {
    pub fn new(table: &Table, options: &ReadOptions) -> Self {
        Self {
            reader: TableReader::new(&table.name, table.role, [&table.layout], options),
            classes: table.classes(),
            key: table.key.clone(),
            is_assembled: table.is_assembled,
            cells: Cells::default(),
        }
    }

    pub fn of_texts<'a>(&self, texts: impl IntoIterator<Item = Option<&'a str>>) -> Vec<Datum<'a>> {
        self.classes
            .iter()
            .zip(texts)
            .map(|(&class, text)| Datum::of_text(class, text))
            .collect()
    }

    #[inline]
    pub fn id(&self, partition: Oid, values: &[Datum<'_>]) -> RowId {
        RowId {
            key: RowKey::of(self.key.iter().map(|&place| values[place])),
            partition,
        }
    }

    /// `None` for a title that is left out.
    #[inline]
    fn content(&mut self, values: &[Datum<'_>]) -> Result<Option<RowContent>, Diagnostic> {
        self.cells.clear();
        for (value, &class) in values.iter().zip(&self.classes) {
            value.push_to(class, &mut self.cells);
        }
        let mut content = None;
        self.reader
            .read(0, &mut self.cells, |read| content = Some(read));
        content.transpose()
    }

    /// The error is why the row is not valid.
    #[inline]
    pub fn fact(&mut self, values: &[Datum<'_>]) -> Result<Fact, Diagnostic> {
        if self.is_assembled {
            return Ok(Fact::NOTHING);
        }
        Ok(match self.content(values)? {
            Some(RowContent::Rating(row)) => Fact::of_rating(row),
            Some(RowContent::Event(row)) => Fact::of_event(row),
            Some(RowContent::Title(title, _)) => {
                Fact::of_title(self.reader.dictionary().intern(title.id()))
            }
            None => Fact::NOTHING,
        })
    }

    /// The changes that set the row's title, and hide or show it if the table says which.
    pub fn title(&mut self, texts: &Texts) -> Option<impl Iterator<Item = TitleChange> + use<>> {
        let Ok(Some(RowContent::Title(title, is_hidden))) =
            self.content(&self.of_texts(texts.iter()))
        else {
            return None;
        };
        let hiding = is_hidden.map(|is_hidden| if is_hidden { TitleChange::Hide } else { TitleChange::Show }(title.id().clone()));
        Some([TitleChange::Set(*title)].into_iter().chain(hiding))
    }
}

/// Rows that were not valid, and have not been reported yet.
#[derive(Default)]
pub(in crate::postgres) struct Skipped {
    pub count: u64,
    first: Option<Diagnostic>,
}

impl Skipped {
    /// The row is named only by a serial key, since any other may hold a user's id.
    pub fn add(&mut self, table: &Table, values: &[Datum<'_>], cause: Diagnostic) {
        self.count += 1;
        self.first.get_or_insert_with(|| {
            let row = match table.key[..] {
                [place]
                    if let Datum::Int(number) = values[place]
                        && !table.layout.is_user(place) =>
                {
                    format!("the row with {} = {number}", table.columns[place].name)
                }
                _ => "a row".into(),
            };
            // The advice is about files.
            format!("{row} of {}: {}", table.name, cause.text).into()
        });
    }

    pub fn take_warning(&mut self) -> Option<Diagnostic> {
        let Self { count, first } = std::mem::take(self);
        Some(
            format!(
                "skipped {}; the first is {}",
                counted(count, "bad row", "bad rows"),
                first?
            )
            .into(),
        )
    }
}

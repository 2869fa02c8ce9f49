//! Rows that give titles, patches of titles, or tags.

use std::borrow::Cow;
use std::sync::Arc;

use super::RowReader;
use crate::advice::Diagnostic;
use crate::domain::attributes::{self, Attribute, Fitted};
use crate::domain::{
    Edit, Id, Keyword, MAX_DESCRIPTION_BYTES, MAX_KEYWORDS, Title, TitleChange, TitlePatch,
    distinct_keywords,
};
use crate::input::field::Field;
use crate::input::findings::Oddity;
use crate::input::formats::cell::{Cell, Cells};
use crate::input::formats::json::REMOVED;
use crate::input::layout::columns::{Kind, TitleShape};
use crate::input::layout::values::ids::{self, CellId, Side};
use crate::input::layout::values::times::{self, TimeStyle};
use crate::input::layout::values::{lists, ratings, years};
use crate::text::{excerpt, is_digits};

const DEFAULT_GENOME_THRESHOLD: f64 = 0.5;

impl<'r> RowReader<'r, '_> {
    /// A bad optional cell is empty, with a warning.
    fn or_empty<T: Default>(&mut self, read: Result<T, Diagnostic>) -> T {
        read.unwrap_or_else(|cause| {
            self.builder.note(Oddity::BadOptionalCell, || cause);
            T::default()
        })
    }

    pub fn is_nameless_title(&self) -> bool {
        matches!(self.layout.kind, Kind::Titles(TitleShape::Columns))
            && self.cell(Field::Name).is_blank()
    }

    /// A shop's export has a row for each variant of a product, and names only the first.
    pub(super) fn repeats_title(&mut self) -> bool {
        let id = ids::read(self.cell(Field::Id), Side::Title, self.builder.options.ids);
        id.is_ok_and(|id| self.builder.has_set_title(&id.to_id()))
    }

    pub(super) fn set_title(
        &mut self,
        id_field: Field,
        shape: &'r TitleShape,
    ) -> Result<(), Diagnostic> {
        let (cells, spelled) = (self.cells, self.cell(id_field));
        let id = self.id(spelled, Side::Title)?;
        let rest = self.layout.open_end().unwrap_or(cells.len())..cells.used_len();

        let name = match self.cell(Field::Name) {
            _ if *shape == TitleShape::NameRunsOn => rest
                .clone()
                .map(|index| cells.untrimmed(index).shown())
                .collect::<Vec<_>>()
                .join(",")
                .into(),
            Cell::List(_) | Cell::Json(_) => {
                return Err("the name must not be a list or an object".into());
            }
            Cell::Text("\\N") => "".into(),
            name => name.shown(),
        };
        let mut title = Title::new(id.to_id(), &name);
        if let (CellId::Number(_), Some(digits)) =
            (id, spelled.as_str().filter(|text| is_digits(text)))
        {
            title = title.with_spelling(digits);
        }

        let genres: Vec<Cow<'_, str>> = match shape {
            TitleShape::Columns | TitleShape::NameRunsOn => {
                self.or_empty(lists::read(self.cell(Field::Genres)))
            }
            TitleShape::GenreWords => self
                .cell(Field::Genres)
                .as_str()
                .unwrap_or_default()
                .split(' ')
                .map(Cow::from)
                .collect(),
            TitleShape::GenresRunOn if rest.len() == 1 && lists::is_list(cells.get(rest.start)) => {
                self.or_empty(lists::read(cells.get(rest.start)))
            }
            TitleShape::GenresRunOn => rest
                .flat_map(|index| cells.str(index).split('|'))
                .map(Cow::from)
                .collect(),
            TitleShape::GenreFlags(names) => flagged_genres(cells, rest.start, names)?,
        };

        // MovieLens 100K's release date is often a year after the one in the name, which is the one people know.
        if title.year.is_none() || !matches!(shape, TitleShape::GenreFlags(_)) {
            title.year = self
                .or_empty(years::read(self.cell(Field::Year)))
                .or(title.year);
        }
        let attributes = self.attributes(title.id());
        title.attributes = match self.layout.kind {
            Kind::Titles(_) => self.or_empty(attributes),
            _ => attributes?,
        };
        let description = self.description(title.id());
        title = title
            .with_description(&description)
            .map_err(|error| error.to_string())?;
        let added = Some(self.cell(Field::Added)).filter(|cell| !cell.is_missing());
        let added = added
            .map(|cell| times::read(cell, TimeStyle::default()))
            .transpose();
        title.added = self.or_empty(added).map(|moment| moment.time);

        let (tags, id) = (self.cell(Field::Tags), title.id().clone());
        self.builder.set_title(
            title.with_genres(genres).with_tags(lists::read(tags)?),
            !tags.is_missing(),
        )?;

        let hiding = self.layout.hidden.as_ref().map(|hidden| {
            if hidden.holds(cells) {
                TitleChange::Hide(id)
            } else {
                TitleChange::Show(id)
            }
        });
        self.builder.checked.batch.titles.extend(hiding);
        Ok(())
    }

    pub(super) fn genome_score(&mut self, names: &[(u64, Keyword)]) -> Result<(), Diagnostic> {
        let relevance =
            ratings::number(self.cell(Field::Relevance)).filter(|score| score.is_finite());
        let relevance = relevance.ok_or("the relevance is not a number")?;

        let tag = self.cell(Field::TagId).shown();
        let found = tag
            .parse()
            .ok()
            .and_then(|id| names.binary_search_by_key(&id, |(id, _)| *id).ok());
        let found =
            found.ok_or_else(|| format!("tag id {} is not in genome-tags.csv", excerpt(&tag)))?;

        let is_relevant = relevance
            > self
                .builder
                .options
                .genome_threshold
                .unwrap_or(DEFAULT_GENOME_THRESHOLD);
        self.add_tags(is_relevant.then(|| names[found].1.clone()))
    }

    pub(super) fn add_tags(
        &mut self,
        tags: impl IntoIterator<Item: Into<Keyword>>,
    ) -> Result<(), Diagnostic> {
        let title = self.title()?.to_id();
        let changes = tags
            .into_iter()
            .map(|tag| TitleChange::Tag(title.clone(), tag.into()));
        self.builder.checked.batch.titles.extend(changes);
        Ok(())
    }

    /// They come as one object, or else from columns.
    fn attributes(&mut self, title: &Id) -> Result<Option<Arc<str>>, Diagnostic> {
        let fitted = match self.cell(Field::Attributes) {
            given if !given.is_missing() => Fitted::of_object(attributes::checked(&given.shown())?),
            _ if self.layout.attributes.is_empty() => return Ok(None),
            _ => {
                let cells = self
                    .layout
                    .attributes
                    .iter()
                    .map(|(name, column)| (name, self.cells.get(*column)));
                let filled = cells.filter(|(_, cell)| !cell.is_missing());
                let from_columns = filled.map(|(name, cell)| {
                    Attribute::new(name, &cell.to_json().replace(['\r', '\n'], " "))
                });
                Fitted::of(from_columns.collect())
            }
        };
        for name in &fitted.left_out {
            self.builder.note(Oddity::LongAttribute, || {
                attributes::too_long(name, title).into()
            });
        }
        Ok(fitted.json)
    }

    /// A column's text is cut at the limit, so that it does not cost the whole title. A list of paragraphs is joined.
    fn description(&mut self, title: &Id) -> String {
        let mut text = match self.cell(Field::Description) {
            cell if cell.is_missing() => String::new(),
            cell @ (Cell::List(_) | Cell::Json(_)) => self.or_empty(lists::read(cell)).join("\n"),
            cell => cell.shown().into_owned(),
        };
        if text.len() > MAX_DESCRIPTION_BYTES && !self.cells.is_operation {
            text.truncate(text.floor_char_boundary(MAX_DESCRIPTION_BYTES));
            self.builder.note(Oddity::LongDescription, || {
                format!("that of title {title}, since the limit is {MAX_DESCRIPTION_BYTES} bytes")
                    .into()
            });
        }
        text
    }

    /// A field that the row lacks is kept, and one that is null is removed.
    fn edit<T>(
        &self,
        field: Field,
        read: impl FnOnce(Cell<&'r str>) -> Result<Option<T>, Diagnostic>,
    ) -> Result<Edit<T>, Diagnostic> {
        match self.cell(field) {
            Cell::Null | Cell::Text("") => Ok(Edit::Keep),
            cell if cell == REMOVED => Ok(Edit::Remove),
            cell => read(cell).map(Edit::to),
        }
    }

    pub(super) fn patch_title(&mut self) -> Result<(), Diagnostic> {
        let keywords = |cell| match distinct_keywords(lists::read(cell)?) {
            many if many.len() > MAX_KEYWORDS => {
                Err(format!("the title has more keywords than the limit of {MAX_KEYWORDS}").into())
            }
            keywords => Ok(Some(keywords.into())),
        };
        let described = |cell: Cell<&str>| {
            let title = Title::new(0, "").with_description(&cell.shown());
            Ok(title.map_err(|error| error.to_string())?.description)
        };

        let title = self.title()?.to_id();
        let patch = TitlePatch {
            name: match self.cell(Field::Name) {
                Cell::List(_) | Cell::Json(_) => return Err("the name must be text".into()),
                cell => (!cell.is_blank()).then(|| cell.shown().into()),
            },
            year: self.edit(Field::Year, years::read)?,
            genres: self.edit(Field::Genres, keywords)?,
            description: self.edit(Field::Description, described)?,
            added: self.edit(Field::Added, |cell| {
                Ok(Some(times::read(cell, TimeStyle::default())?.time))
            })?,
            attributes: self.edit(Field::Attributes, |cell| {
                Ok(Some(attributes::checked(&cell.shown())?))
            })?,
        };
        let tags = self.edit(Field::Tags, keywords)?;

        let changes = &mut self.builder.checked.batch.titles;
        changes.push(TitleChange::Patch(title.clone(), patch.into()));
        changes.extend((tags != Edit::Keep).then(|| TitleChange::ClearTags(title.clone())));
        if let Edit::Set(tags) = tags {
            changes.extend(
                tags.iter()
                    .map(|tag| TitleChange::Tag(title.clone(), tag.clone())),
            );
        }
        Ok(())
    }
}

fn flagged_genres<'a>(
    cells: &Cells,
    first: usize,
    names: &'a [Keyword],
) -> Result<Vec<Cow<'a, str>>, Diagnostic> {
    let mut genres = Vec::new();
    for (name, index) in names.iter().zip(first..) {
        match cells.str(index) {
            "1" if &**name != "unknown" => genres.push(Cow::from(&**name)),
            "0" | "1" => {}
            odd => return Err(format!("genre flag {} is neither 0 nor 1", excerpt(odd)).into()),
        }
    }
    Ok(genres)
}

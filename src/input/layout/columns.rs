//! Which column holds which field, and so what kind of table a source is.

use serde::{Deserialize, Serialize};

use super::condition::RowCondition;
use super::derived::Derived;
use super::values::amounts::Comma;
use super::values::times::TimeStyle;
use crate::advice::{Advice, Diagnostic};
use crate::domain::{EventType, Keyword, Scale};
use crate::input::bytes::source::Role;
use crate::input::field::Field;
use crate::input::formats::cell::{Cell, Cells};
use crate::input::formats::json::OPERATION_KEYS;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::input) enum Kind {
    Ratings,
    Events,
    /// Each row's `op` says what it is, and so which fields it needs.
    Operations,
    Titles(TitleShape),
    Tags,
    /// Tag genome scores, with the tags' names by id.
    Genome(Vec<(u64, Keyword)>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::input) enum TitleShape {
    Columns,
    /// The genres are words with spaces between, as in RecBole.
    GenreWords,
    /// The genres take every cell from theirs on, as in `id|name|keyword|keyword…`.
    GenresRunOn,
    /// The name takes every cell from its own on, as in the Netflix Prize.
    NameRunsOn,
    /// From the genres' column on there is a flag for each of these, as in MovieLens 100K.
    GenreFlags(Vec<Keyword>),
}

/// What the rows of one source mean.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::input) struct Layout {
    pub kind: Kind,
    /// By field.
    columns: Vec<Option<usize>>,
    /// The columns that a title's attributes come from, with their names.
    pub attributes: Vec<(String, usize)>,
    /// Each with its place, after those that it is worked out from.
    pub derived: Vec<(usize, Derived)>,
    /// Only the rows for which it holds are read.
    pub filter: Option<RowCondition>,
    pub hidden: Option<RowCondition>,
    /// Of the events whose row names none.
    pub event_type: Option<EventType>,
    pub comma: Comma,
    /// Columns that could also have been a field.
    pub rivals: Vec<(Field, usize)>,
    /// The fields that are where `--columns` put them.
    pub stated: Vec<Field>,
    pub time_style: TimeStyle,
    /// Whether the first rows have plausible times, so that a last row without one was cut off.
    pub has_modern_times: bool,
    /// The scale of the first rows, leaving out negative ratings.
    pub apparent_scale: Scale,
}

impl Layout {
    pub fn new(kind: Kind, columns: impl IntoIterator<Item = (Field, usize)>) -> Self {
        let mut layout = Self {
            kind,
            columns: vec![None; Field::COUNT],
            attributes: Vec::new(),
            derived: Vec::new(),
            filter: None,
            hidden: None,
            event_type: None,
            comma: Comma::default(),
            rivals: Vec::new(),
            stated: Vec::new(),
            time_style: TimeStyle::default(),
            has_modern_times: false,
            apparent_scale: Scale::WIDEST_USUAL,
        };
        columns
            .into_iter()
            .for_each(|(field, column)| layout.set(field, column));
        layout
    }

    /// Of JSON objects with an `op`, in the order of their keys' definition.
    pub fn of_operations() -> Self {
        Self::new(
            Kind::Operations,
            OPERATION_KEYS.map(|(field, _)| field).into_iter().zip(0..),
        )
    }

    pub fn set(&mut self, field: Field, column: usize) {
        self.columns[field as usize] = Some(column);
    }

    #[inline]
    pub fn column(&self, field: Field) -> Option<usize> {
        self.columns[field as usize]
    }

    #[inline]
    pub fn has(&self, field: Field) -> bool {
        self.column(field).is_some()
    }

    pub fn is_timed(&self) -> bool {
        self.has(Field::Time) || self.has(Field::TimeYear)
    }

    /// Null if no column holds the field.
    #[inline]
    pub fn cell<'a>(&self, cells: &'a Cells, field: Field) -> Cell<&'a str> {
        self.column(field)
            .map_or(Cell::Null, |column| cells.get(column))
    }

    pub fn fields(&self) -> impl Iterator<Item = (Field, usize)> + Clone {
        Field::all().filter_map(|field| Some((field, self.column(field)?)))
    }

    /// The column from which on all are read, if the last field takes the rest of the row.
    pub fn open_end(&self) -> Option<usize> {
        match self.kind {
            Kind::Titles(TitleShape::GenresRunOn | TitleShape::GenreFlags(_)) => {
                self.column(Field::Genres)
            }
            Kind::Titles(TitleShape::NameRunsOn) => self.column(Field::Name),
            _ => None,
        }
    }

    pub fn reads(&self, column: usize) -> bool {
        self.columns.contains(&Some(column))
            || self.attributes.iter().any(|(_, own)| *own == column)
            || self.open_end().is_some_and(|first| column >= first)
    }

    /// Whether a field, a condition or a derived column needs it.
    pub fn needs(&self, column: usize) -> bool {
        let conditions = self
            .filter
            .iter()
            .chain(&self.hidden)
            .map(|condition| &condition.columns[..]);
        self.reads(column)
            || conditions
                .chain(self.derived.iter().map(|(_, how)| how.inputs()))
                .any(|columns| columns.contains(&column))
    }

    /// Takes in those of these derived columns that it needs.
    pub fn derive(&mut self, derived: &[(usize, Derived)]) {
        for column in derived.iter().rev() {
            if self.needs(column.0) {
                self.derived.insert(0, column.clone());
            }
        }
    }

    /// Whether each row gives one update, straight from its own cells.
    pub fn is_plain(&self) -> bool {
        self.derived.is_empty() && self.filter.is_none()
    }

    /// A path through an array gives a title a list, where it would give more ratings or events.
    pub fn makes_lists(&self) -> bool {
        matches!(self.kind, Kind::Titles(_))
    }

    /// Whether the title comes from a path, which many rows of an export lack.
    pub fn has_nested_title(&self) -> bool {
        let is_path = |column: &usize| {
            self.derived
                .iter()
                .any(|(own, how)| own == column && matches!(how, Derived::Path { .. }))
        };
        self.derived.iter().any(|(own, how)| {
            Some(*own) == self.column(Field::Title)
                && (is_path(own) || how.inputs().iter().any(is_path))
        })
    }

    pub fn fits_role(&self, role: Role) -> bool {
        role == self.role()
            || (role == Role::Events && self.kind == Kind::Operations)
            || (role == Role::Updates && self.role() != Role::Tags)
    }

    fn role(&self) -> Role {
        match self.kind {
            Kind::Ratings | Kind::Operations => Role::Ratings,
            Kind::Events => Role::Events,
            Kind::Titles(_) => Role::Titles,
            Kind::Tags | Kind::Genome(_) => Role::Tags,
        }
    }

    /// Refuses a table that is not what it was given as.
    pub fn check_role(self, role: Role) -> Result<Self, Diagnostic> {
        if self.fits_role(role) {
            return Ok(self);
        }
        let (found, given) = (self.role().name(), role.name());
        let cause = format!("this looks like a {found} file but was given as {given}");
        Err(Diagnostic::advised(
            cause,
            Advice::new("if the files are swapped, give it as").switch(found),
        ))
    }
}

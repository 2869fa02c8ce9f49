//! Which column holds what, and so what kind of table a file is.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::cells::Cause;
use super::dates;
use super::fields::Cells;
use super::source::Role;
use crate::domain::Keyword;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct RatingColumns {
    pub user: usize,
    pub title: usize,
    pub rating: usize,
    pub time: Option<usize>,
    /// Whether the time column is named as one of dates, so that `20200105` is not Unix time.
    pub holds_dates: bool,
    pub previous: Option<usize>,
    /// The column that says what to do with each row.
    pub op: Option<usize>,
}

impl RatingColumns {
    pub fn time_text<'a>(&self, cells: &'a Cells) -> Option<Cow<'a, str>> {
        let text = cells.get(self.time?);
        Some(if self.holds_dates { dates::with_dashes(text) } else { text.into() })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct TitleColumns {
    pub id: usize,
    pub name: usize,
    pub year: Option<usize>,
    pub genres: Option<usize>,
}

/// What a row means.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Columns {
    Ratings(RatingColumns),
    Titles(TitleColumns),
    /// `id|name|keyword|keyword…`
    KeywordTitles,
    /// `id,year,name`, where the name runs to the end of the line.
    NetflixTitles,
    /// MovieLens 100K: five cells, then a flag for each of these genres.
    FlaggedTitles(Vec<Keyword>),
    Tags {
        user: Option<usize>,
        title: usize,
        tag: usize,
    },
    /// Tag genome scores; `names` is sorted by tag id.
    Genome {
        title: usize,
        tag: usize,
        relevance: usize,
        names: Vec<(u64, Keyword)>,
    },
}

impl Columns {
    /// Refuses a table that is not what it was given as.
    pub fn check_role(&self, role: Role) -> Result<(), Cause> {
        let (found, fits) = match self {
            Self::Ratings(_) => ("ratings", matches!(role, Role::Ratings | Role::Updates)),
            Self::Tags { .. } | Self::Genome { .. } => ("tags", role == Role::Tags),
            _ => ("titles", matches!(role, Role::Titles | Role::Updates)),
        };
        let given = match role {
            _ if fits => return Ok(()),
            Role::Ratings => "ratings",
            Role::Titles => "titles",
            Role::Tags => "tags",
            Role::Updates => "updates",
        };
        Err(format!(
            "this looks like a {found} file but was given as {given}; are the files swapped? (use --{found})"
        ))
    }

    /// The columns that are read.
    pub fn used(&self) -> Vec<usize> {
        let used = match *self {
            Self::Ratings(RatingColumns { user, title, rating, time, previous, op, .. }) => {
                vec![Some(user), Some(title), Some(rating), time, previous, op]
            }
            Self::Titles(TitleColumns { id, name, year, genres }) => vec![Some(id), Some(name), year, genres],
            Self::Tags { user, title, tag } => vec![user, Some(title), Some(tag)],
            Self::Genome { title, tag, relevance, .. } => vec![Some(title), Some(tag), Some(relevance)],
            Self::KeywordTitles => (0..2).map(Some).collect(),
            Self::NetflixTitles => (0..3).map(Some).collect(),
            Self::FlaggedTitles(ref genres) => (0..5 + genres.len()).map(Some).collect(),
        };
        used.into_iter().flatten().collect()
    }
}

//! The meanings that a column can have.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Field {
    User,
    /// The title's id in a table of ratings or tags.
    Title,
    Rating,
    Time,
    Previous,
    /// The title's id in a table of titles.
    Id,
    Name,
    Year,
    Genres,
    Tag,
    /// What to do with the row.
    Op,
    /// Added to a [`Self::Time`] that is a date.
    TimeOfDay,
    TimeYear,
    TimeMonth,
    TimeDay,
    TimeHour,
    TimeMinute,
    TimeSecond,
    TagId,
    Relevance,
    /// Of an event.
    Type,
    Value,
    /// Of `set_title`.
    Tags,
    Attributes,
    Description,
    /// When a title came into the catalogue.
    Added,
    /// The account of `merge_user`.
    Into,
    Shelf,
    List,
    Options,
    Experiment,
    Arm,
    Arms,
    Goal,
    Measure,
    Keep,
    /// The list that led to an event.
    ListId,
    /// What stands in for the user of an event that has none.
    Guest,
}

impl Field {
    /// Every field with its name in `--columns` and in `inspect`, in the order of the enum.
    const NAMES: &[(Self, &str)] = &[
        (Self::User, "user"),
        (Self::Title, "title"),
        (Self::Rating, "rating"),
        (Self::Time, "time"),
        (Self::Previous, "previous"),
        (Self::Id, "id"),
        (Self::Name, "name"),
        (Self::Year, "year"),
        (Self::Genres, "genres"),
        (Self::Tag, "tag"),
        (Self::Op, "op"),
        (Self::TimeOfDay, "time-of-day"),
        (Self::TimeYear, "time-year"),
        (Self::TimeMonth, "time-month"),
        (Self::TimeDay, "time-day"),
        (Self::TimeHour, "time-hour"),
        (Self::TimeMinute, "time-minute"),
        (Self::TimeSecond, "time-second"),
        (Self::TagId, "tag-id"),
        (Self::Relevance, "relevance"),
        (Self::Type, "type"),
        (Self::Value, "value"),
        (Self::Tags, "tags"),
        (Self::Attributes, "attributes"),
        (Self::Description, "description"),
        (Self::Added, "added"),
        (Self::Into, "into"),
        (Self::Shelf, "shelf"),
        (Self::List, "list"),
        (Self::Options, "options"),
        (Self::Experiment, "experiment"),
        (Self::Arm, "arm"),
        (Self::Arms, "arms"),
        (Self::Goal, "goal"),
        (Self::Measure, "measure"),
        (Self::Keep, "keep"),
        (Self::ListId, "list_id"),
        (Self::Guest, "guest"),
    ];

    pub const COUNT: usize = Self::NAMES.len();

    /// A time that is spread over columns. The first three are needed.
    pub const TIME_PARTS: [Self; 6] = [
        Self::TimeYear,
        Self::TimeMonth,
        Self::TimeDay,
        Self::TimeHour,
        Self::TimeMinute,
        Self::TimeSecond,
    ];

    /// Only operations have these, and only under these very names.
    pub const OF_SITE: [Self; 10] = [
        Self::Into,
        Self::Shelf,
        Self::List,
        Self::Options,
        Self::Experiment,
        Self::Arm,
        Self::Arms,
        Self::Goal,
        Self::Measure,
        Self::Keep,
    ];

    pub fn all() -> impl Iterator<Item = Self> + Clone {
        Self::NAMES.iter().map(|(field, _)| *field)
    }

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].1
    }

    /// Whether `--columns` may say that there is no such column.
    pub fn is_optional(self) -> bool {
        !matches!(
            self,
            Self::User | Self::Title | Self::Rating | Self::Id | Self::Name | Self::Tag
        )
    }
}

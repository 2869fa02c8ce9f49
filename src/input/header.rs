//! Tells from the names of a table's columns what its rows mean.

use serde::{Deserialize, Serialize};

use super::cells::Cause;
use super::columns::{Columns, RatingColumns, TitleColumns};
use super::options::ColumnNames;
use super::partition::Partition;
use super::source::Role;
use super::text::excerpt;

/// A meaning that a column can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Field {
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
}

impl Field {
    pub const ALL: [Self; 10] = {
        use Field::*;
        [User, Title, Rating, Time, Previous, Id, Name, Year, Genres, Tag]
    };

    pub fn flag_name(self) -> &'static str {
        self.names().0
    }

    /// The name in `--columns`, and the usual header names (lower case, letters and digits only), best first.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::User => (
                "user",
                "userid user customerid custid customer uid memberid accountid profileid reviewerid viewerid viewer",
            ),
            Self::Title => (
                "title",
                "movieid titleid itemid filmid tconst productid contentid videoid showid asin iid item movie film \
                 title",
            ),
            Self::Rating => {
                ("rating", "rating userrating newrating starrating stars score rate vote overall value new")
            }
            Self::Time => (
                "time",
                "timestamp time ratedat ts datetime unixtime eventtime ratingdate date createdat updatedat epoch when \
                 dt ds",
            ),
            Self::Previous => ("previous", "previousrating oldrating previous old"),
            Self::Id => (
                "id",
                "movieid titleid itemid filmid tconst productid contentid videoid showid asin iid id item movie film \
                 title",
            ),
            Self::Name => (
                "name",
                "primarytitle movietitle moviename titlename filmtitle itemname name title movie film",
            ),
            Self::Year => ("year", "year releaseyear startyear yearofrelease released releasedate"),
            Self::Genres => ("genres", "genres genre keywords categories category"),
            Self::Tag => ("tag", "tag keyword"),
        }
    }
}

fn normal(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Column names, from a header row, the keys of a JSON object or a Parquet schema.
pub(super) struct Header<'a> {
    spelled: Vec<&'a str>,
    names: Vec<String>,
    /// How many are the file's own. The rest are its partition's.
    own: usize,
    stated: &'a ColumnNames,
}

impl<'a> Header<'a> {
    pub fn new(names: impl Iterator<Item = &'a str>, stated: &'a ColumnNames) -> Self {
        let spelled: Vec<&str> = names.collect();
        Self { names: spelled.iter().map(|name| normal(name)).collect(), own: spelled.len(), spelled, stated }
    }

    pub fn in_partition(mut self, partition: &'a Partition) -> Self {
        self.spelled.extend(partition.names());
        self.names.extend(partition.names().map(normal));
        self
    }

    fn named(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name && !name.is_empty())
    }

    /// The column that `--columns` names. Another file may call it something else, so a miss is no error yet.
    fn stated(&self, field: Field) -> Option<usize> {
        let name = self.stated.get(field)?;
        let by_position =
            || name.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < self.names.len());
        self.named(&normal(name)).or_else(by_position)
    }

    fn all_usual(&self, field: Field) -> impl Iterator<Item = usize> {
        field.names().1.split(' ').filter_map(|name| self.named(name))
    }

    fn usual(&self, field: Field, taken: Option<usize>) -> Option<usize> {
        self.all_usual(field).find(|&index| Some(index) != taken)
    }

    fn find(&self, field: Field) -> Option<usize> {
        self.stated(field).or_else(|| self.usual(field, None))
    }

    /// How many columns have a usual name: what tells a header from a line of data or a heading.
    pub fn known_names(&self) -> usize {
        let is_known = |name: &&String| {
            Field::ALL.into_iter().any(|field| {
                let stated = self.stated.get(field).filter(|stated| stated.parse::<usize>().is_err());
                stated.is_some_and(|stated| normal(stated) == **name)
                    || field.names().1.split(' ').any(|usual| usual == *name)
            })
        };
        self.names[..self.own].iter().filter(is_known).count()
    }

    pub fn starts_with_title(&self) -> bool {
        self.find(Field::Title) == Some(0) || self.find(Field::User) == Some(1)
    }

    pub fn is_imdb(&self) -> bool {
        self.named("tconst").is_some() && self.named("titletype").is_some()
    }

    /// The file's own times are finer than its partition's.
    fn time(&self) -> Option<usize> {
        let is_timelike = |&index: &usize| {
            let name = &self.names[index];
            (name.contains("time") || name.contains("date"))
                && !["release", "runtime", "watchtime", "times"].iter().any(|other| name.starts_with(other))
                || name.starts_with("timestamp")
        };
        let found = self.all_usual(Field::Time).chain((0..self.names.len()).filter(is_timelike));
        self.stated(Field::Time).or_else(|| found.min_by_key(|&index| index >= self.own))
    }

    fn ratings(&self) -> Option<Columns> {
        let (user, title, rating) =
            (self.find(Field::User)?, self.find(Field::Title)?, self.find(Field::Rating)?);
        let time = self.time();
        if time.is_none() && self.stated.get(Field::Time).is_some() {
            return None;
        }
        let is_of_dates = |name: &str| name.contains("date") || ["dt", "ds", "day"].contains(&name);
        Some(Columns::Ratings(RatingColumns {
            user,
            title,
            rating,
            time,
            holds_dates: time.is_some_and(|time| is_of_dates(&self.names[time])),
            previous: self.find(Field::Previous),
            op: self.named("op"),
        }))
    }

    fn describes_titles(&self) -> bool {
        self.find(Field::Genres).or(self.find(Field::Year)).is_some()
    }

    /// Whether these are ratings with a column unrecognised. Taken for titles, they would overwrite the catalogue.
    fn resembles_ratings(&self, role: Role) -> bool {
        let is_said_to_be_titles = role == Role::Titles || self.stated(Field::Name).is_some();
        let is_rated =
            self.usual(Field::Rating, None).is_some() && (self.time().is_some() || !self.describes_titles());
        self.usual(Field::User, None).is_some() || (is_rated && !is_said_to_be_titles)
    }

    fn titles(&self) -> Option<Columns> {
        let name = self.find(Field::Name)?;
        let as_in_ratings = self.stated.get(Field::Title).and_then(|stated| self.named(&normal(stated)));
        let id = self.stated(Field::Id).or(as_in_ratings.filter(|&index| index != name));
        let id = id.or_else(|| self.usual(Field::Id, Some(name)))?;
        Some(Columns::Titles(TitleColumns {
            id,
            name,
            year: self.find(Field::Year),
            genres: self.find(Field::Genres),
        }))
    }

    fn tags(&self) -> Option<Columns> {
        let title = self.find(Field::Title)?;
        if let (Some(tag), Some(relevance)) = (self.named("tagid"), self.named("relevance")) {
            return Some(Columns::Genome { title, tag, relevance, names: Vec::new() });
        }
        Some(Columns::Tags { user: self.find(Field::User), title, tag: self.find(Field::Tag)? })
    }

    /// What the rows under this header mean, trying first what the file was given as.
    pub fn resolve(&self, role: Role) -> Result<Columns, Cause> {
        let titles = || self.titles().filter(|_| !self.resembles_ratings(role));
        let found = match role {
            Role::Titles => titles().or_else(|| self.ratings()).or_else(|| self.tags()),
            Role::Tags => self.tags().or_else(|| self.ratings()).or_else(titles),
            _ => self.ratings().or_else(titles).or_else(|| self.tags()),
        };
        let columns = found.ok_or_else(|| self.lacking(role))?;
        let repeated = |&index: &usize| {
            self.names[..self.own].iter().filter(|name| **name == self.names[index]).count() > 1
        };
        let by_position = |index: &usize| Field::ALL.iter().any(|&field| self.stated(field) == Some(*index));
        match columns.used().into_iter().find(|index| repeated(index) && !by_position(index)) {
            Some(index) => Err(format!(
                "two columns are named {}; pick one by position with --columns",
                excerpt(self.spelled[index])
            )),
            None => Ok(columns),
        }
    }

    fn lacking(&self, role: Role) -> Cause {
        let needed: &[Field] = match role {
            Role::Titles => &[Field::Name, Field::Id],
            Role::Updates if self.describes_titles() && !self.resembles_ratings(role) => {
                &[Field::Name, Field::Id]
            }
            Role::Tags => &[Field::Title, Field::Tag],
            _ => &[Field::User, Field::Title, Field::Rating, Field::Time],
        };
        let field =
            needed.iter().find(|&&field| self.find(field).is_none()).unwrap_or(&needed[1]).flag_name();
        let shown: Vec<String> = self.spelled.iter().take(12).map(|name| excerpt(name)).collect();
        format!("found no {field} column among {}; name it with --columns {field}=NAME", shown.join(", "))
    }
}

//! Turns the cells of a row into an update, whichever format they came from.

use std::borrow::Cow;

use jiff::civil::DateTime;

use super::columns::{Kind, Layout, TitleShape};
use super::spellings::Spellings;
use super::values::ids::{self, CellId, Side};
use super::values::times::{self, Moment, TimeStyle};
use super::values::{lists, ratings, years};
use crate::advice::Diagnostic;
use crate::domain::{
    EventType, EventValue, IdStyle, Keyword, MAX_ATTRIBUTE_BYTES, MAX_DESCRIPTION_BYTES, Op,
    Rating, Row, Time, Title, TitleChange, Update, UpdateKind,
};
use crate::input::batch::BatchBuilder;
use crate::input::field::Field;
use crate::input::findings::Oddity;
use crate::input::formats::cell::{Cell, Cells};
use crate::text::{excerpt, is_digits};

const DEFAULT_GENOME_THRESHOLD: f64 = 0.5;
/// How five-column files say that there was no rating before.
const NO_PREVIOUS: Rating = Rating(-100);

/// Reads one row. If it fails, it has pushed nothing.
pub(in crate::input) struct RowReader<'r, 'a> {
    pub layout: &'r Layout,
    pub cells: &'r Cells,
    pub builder: &'r mut BatchBuilder<'a>,
    /// Begun by the first id that is not spelled as it prints.
    pub spellings: &'r mut Option<Spellings>,
}

impl<'r> RowReader<'r, '_> {
    /// The first field of a bad row that is bad by itself.
    #[cold]
    pub fn faulty_field(&self) -> Option<Field> {
        let is_bad = |field: &Field| {
            let cell = self.cell(*field);
            match field {
                Field::User | Field::Title | Field::Id => {
                    ids::read(cell, Side::User, self.builder.options.ids).is_err()
                }
                Field::Rating => {
                    !ratings::read(cell).is_ok_and(|read| self.builder.scale.holds(read.rating))
                }
                Field::Time => self.moment().is_err(),
                Field::Type => self.event_type().is_err(),
                Field::Value => {
                    !cell.is_missing() && ratings::number(cell).and_then(EventValue::new).is_none()
                }
                Field::Name => matches!(cell, Cell::List(_) | Cell::Json(_)),
                _ => false,
            }
        };
        self.layout.fields().map(|(field, _)| field).find(is_bad)
    }

    pub fn read(&mut self) -> Result<(), Diagnostic> {
        match &self.layout.kind {
            Kind::Ratings => self.rate(),
            Kind::Events => self.event(),
            Kind::Operations => self.operation(),
            Kind::Titles(shape) => self.set_title(Field::Id, shape),
            Kind::Tags => {
                let tag = self.cell(Field::Tag);
                self.add_tags(if let Cell::List(_) | Cell::Json(_) = tag {
                    lists::read(tag)?
                } else {
                    vec![tag.shown()]
                })
            }
            Kind::Genome(names) => self.genome_score(names),
        }
    }

    #[inline]
    fn cell(&self, field: Field) -> Cell<&'r str> {
        self.layout.cell(self.cells, field)
    }

    #[inline]
    fn id(&mut self, cell: Cell<&'r str>, side: Side) -> Result<CellId<'r>, Diagnostic> {
        let id = ids::read(cell, side, self.builder.options.ids)?;
        if let (CellId::Number(number), IdStyle::Auto) = (&id, self.builder.options.ids)
            && (self.spellings.is_some()
                || cell
                    .as_str()
                    .is_some_and(|text| !ids::is_plain_number(text)))
        {
            self.spellings
                .get_or_insert_default()
                .meet(side, *number, cell.as_str());
        }
        Ok(id)
    }

    #[inline]
    fn user(&mut self) -> Result<CellId<'r>, Diagnostic> {
        match &self.builder.options.as_user {
            Some(user) if !self.layout.has(Field::User) => Ok(
                match ids::read(Cell::Str(user), Side::User, self.builder.options.ids)? {
                    CellId::Number(number) => CellId::Number(number),
                    CellId::Text(text) => CellId::Text(text.into_owned().into()),
                },
            ),
            _ => self.id(self.cell(Field::User), Side::User),
        }
    }

    #[inline]
    fn title(&mut self) -> Result<CellId<'r>, Diagnostic> {
        self.id(self.cell(Field::Title), Side::Title)
    }

    fn operation(&mut self) -> Result<(), Diagnostic> {
        let op = self.cell(Field::Op).shown().to_ascii_lowercase();
        let update = match op.as_str() {
            "" if self.cells.is_operation => return Err("the op is missing".into()),
            "" | "rate" => return self.rate(),
            "event" => return self.event(),
            "forget_events" => Update(UpdateKind::ForgetEvents {
                user: self.user()?.to_id(),
                title: self.title()?.to_id(),
                kind: self.event_type()?,
                until: self.time_if_given()?,
            }),
            "hide_title" | "show_title" if !self.cell(Field::User).is_missing() => {
                return Err(format!("{op} acts for everyone and takes no user").into());
            }
            "hide_title" => Update::hide_title(self.title()?.to_id()),
            "show_title" => Update::show_title(self.title()?.to_id()),
            "set_title" if self.cell(Field::Name) == Cell::Null => {
                return Err("the name is missing".into());
            }
            "set_title" => return self.set_title(Field::Title, &TitleShape::Columns),
            "unrate" => Update::unrate(self.user()?.to_id(), self.title()?.to_id()),
            "erase_user" if !self.cell(Field::Title).is_missing() => {
                return Err(
                    "erase_user drops all of a user's ratings and takes no title; unrate drops those of one"
                        .into(),
                );
            }
            "erase_user" => Update::erase_user(self.user()?.to_id()),
            "remove_title" if !self.cell(Field::User).is_missing() => {
                return Err(
                    "remove_title acts for everyone and takes no user; unrate drops a rating"
                        .into(),
                );
            }
            "remove_title" => Update::remove_title(self.title()?.to_id()),
            _ => {
                let known = "rate, unrate or erase_user, nor event or forget_events, nor set_title, remove_title, hide_title or show_title";
                return Err(format!("op {} is not one of {known}", excerpt(&op)).into());
            }
        };
        self.builder.update(update)
    }

    #[inline]
    fn rate(&mut self) -> Result<(), Diagnostic> {
        let (user, title) = (self.user()?, self.title()?);
        let read = ratings::read(self.cell(Field::Rating))?;
        self.builder
            .check_scale(read.rating, self.layout.apparent_scale)?;
        let moment = self.moment()?;
        let claim = self
            .layout
            .has(Field::Previous)
            .then(|| self.previous_rating())
            .transpose()?;

        if read.was_rounded {
            let cell = self.cell(Field::Rating);
            self.builder.note(Oddity::RoundedRating, || {
                format!("{} became {}", cell.shown(), read.rating).into()
            });
        }
        self.note_if_fraction(moment);

        let batch = &mut self.builder.checked.batch;
        let (user, title) = (
            user.intern(&mut batch.dictionary),
            title.intern(&mut batch.dictionary),
        );
        if let Some(claimed) = claim {
            batch.push_row(Row::op(
                if claimed.is_some() {
                    Op::ExpectRating
                } else {
                    Op::ExpectNone
                },
                user,
                title,
                claimed,
            ));
        }
        self.builder
            .rate(user, title, read.rating, moment.map(|moment| moment.time));
        Ok(())
    }

    fn note_if_fraction(&mut self, moment: Option<Moment>) {
        if moment.is_some_and(|moment| moment.had_fraction) {
            let text = "times are whole seconds, so their fractions were dropped; within a second, input order decides";
            self.builder.note(Oddity::DroppedFraction, || text.into());
        }
    }

    fn event_type(&self) -> Result<Option<EventType>, Diagnostic> {
        match self.cell(Field::Type) {
            Cell::List(_) | Cell::Json(_) => Err("the type must not be a list or an object".into()),
            cell if cell.is_missing() => Ok(None),
            cell => Ok(Some(EventType::new(&cell.shown())?)),
        }
    }

    fn event(&mut self) -> Result<(), Diagnostic> {
        let (user, title, moment) = (self.user()?, self.title()?, self.moment()?);
        let value = match self.cell(Field::Value) {
            cell if cell.is_missing() => EventValue::ONE,
            cell => ratings::number(cell)
                .and_then(EventValue::new)
                .ok_or_else(|| EventValue::refusal(excerpt(&cell.shown())))?,
        };
        let known = self
            .builder
            .checked
            .batch
            .dictionary
            .find_type(self.cells_type_name());
        let kind = match known {
            Some(known) => known,
            None => self
                .builder
                .type_key(&self.event_type()?.unwrap_or_default())?,
        };
        self.note_if_fraction(moment);

        let dictionary = &mut self.builder.checked.batch.dictionary;
        let (user, title) = (user.intern(dictionary), title.intern(dictionary));
        self.builder
            .event(user, title, kind, value, moment.map(|moment| moment.time));
        Ok(())
    }

    /// Empty unless the type is plain text.
    fn cells_type_name(&self) -> &'r [u8] {
        Some(self.cell(Field::Type))
            .filter(|cell| !cell.is_missing())
            .and_then(Cell::as_str)
            .unwrap_or_default()
            .as_bytes()
    }

    /// From columns, the longest are left out until the rest fit. One long description must not cost the whole title.
    fn attributes(&mut self, title: &Title) -> Option<Cow<'r, str>> {
        let given = self.cell(Field::Attributes);
        if !given.is_missing() {
            return Some(given.shown());
        }

        let mut members: Vec<(&str, String)> = Vec::new();
        for (name, column) in &self.layout.attributes {
            let cell = Some(self.cells.get(*column)).filter(|cell| !cell.is_missing());
            members.extend(cell.map(|cell| {
                (
                    &**name,
                    format!("{}:{}", serde_json::json!(name), cell.to_json()),
                )
            }));
        }
        // Each member has a comma or a brace before it, and one brace ends them.
        while members
            .iter()
            .map(|(_, member)| member.len() + 1)
            .sum::<usize>()
            >= MAX_ATTRIBUTE_BYTES
        {
            let longest = (0..members.len()).max_by_key(|&place| members[place].1.len())?;
            let (name, _) = members.remove(longest);
            self.builder.note(Oddity::LongAttribute, || {
                format!("{} of title {}, since a title's attributes are limited to {MAX_ATTRIBUTE_BYTES} bytes", excerpt(name), title.id()).into()
            });
        }

        let members: Vec<String> = members.into_iter().map(|(_, member)| member).collect();
        (!members.is_empty()).then(|| format!("{{{}}}", members.join(",")).into())
    }

    /// A column's text is cut at the limit, so that it does not cost the whole title. A list of paragraphs is joined.
    fn description(&mut self, title: &Title) -> String {
        let mut text = match self.cell(Field::Description) {
            cell if cell.is_missing() => String::new(),
            cell @ (Cell::List(_) | Cell::Json(_)) => self.or_empty(lists::read(cell)).join("\n"),
            cell => cell.shown().into_owned(),
        };
        if text.len() > MAX_DESCRIPTION_BYTES && !self.cells.is_operation {
            text.truncate(text.floor_char_boundary(MAX_DESCRIPTION_BYTES));
            self.builder.note(Oddity::LongDescription, || {
                format!(
                    "that of title {}, since the limit is {MAX_DESCRIPTION_BYTES} bytes",
                    title.id()
                )
                .into()
            });
        }
        text
    }

    fn previous_rating(&self) -> Result<Option<Rating>, Diagnostic> {
        let cell = Some(self.cell(Field::Previous)).filter(|cell| !cell.is_missing());
        let claimed = cell.map(ratings::read).transpose()?.map(|read| read.rating);
        Ok(claimed.filter(|&rating| rating != NO_PREVIOUS || self.builder.scale.holds(rating)))
    }

    fn time_if_given(&self) -> Result<Option<Time>, Diagnostic> {
        if self.cell(Field::Time).is_missing() && self.cell(Field::TimeYear).is_missing() {
            return Ok(None);
        }
        Ok(self.moment()?.map(|moment| moment.time))
    }

    /// `None` where the batch's default time applies, if it has one.
    #[inline]
    fn moment(&self) -> Result<Option<Moment>, Diagnostic> {
        if self.layout.has(Field::TimeYear) {
            return self.moment_of_parts().map(Some);
        }

        let cell = self.cell(Field::Time);
        if cell.is_missing() {
            let is_optional = !self.layout.has(Field::Time)
                || self.cells.is_operation
                || self.builder.options.default_time.is_some();
            return if is_optional {
                Ok(None)
            } else {
                Err("the time is missing".into())
            };
        }

        let moment = times::read(cell, self.layout.time_style);
        if self.cells.lacks_newline {
            self.check_last_time(cell, moment.as_ref().ok())?;
        }
        let moment = moment?;
        if !self.layout.has(Field::TimeOfDay) {
            return Ok(Some(moment));
        }

        let clock = self.cell(Field::TimeOfDay);
        let clock = times::time_of_day(clock)
            .ok_or_else(|| format!("{} is not a time of day", excerpt(&clock.shown())))?;
        let time = Time::from_unix(Time::start_of(moment.time.date()).unix() + clock.whole)
            .map_err(|error| error.to_string())?;
        Ok(Some(Moment {
            time,
            had_fraction: clock.had_fraction,
        }))
    }

    fn moment_of_parts(&self) -> Result<Moment, Diagnostic> {
        let part = |field: Field| match self.layout.has(field) {
            true => ratings::number(self.cell(field))
                .filter(|number| number.fract() == 0.0)
                .map(|number| number as i16),
            false => Some(0),
        };
        let small = |field| i8::try_from(part(field)?).ok();
        let civil = || {
            let [month, day, hour, minute, second] =
                [1, 2, 3, 4, 5].map(|place| small(Field::TIME_PARTS[place]));
            let civil = DateTime::new(
                part(Field::TimeYear)?,
                month?,
                day?,
                hour?,
                minute?,
                second?,
                0,
            )
            .ok()?;
            Time::from_unix(times::civil_seconds(civil).whole).ok()
        };

        let shown = || {
            Field::TIME_PARTS
                .map(|field| self.cell(field).shown())
                .join(" ")
        };
        let time =
            civil().ok_or_else(|| format!("{} is not a real date", excerpt(shown().trim_end())))?;
        Ok(Moment {
            time,
            had_fraction: false,
        })
    }

    /// A file cut inside its last number still has every cell, but the time falls decades off.
    fn check_last_time(&self, cell: Cell<&str>, moment: Option<&Moment>) -> Result<(), Diagnostic> {
        let is_last = self
            .layout
            .column(Field::Time)
            .is_some_and(|column| column + 1 == self.cells.len());
        let text = cell.shown();
        if is_last
            && self.layout.has_modern_times
            && is_digits(&text)
            && !moment.is_some_and(|moment| times::is_modern(moment.time))
        {
            return Err(format!(
                "the file looks cut off inside the time {text}; if it is whole, end it with a newline"
            )
            .into());
        }
        Ok(())
    }

    /// A bad optional cell is empty, with a warning.
    fn or_empty<T: Default>(&mut self, read: Result<T, Diagnostic>) -> T {
        read.unwrap_or_else(|cause| {
            self.builder.note(Oddity::BadOptionalCell, || cause);
            T::default()
        })
    }

    fn set_title(&mut self, id_field: Field, shape: &'r TitleShape) -> Result<(), Diagnostic> {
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
        if let Some(attributes) = self.attributes(&title) {
            title = title
                .with_attributes(&attributes)
                .map_err(|error| error.to_string())?;
        }
        let description = self.description(&title);
        title = title
            .with_description(&description)
            .map_err(|error| error.to_string())?;
        let added = Some(self.cell(Field::Added)).filter(|cell| !cell.is_missing());
        let added = added
            .map(|cell| times::read(cell, TimeStyle::default()))
            .transpose();
        title.added = self.or_empty(added).map(|moment| moment.time);

        let tags = self.cell(Field::Tags);
        self.builder.set_title(
            title.with_genres(genres).with_tags(lists::read(tags)?),
            !tags.is_missing(),
        )
    }

    fn genome_score(&mut self, names: &[(u64, Keyword)]) -> Result<(), Diagnostic> {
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

    fn add_tags(&mut self, tags: impl IntoIterator<Item: Into<Keyword>>) -> Result<(), Diagnostic> {
        let title = self.title()?.to_id();
        let changes = tags
            .into_iter()
            .map(|tag| TitleChange::Tag(title.clone(), tag.into()));
        self.builder.checked.batch.titles.extend(changes);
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

//! Turns the cells of a row into an update, whichever format they came from.

mod operations;
mod titles;

use jiff::civil::DateTime;

use super::columns::{Kind, Layout};
use super::spellings::Spellings;
use super::values::ids::{self, CellId, Side};
use super::values::times::{self, Moment};
use super::values::{amounts, lists, ratings};
use crate::advice::{Advice, Diagnostic};
use crate::domain::{
    Credit, Event, EventType, EventValue, IdStyle, ListId, Op, Rating, Row, SiteChange, Time,
};
use crate::input::batch::BatchBuilder;
use crate::input::field::Field;
use crate::input::findings::Oddity;
use crate::input::formats::cell::{Cell, Cells};
use crate::text::{excerpt, is_digits};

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
                Field::Value => self.value().is_err(),
                Field::Name => matches!(cell, Cell::List(_) | Cell::Json(_)),
                _ => false,
            }
        };
        self.layout.fields().map(|(field, _)| field).find(is_bad)
    }

    /// Whether the row is left out, though nothing is wrong with it. Each such row is counted.
    pub fn is_passed_over(&mut self) -> bool {
        let Self { layout, cells, .. } = *self;
        if layout
            .filter
            .as_ref()
            .is_some_and(|filter| !filter.holds(cells))
        {
            self.builder.note(Oddity::FilteredRow, || "".into());
        } else if !layout.derived.is_empty()
            && layout.has_nested_title()
            && self.cell(Field::Title).is_missing()
        {
            self.builder.note(Oddity::RowWithoutTitle, || "".into());
        } else if self.is_nameless_title() && self.repeats_title() {
            self.builder.note(Oddity::VariantRow, || "".into());
        } else {
            return false;
        }
        true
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
            _ if self.is_guest() => self.guest(),
            _ => self.id(self.cell(Field::User), Side::User),
        }
    }

    /// In a typed format, text such as `NA` is an id like any other.
    #[inline]
    fn is_guest(&self) -> bool {
        let lacks_user = || {
            let user = self.cell(Field::User);
            user.is_blank() || (user.is_missing() && !matches!(user, Cell::Str(_)))
        };
        self.layout.has(Field::Guest) && lacks_user() && !self.cell(Field::Guest).is_missing()
    }

    /// A number could also be some user's, so it gets a prefix.
    fn guest(&mut self) -> Result<CellId<'r>, Diagnostic> {
        let id = match ids::read(
            self.cell(Field::Guest),
            Side::User,
            self.builder.options.ids,
        )? {
            CellId::Number(number) => CellId::Text(format!("guest-{number}").into()),
            text => text,
        };
        self.builder.note(Oddity::Guest, || "".into());
        Ok(id)
    }

    /// With the type that a negative value brings.
    #[inline]
    fn value(&self) -> Result<(EventValue, Option<EventType>), Diagnostic> {
        let cell = self.cell(Field::Value);
        if cell.is_missing() {
            return Ok((EventValue::ONE, None));
        }
        amounts::read(cell, self.layout.comma)
            .and_then(EventValue::of_signed)
            .ok_or_else(|| {
                let cause = EventValue::refusal(excerpt(&cell.shown()));
                match self.cells.is_operation || self.layout.stated.contains(&Field::Value) {
                    true => cause.into(),
                    false => Diagnostic::advised(
                        cause,
                        Advice::new("if this column is not the value, give")
                            .option("columns", "value=none"),
                    ),
                }
            })
    }

    #[inline]
    fn title(&mut self) -> Result<CellId<'r>, Diagnostic> {
        self.id(self.cell(Field::Title), Side::Title)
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
        let (value, of_return) = self.value()?;
        let named_type = |reader: &Self| {
            Ok::<_, Diagnostic>(
                of_return
                    .clone()
                    .or(reader.event_type()?)
                    .or_else(|| reader.layout.event_type.clone())
                    .unwrap_or_default(),
            )
        };
        if self.layout.has(Field::ListId)
            && let Some(list) = self.list_id()
        {
            let event = Event {
                time: moment.map(|moment| moment.time),
                title: title.to_id(),
                kind: named_type(self)?,
                value,
            };
            self.note_if_fraction(moment);
            return self.builder.update(
                SiteChange::Credit(Credit {
                    user: user.to_id(),
                    event,
                    list,
                })
                .into(),
            );
        }

        let known = self
            .builder
            .checked
            .batch
            .dictionary
            .find_type(self.cells_type_name());
        let kind = match known.filter(|_| of_return.is_none()) {
            Some(known) => known,
            None => self.builder.type_key(&named_type(self)?)?,
        };
        self.note_if_fraction(moment);

        let dictionary = &mut self.builder.checked.batch.dictionary;
        let (user, title) = (user.intern(dictionary), title.intern(dictionary));
        self.builder
            .event(user, title, kind, value, moment.map(|moment| moment.time));
        Ok(())
    }

    /// A bad one costs the event its credit, and nothing more.
    fn list_id(&mut self) -> Option<ListId> {
        let cell = Some(self.cell(Field::ListId)).filter(|cell| !cell.is_missing())?;
        let list = cell.shown().parse::<ListId>();
        list.map_err(|cause| self.builder.note(Oddity::BadOptionalCell, || cause.into()))
            .ok()
    }

    /// Empty unless the type is plain text.
    fn cells_type_name(&self) -> &'r [u8] {
        Some(self.cell(Field::Type))
            .filter(|cell| !cell.is_missing())
            .and_then(Cell::as_str)
            .unwrap_or_default()
            .as_bytes()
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
}

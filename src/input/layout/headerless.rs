//! Settles the layout of a table with no names: the first of the usual ones that its values fit.

use super::columns::{Kind, Layout, TitleShape};
use super::headerless_events;
use super::matcher::Matcher;
use super::movielens::ML_100K_GENRES;
use super::sample::Sample;
use super::values::{lists, ratings, times};
use crate::advice::{Advice, Diagnostic};
use crate::input::bytes::source::Role;
use crate::input::field::Field::{
    self, Genres, Id, Name, Previous, Rating, Tag, Time, TimeOfDay, Title, User, Year,
};
use crate::input::formats::cell::Cell;
use crate::input::options::{Delimiter, ReadOptions};
use crate::text::is_digits;

/// The time is in whichever later column holds times.
const PLAIN: &[Field] = &[User, Title, Rating];
const WITH_PREVIOUS: &[Field] = &[User, Title, Previous, Rating, Time];
/// The consolidated Netflix file.
const NETFLIX: &[Field] = &[User, Rating, Time, Title];
const TIME_BEFORE_RATING: &[Field] = &[User, Title, Time, Rating];

pub(super) struct Headerless<'a> {
    pub sample: &'a Sample,
    pub options: &'a ReadOptions,
    /// `None` for a table that is not text.
    pub delimiter: Option<Delimiter>,
}

impl Headerless<'_> {
    pub fn resolve(&self, role: Role) -> Result<Layout, Diagnostic> {
        if role == Role::Events {
            return headerless_events::resolve(self.sample, self.options);
        }
        let are_pairs = self.sample.names.len() == 2
            && self.options.as_user.is_none()
            && (0..2).all(|column| self.sample.holds_whole_numbers(column));
        if role == Role::Ratings && are_pairs {
            let advice =
                Advice::new("if these are clicks or plays, give the file as").switch("events");
            return Err(Diagnostic::advised(
                "there are two cells a row, so the rating is missing",
                advice,
            ));
        }

        let is_stated = |field| {
            self.options
                .columns
                .get(field)
                .is_some_and(|column| column.parse::<usize>().is_ok())
        };
        let are_stated_titles = is_stated(Name)
            && (role == Role::Titles || (role == Role::Updates && !is_stated(Rating)));

        if role == Role::Tags
            && (is_stated(Tag) || (self.sample.own_width == 4 && !self.sample.holds_ratings(2)))
        {
            return self.tags(is_stated(Tag));
        }
        if !are_stated_titles && let Some(ratings) = self.ratings(role)? {
            return Ok(ratings);
        }
        if self.options.is_request {
            return Err(
                "expected a user, a title and a rating that is a number; titles need a header row"
                    .into(),
            );
        }
        if role == Role::Ratings && self.sample.own_width < 2 {
            return Err("expected a user, a title and a rating, but the row has one cell".into());
        }
        self.titles()
    }

    fn free_columns(&self, layout: &Layout, from: usize) -> impl Iterator<Item = usize> + use<> {
        (from..self.sample.own_width)
            .filter(|&column| !layout.reads(column))
            .collect::<Vec<_>>()
            .into_iter()
    }

    /// The fields that are settled before any guess: by `--columns`, or by the names of partition folders.
    fn given_ratings(&self, role: Role) -> Result<Layout, Diagnostic> {
        let fields: &[Field] = match role {
            Role::Ratings | Role::Updates => &[User, Title, Rating, Time, TimeOfDay, Previous],
            Role::Titles | Role::Tags | Role::Events => &[],
        };
        let mut matcher = Matcher::new(self.sample, self.options, Kind::Ratings, fields);
        PLAIN.iter().for_each(|&field| matcher.match_by_name(field));
        matcher.finish()
    }

    /// Gives the fields of a pattern the free columns from `from` on, in order.
    fn place(&self, given: &Layout, pattern: &[Field], from: usize) -> Option<Layout> {
        let is_open = |field: &&Field| {
            !given.has(**field)
                && !self.options.columns.rules_out(**field)
                && (**field != User || self.options.as_user.is_none())
        };
        let (mut layout, mut free) = (given.clone(), self.free_columns(given, from));
        for &field in pattern.iter().filter(is_open) {
            layout.set(field, free.next()?);
        }

        let rest: Vec<usize> = free.collect();
        if is_open(&&Time) && !layout.has(Time) {
            let partition = self.sample.own_width..self.sample.names.len();
            let mut named =
                partition.filter(|&column| self.sample.names[column].rank(Time).is_some());
            let time = rest
                .iter()
                .copied()
                .find(|&column| self.sample.holds_times(column));
            let time = time.or(rest
                .first()
                .copied()
                .filter(|&column| self.sample.could_be_times(column)));
            time.or_else(|| named.next())
                .into_iter()
                .for_each(|column| layout.set(Time, column));
        }
        if let Some(clock) = layout
            .column(Time)
            .map(|date| date + 1)
            .filter(|next| rest.contains(next) && self.sample.holds_clocks(*next))
        {
            layout.set(TimeOfDay, clock);
        }
        if let (NETFLIX, &[previous]) = (pattern, &rest[..]) {
            layout.set(Previous, previous);
        }
        Some(layout)
    }

    fn unused_columns(&self, layout: &Layout, from: usize) -> usize {
        self.free_columns(layout, from).count()
    }

    fn fits(&self, layout: &Layout, pattern: &[Field], from: usize) -> bool {
        let sample = self.sample;
        let is_name = |cell: Cell<&str>| cell.as_str().is_some_and(|text| text.contains(' '));
        let is_marker = |cell: Cell<&str>| ratings::number(cell) == Some(-1.0);

        let values_fit = layout
            .fields()
            .filter(|(field, _)| !layout.stated.contains(field))
            .all(|(field, column)| match field {
                User => sample.holds_ids(column),
                Title => {
                    sample.holds_ids(column)
                        && !sample.mostly(column, is_name)
                        && !sample.values(column).any(is_marker)
                }
                Rating => sample.holds_ratings(column),
                Previous => sample
                    .values(column)
                    .all(|cell| ratings::read(cell).is_ok()),
                Time if pattern == NETFLIX => {
                    sample.holds_times(column) && !sample.mostly(column, times::is_number)
                }
                Time if pattern == TIME_BEFORE_RATING => sample.holds_times(column),
                Time => sample.could_be_times(column),
                _ => true,
            });

        // A column after the rating that is not the time may be anything, and the rating might be among such.
        let is_complete = self.unused_columns(layout, from) == 0;
        let is_settled = layout.stated.contains(&Rating) || self.options.columns.rules_out(Time);
        values_fit && (is_complete || (pattern == PLAIN && (layout.is_timed() || is_settled)))
    }

    /// The first pattern that fits the columns from `from` on.
    fn first_fit(&self, given: &Layout, from: usize) -> Option<Layout> {
        let mut patterns = [NETFLIX, WITH_PREVIOUS, PLAIN, TIME_BEFORE_RATING].into_iter();
        let is_guess = |pattern: &[Field]| pattern == PLAIN || !given.has(Rating);
        patterns.find_map(|pattern| {
            self.place(given, pattern, from)
                .filter(|layout| is_guess(pattern) && self.fits(layout, pattern, from))
        })
    }

    fn ratings(&self, role: Role) -> Result<Option<Layout>, Diagnostic> {
        let (sample, given) = (self.sample, self.given_ratings(role)?);
        let from_first = self.first_fit(&given, 0);
        let may_skip_first = !given.reads(0) && !self.options.is_request && sample.numbers_rows(0);
        let after_row_number = may_skip_first.then(|| self.first_fit(&given, 1)).flatten();

        match (from_first, after_row_number) {
            (Some(_), Some(layout)) if sample.counts_rows(0) => Ok(Some(layout)),
            (Some(layout), None) if self.is_doubtful(&layout) => {
                Err(ask_for_columns(self.two_readings(&layout)))
            }
            (Some(layout), Some(_))
                if !self.has_previous_markers(&layout) && !self.is_on_usual_scale(&layout) =>
            {
                Ok(self.first_fit(&given, 1))
            }
            (Some(layout), Some(_))
                if !self.has_previous_markers(&layout)
                    && self.delimiter != Some(Delimiter::PIPE) =>
            {
                Err(ask_for_columns(self.two_readings(&layout)))
            }
            (Some(layout), _) | (None, Some(layout)) => Ok(Some(layout)),
            (None, None) => Ok(self.ratings_with_bad_values(given, role)),
        }
    }

    /// Whether the column of old ratings says anywhere that there was none, as such columns do.
    fn has_previous_markers(&self, layout: &Layout) -> bool {
        let is_marker = |cell: Cell<&str>| cell.is_missing() || ratings::number(cell) == Some(-1.0);
        layout.has(Previous)
            && self
                .sample
                .rows
                .iter()
                .any(|row| is_marker(layout.cell(&row.cells, Previous)))
    }

    fn is_on_usual_scale(&self, layout: &Layout) -> bool {
        let mut values = [Rating, Previous]
            .into_iter()
            .filter_map(|field| layout.column(field))
            .flat_map(|column| self.sample.values(column));
        values.all(|cell| ratings::number(cell).is_some_and(|stars| (-1.0..=10.0).contains(&stars)))
    }

    /// Outside the pipe family, `user,title,4,2,time` is more often a rating and a count than an old and a new rating.
    fn is_doubtful(&self, layout: &Layout) -> bool {
        let follows_previous = layout
            .column(Previous)
            .is_some_and(|previous| layout.column(Rating) > Some(previous));
        let is_usual = self.has_previous_markers(layout)
            || (self.delimiter == Some(Delimiter::PIPE) && self.is_on_usual_scale(layout));
        follows_previous
            && !layout.stated.contains(&Previous)
            && !is_usual
            && self
                .options
                .scale
                .is_none_or(|_| self.delimiter != Some(Delimiter::PIPE))
    }

    fn two_readings(&self, layout: &Layout) -> String {
        let rating = layout
            .column(Previous)
            .or(layout.column(Rating))
            .map_or(3, |column| column + 1);
        format!(
            "there is no header, and column {rating} or column {} could be the rating",
            rating + 1
        )
    }

    /// The plain layout for a table that is meant as ratings, so that a bad value is reported as one and not as
    /// the wrong kind of file.
    fn ratings_with_bad_values(&self, given: Layout, role: Role) -> Option<Layout> {
        let (sample, width) = (self.sample, self.sample.own_width);
        let is_number = |column| sample.mostly(column, |cell| ratings::number(cell).is_some());
        let has_digits = |column| sample.mostly(column, |cell| is_digits(&cell.shown()));
        let has_names = sample.mostly(1, |cell| cell.shown().contains(' '));
        let are_netflix_titles = sample.holds_years(1) && sample.values(2).next().is_some();

        let is_meant = match role {
            Role::Titles | Role::Tags | Role::Events => false,
            _ if given.fields().next().is_some() || (is_number(2) && !has_names) => true,
            _ => {
                has_digits(0)
                    && has_digits(1)
                    && (width == 2
                        || (width == 3 && !are_netflix_titles)
                        || sample.holds_times(width - 1))
            }
        };

        let mut layout = given;
        let mut free = (0..)
            .filter(|&column| !layout.reads(column))
            .take(4)
            .collect::<Vec<_>>()
            .into_iter();
        for field in [User, Title, Rating, Time] {
            let is_open = !layout.has(field)
                && !self.options.columns.rules_out(field)
                && (field != User || self.options.as_user.is_none());
            if let Some(column) = is_open
                .then(|| free.next())
                .flatten()
                .filter(|&column| field != Time || column < width)
            {
                layout.set(field, column);
            }
        }
        is_meant.then_some(layout)
    }

    fn tags(&self, is_stated: bool) -> Result<Layout, Diagnostic> {
        let fields: &[Field] = if is_stated { &[User, Title, Tag] } else { &[] };
        let given = Matcher::new(self.sample, self.options, Kind::Tags, fields).finish()?;
        let pattern = if self.sample.own_width > 2 && !given.has(Title) {
            &[User, Title, Tag][..]
        } else {
            &[Title, Tag]
        };

        let (mut layout, mut free) = (given.clone(), self.free_columns(&given, 0));
        for &field in pattern.iter().filter(|&&field| !given.has(field)) {
            layout.set(field, free.next().ok_or("expected a title and a tag")?);
        }
        Ok(layout)
    }

    fn titles(&self) -> Result<Layout, Diagnostic> {
        let (sample, width) = (self.sample, self.sample.own_width);
        let given = Matcher::new(
            sample,
            self.options,
            Kind::Titles(TitleShape::Columns),
            &[Id, Name, Year, Genres],
        )
        .finish()?;

        if given.stated.is_empty() {
            let is_flag = |cell: Cell<&str>| matches!(cell.as_str(), Some("0" | "1"));
            if width == 5 + ML_100K_GENRES.len()
                && (5..width).all(|column| sample.mostly(column, is_flag))
            {
                let genres = TitleShape::GenreFlags(ML_100K_GENRES.map(Into::into).into());
                return Ok(Layout::new(
                    Kind::Titles(genres),
                    [(Id, 0), (Name, 1), (Year, 2), (Genres, 5)],
                ));
            }
            let has_years =
                sample.holds_years(1) || sample.rows.iter().all(|row| row.cells.str(1) == "NULL");
            let has_short_names =
                sample.mostly(2, lists::is_list) || sample.values(2).next().is_none();
            if self.delimiter == Some(Delimiter::COMMA) && has_years && !has_short_names {
                return Ok(Layout::new(
                    Kind::Titles(TitleShape::NameRunsOn),
                    [(Id, 0), (Year, 1), (Name, 2)],
                ));
            }
        }

        // A data frame's index stands before the id.
        let has_index = width > 2
            && sample.counts_rows(0)
            && sample.values(1).all(|cell| is_digits(&cell.shown()))
            && !sample.holds_years(1);
        let mut layout = given;
        let mut free = self
            .free_columns(&layout, usize::from(has_index && !layout.reads(0)))
            .peekable();
        for field in [Id, Name] {
            if field == Name && !layout.has(Year) && width > 2 && !layout.has(Name) {
                free.next_if(|&column| {
                    sample.holds_years(column) && !sample.mostly(column + 1, lists::is_list)
                })
                .into_iter()
                .for_each(|column| layout.set(Year, column));
            }
            if !layout.has(field) {
                layout.set(
                    field,
                    free.next().ok_or("expected a title's id and its name")?,
                );
            }
        }
        self.add_year_and_genres(layout, free.collect())
    }

    fn add_year_and_genres(
        &self,
        mut layout: Layout,
        mut rest: Vec<usize>,
    ) -> Result<Layout, Diagnostic> {
        let (sample, is_open) = (self.sample, |layout: &Layout, field| {
            !layout.has(field) && !self.options.columns.rules_out(field)
        });
        let is_pipe = self.delimiter == Some(Delimiter::PIPE) && layout.stated.is_empty();

        // Among keywords, a year counts only if it comes first.
        let year = rest
            .iter()
            .take(if is_pipe { 1 } else { usize::MAX })
            .position(|&column| sample.holds_years(column));
        if let Some(place) = year.filter(|_| is_open(&layout, Year)) {
            layout.set(Year, rest.remove(place));
        }
        if !is_open(&layout, Genres)
            || (layout.stated.contains(&Id) && layout.stated.contains(&Name))
        {
            return Ok(layout);
        }
        if is_pipe {
            layout.set(
                Genres,
                layout
                    .fields()
                    .map(|(_, column)| column + 1)
                    .max()
                    .unwrap_or(2),
            );
            layout.kind = Kind::Titles(TitleShape::GenresRunOn);
            return Ok(layout);
        }

        rest.retain(|&column| {
            !sample.holds_times(column)
                && !sample.mostly(column, |cell| ratings::number(cell).is_some())
        });
        if rest.len() > 1 {
            rest.retain(|&column| sample.values(column).any(lists::is_list));
            if rest.len() != 1 {
                let advice = Advice::new("name the columns, as in")
                    .option("columns", "id=1,name=2,genres=3");
                return Err(Diagnostic::advised(
                    "there is no header, and more than one column could be the genres",
                    advice,
                ));
            }
        }
        // Rows may leave out their genres, and the first ones may all do so.
        let genres = rest
            .first()
            .copied()
            .or((sample.own_width == 2 && sample.names.len() == 2).then_some(2));
        genres
            .into_iter()
            .for_each(|column| layout.set(Genres, column));
        Ok(layout)
    }
}

fn ask_for_columns(cause: String) -> Diagnostic {
    Diagnostic::advised(
        cause,
        Advice::new("name the columns by position, as in")
            .option("columns", "user=1,title=2,rating=3,time=5"),
    )
}

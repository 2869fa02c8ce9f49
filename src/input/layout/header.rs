//! Settles a layout from the names of a table's columns, as far as their values bear the names out.

use super::columns::{Kind, Layout, TitleShape};
use super::names::{Name, Rank};
use super::sample::Sample;
use super::suggestion::{explain_missing, suggestion};
use super::values::times;
use crate::advice::{Advice, Diagnostic};
use crate::domain;
use crate::input::bytes::source::Role;
use crate::input::field::Field;
use crate::input::formats::cell::{Cell, LIST_MARK};
use crate::input::options::ReadOptions;
use crate::text::excerpt;

const RATING_FIELDS: [Field; 3] = [Field::User, Field::Title, Field::Rating];
const EVENT_FIELDS: [Field; 2] = [Field::User, Field::Title];
const TITLE_FIELDS: [Field; 2] = [Field::Name, Field::Id];

/// Gives columns to fields one at a time. No column goes to two.
pub(super) struct Matcher<'a> {
    pub sample: &'a Sample,
    pub options: &'a ReadOptions,
    pub layout: Layout,
    /// Why a field could not be given to any one of its columns.
    pub tie: Option<Diagnostic>,
}

/// The column that `--columns` names. Another source may call it something else, so a miss is no error here.
fn stated_column(sample: &Sample, options: &ReadOptions, field: Field) -> Option<usize> {
    sample.find(
        options
            .columns
            .get(field)
            .filter(|_| !options.columns.rules_out(field))?,
    )
}

impl<'a> Matcher<'a> {
    /// Starts with those of `fields` that the user named.
    pub fn new(sample: &'a Sample, options: &'a ReadOptions, kind: Kind, fields: &[Field]) -> Self {
        let mut matcher = Self {
            sample,
            options,
            layout: Layout::new(kind, []),
            tie: None,
        };
        for (field, column) in fields
            .iter()
            .filter_map(|&field| Some((field, stated_column(sample, options, field)?)))
        {
            let shares_with = matcher
                .layout
                .fields()
                .find(|(other, taken)| *taken == column && !TITLE_FIELDS.contains(other));
            if let Some((other, _)) = shares_with {
                let cause = format!(
                    "column {} is named as both {} and {}",
                    sample.label(column),
                    other.name(),
                    field.name()
                );
                matcher.tie = Some(Diagnostic::advised(
                    cause,
                    Advice::new("give each field its own with").switch("columns"),
                ));
            }
            matcher.layout.set(field, column);
            matcher.layout.stated.push(field);
        }
        matcher
    }

    pub fn finish(self) -> Result<Layout, Diagnostic> {
        self.tie.map_or(Ok(self.layout), Err)
    }

    /// The table's own columns that no field has yet.
    pub fn free_columns(&self) -> impl Iterator<Item = (usize, &'a Name)> {
        let own = self
            .sample
            .names
            .iter()
            .enumerate()
            .filter(|(_, name)| !name.is_derived && !name.spelled.contains(LIST_MARK));
        own.filter(|(column, _)| !self.layout.reads(*column))
    }

    pub fn is_open(&self, field: Field) -> bool {
        !self.layout.has(field) && !self.options.columns.rules_out(field)
    }

    fn values_fit(&self, field: Field, column: usize, rank: Rank) -> bool {
        let sample = self.sample;
        match field {
            Field::Time if rank.is_usual => sample.could_be_times(column),
            // Counts of days are refused later, which is better than passing over the dates that they are.
            Field::Time => {
                sample.holds_times(column)
                    || (sample.names[column].is_of_dates()
                        && sample.mostly(column, times::is_day_count))
            }
            _ if sample.values(column).next().is_none() => {
                field != Field::Rating || sample.rows.is_empty()
            }
            Field::Rating | Field::Previous => sample.holds_ratings(column),
            Field::Year => sample.holds_years_or_dates(column),
            Field::Added => sample.holds_times(column),
            Field::Value => sample.holds_amounts(column),
            Field::User | Field::Title => !sample.holds_objects(column),
            _ => true,
        }
    }

    /// Gives the field the best-named column whose values fit. If none fits, a usual name still gets it, so that
    /// its bad values are reported.
    pub fn match_by_name(&mut self, field: Field) {
        if !self.is_open(field) {
            return;
        }
        let ranked = self
            .free_columns()
            .filter_map(|(column, name)| Some((name.rank(field)?, column)));
        let mut ranked: Vec<(Rank, usize)> = ranked.collect();
        // A file's own times are finer than its partition's.
        ranked.sort_by_key(|&(rank, column)| {
            (
                field == Field::Time && column >= self.sample.own_width,
                rank,
            )
        });

        let fitting: Vec<_> = ranked
            .iter()
            .filter(|&&(rank, column)| self.values_fit(field, column, rank))
            .collect();
        let insists = |&&(rank, column): &&(Rank, usize)| {
            rank.is_usual
                && field != Field::Previous
                && !(matches!(field, Field::User | Field::Title)
                    && self.sample.holds_objects(column))
        };
        let Some(&(rank, best)) = fitting
            .first()
            .copied()
            .or_else(|| ranked.iter().find(insists))
        else {
            return;
        };

        self.layout.set(field, best);
        self.layout.rivals.extend(
            ranked
                .iter()
                .filter(|(_, column)| *column != best)
                .map(|(_, column)| (field, *column)),
        );

        let equal = fitting.iter().find(|(other, column)| {
            *other == rank && *column != best && *column < self.sample.own_width
        });
        if let Some(&&(_, other)) = equal.filter(|_| rank.is_usual || !field.is_optional()) {
            self.note_tie(field, [best, other], best + 1);
        }
    }

    /// `example` is what the advice gives as the column.
    fn note_tie(
        &mut self,
        field: Field,
        [one, other]: [usize; 2],
        example: impl std::fmt::Display,
    ) {
        let [one_name, other_name] = [one, other].map(|column| &self.sample.names[column]);
        let cause = match one_name.is_same(other_name) {
            true => format!("two columns are named {}", excerpt(&one_name.spelled)),
            false => format!(
                "{} and {} could each be the {}",
                excerpt(&one_name.spelled),
                excerpt(&other_name.spelled),
                field.name()
            ),
        };
        let advice = Advice::new("pick one by name or position, as in")
            .option("columns", format!("{}={example}", field.name()));
        self.tie.get_or_insert(Diagnostic::advised(cause, advice));
    }

    /// Falls back on a lone id of anything, and then on the title's name. `user,book_id,title` has a review's headline
    /// in `title`, but `user,title,shop_id` with numbers there has the id.
    fn match_title(&mut self, field: Field) {
        self.match_by_name(field);
        if field == Field::Title {
            self.match_nested_title();
        }
        let named = |joined| {
            self.free_columns()
                .find(|(_, name)| name.is(joined))
                .map(|(column, _)| column)
        };
        let name = named("title").or(named("name").filter(|_| self.options.as_user.is_some()));
        if self.layout.has(field) {
            return self
                .layout
                .rivals
                .extend(name.map(|column| (field, column)));
        }

        let is_candidate =
            |(column, name): &(usize, &Name)| name.is_some_id() && self.sample.holds_ids(*column);
        let ids: Vec<usize> = self
            .free_columns()
            .filter(is_candidate)
            .map(|(column, _)| column)
            .collect();
        let numeric_title = name.filter(|&column| self.sample.holds_whole_numbers(column));
        let Some(chosen) = numeric_title.or(ids.first().copied()).or(name) else {
            return;
        };

        self.layout.set(field, chosen);
        self.layout.rivals.extend(
            ids.iter()
                .chain(&name)
                .filter(|&&column| column != chosen)
                .map(|&column| (field, column)),
        );
        if let ([one, other, ..], None) = (&ids[..], numeric_title) {
            self.note_tie(field, [*one, *other], "COLUMN");
        }
    }

    /// A column that says the same in every row gives way to one that holds usual types.
    fn match_type(&mut self) {
        self.match_by_name(Field::Type);
        let sample = self.sample;
        let says_nothing =
            |column: &usize| sample.has_one_value(*column) && !sample.holds_event_types(*column);
        let chosen = self.layout.column(Field::Type).filter(says_nothing);

        let is_better = |(field, column): &&mut (Field, usize)| {
            *field == Field::Type && sample.holds_event_types(*column)
        };
        if let Some((chosen, (_, rival))) =
            chosen.zip(self.layout.rivals.iter_mut().find(is_better))
        {
            let better = std::mem::replace(rival, chosen);
            self.layout.set(Field::Type, better);
        }
    }

    /// The first rows may have no guest, so this goes by names alone. A followed table must not depend on a column that it may
    /// never need, so there the user names it.
    fn match_guest(&mut self) {
        let is_wanted = self.layout.has(Field::User)
            && self.is_open(Field::Guest)
            && self.sample.table.is_none();
        let ranked = self
            .free_columns()
            .filter(|(column, _)| !self.sample.holds_objects(*column))
            .filter_map(|(column, name)| Some((name.rank(Field::Guest)?, column)));
        if let Some((_, column)) = ranked.min().filter(|_| is_wanted) {
            self.layout.set(Field::Guest, column);
        }
    }

    /// An export may have lists of its own under that name, which the values show.
    fn match_list_id(&mut self) {
        let is_ours = |column| {
            let is_list_id = |cell: Cell<&str>| cell.shown().parse::<domain::ListId>().is_ok();
            self.sample.values(column).next().is_none() || self.sample.mostly(column, is_list_id)
        };
        let found = self
            .free_columns()
            .find(|(column, name)| name.is("listid") && is_ours(*column));
        if let Some((column, _)) = found.filter(|_| self.is_open(Field::ListId)) {
            self.layout.set(Field::ListId, column);
        }
    }

    fn match_time(&mut self) {
        if self.options.columns.rules_out(Field::Time) || self.layout.has(Field::TimeYear) {
            return;
        }
        let before = self.layout.clone();
        self.match_by_name(Field::Time);

        let is_good = |column| {
            before.has(Field::Time)
                || (column < self.sample.own_width && self.sample.could_be_times(column))
        };
        if !self.layout.column(Field::Time).is_some_and(is_good)
            && let Some(parts) = self.time_parts(&before)
        {
            self.layout = before;
            return parts
                .into_iter()
                .for_each(|(field, column)| self.layout.set(field, column));
        }

        let Some(date) = self
            .layout
            .column(Field::Time)
            .filter(|_| self.is_open(Field::TimeOfDay))
        else {
            return;
        };
        let are_dates = self
            .sample
            .times(date)
            .all(|(_, time)| time.is_none_or(|time| time.unix() % 86_400 == 0));
        let is_clock = |(column, name): &(usize, &Name)| {
            name.is_clock_of(&self.sample.names[date]) && self.sample.holds_clocks(*column)
        };
        let clock = self.free_columns().find(is_clock).filter(|_| are_dates);
        if let Some((clock, _)) = clock {
            self.layout.set(Field::TimeOfDay, clock);
            self.layout.rivals.retain(|(_, column)| *column != clock);
        }
    }

    /// Columns such as `date_year`, `date_month` and `date_day`, with any for the hour, the minute and the second.
    fn time_parts(&self, layout: &Layout) -> Option<Vec<(Field, usize)>> {
        let free = || {
            self.sample
                .names
                .iter()
                .enumerate()
                .filter(|(column, name)| !layout.reads(*column) && !name.is_derived)
        };
        free()
            .filter_map(|(_, name)| name.before_unit("month"))
            .find_map(|prefix| {
                let part = |field: Field| {
                    let unit = field.name().trim_start_matches("time-");
                    let (column, _) =
                        free().find(|(_, name)| name.before_unit(unit) == Some(prefix))?;
                    self.sample
                        .holds_whole_numbers(column)
                        .then_some((field, column))
                };
                let parts: Vec<_> = Field::TIME_PARTS.into_iter().map_while(part).collect();
                (parts.len() >= 3).then_some(parts)
            })
    }

    pub fn missing(&self, needed: &[Field]) -> Vec<Field> {
        let is_given = |field: &Field| {
            self.layout.has(*field) || (*field == Field::User && self.options.as_user.is_some())
        };
        let mut missing: Vec<Field> = needed
            .iter()
            .copied()
            .filter(|field| !is_given(field))
            .collect();

        let is_time_stated =
            self.options.columns.get(Field::Time).is_some() && self.is_open(Field::Time);
        if needed.contains(&Field::User) && is_time_stated && !self.layout.is_timed() {
            missing.push(Field::Time);
        }
        missing
    }
}

fn ratings<'a>(sample: &'a Sample, options: &'a ReadOptions) -> Matcher<'a> {
    use Field::*;
    let fields = [
        &[User, Title, Rating, Time, TimeOfDay, Previous, Op][..],
        &Field::TIME_PARTS,
    ]
    .concat();
    let mut matcher = Matcher::new(sample, options, Kind::Ratings, &fields);

    [Op, User, Rating]
        .into_iter()
        .for_each(|field| matcher.match_by_name(field));
    if matcher.layout.has(Op) {
        matcher.match_list_id();
    }
    matcher.match_title(Title);
    matcher.match_time();
    matcher.match_nested(&[User, Time]);
    matcher.match_by_name(Previous);

    if matcher.layout.has(Op) {
        matcher.layout.kind = Kind::Operations;
        [Name, Year, Genres, Type, Value, Tags, Attributes]
            .into_iter()
            .for_each(|field| matcher.match_by_name(field));
        for field in Field::OF_SITE {
            let named = matcher
                .free_columns()
                .find(|(_, name)| name.is(field.name()));
            named
                .into_iter()
                .for_each(|(column, _)| matcher.layout.set(field, column));
        }
        // One column named `value` serves ratings and events alike.
        let shared = matcher
            .layout
            .column(Rating)
            .filter(|&column| sample.names[column].is("value") && matcher.is_open(Value));
        shared
            .into_iter()
            .for_each(|column| matcher.layout.set(Value, column));
    }
    matcher
}

fn events<'a>(sample: &'a Sample, options: &'a ReadOptions) -> Matcher<'a> {
    use Field::*;
    let fields = [
        &[User, Title, Type, Value, Time, TimeOfDay, ListId, Guest][..],
        &Field::TIME_PARTS,
    ]
    .concat();
    let mut matcher = Matcher::new(sample, options, Kind::Events, &fields);

    matcher.match_by_name(User);
    matcher.match_list_id();
    matcher.match_title(Title);
    matcher.match_time();
    matcher.match_type();
    matcher.match_nested(&[User, Time, Type]);
    matcher.match_by_name(Value);
    matcher.match_guest();
    matcher
}

/// Whether a table is events: it has a type, and no rating but for a column that could be the value.
fn are_events(sample: &Sample, events: &Matcher<'_>, ratings: &Layout) -> bool {
    let is_rating = |column: usize| {
        !sample.names[column].is("value") || ratings.stated.contains(&Field::Rating)
    };
    (events.layout.has(Field::Type) || events.options.event_type.is_some())
        && events.missing(&EVENT_FIELDS).is_empty()
        && !ratings.column(Field::Rating).is_some_and(is_rating)
}

fn titles<'a>(sample: &'a Sample, options: &'a ReadOptions) -> Matcher<'a> {
    use Field::{Added, Description, Genres, Id, Title, Year};
    let mut matcher = Matcher::new(
        sample,
        options,
        Kind::Titles(TitleShape::Columns),
        &[Id, Field::Name, Year, Genres, Description, Added],
    );
    matcher.match_by_name(Field::Name);

    // What the ratings call the title's id, the titles probably do too.
    let as_in_ratings = options.columns.get(Title).map(Name::new);
    let same = matcher.free_columns().find(|(_, name)| {
        as_in_ratings
            .as_ref()
            .is_some_and(|stated| stated.is_same(name))
    });
    if let Some((column, _)) = same.filter(|_| !matcher.layout.has(Id)) {
        matcher.layout.set(Id, column);
        matcher.layout.stated.push(Title);
    }
    matcher.match_title(Id);
    matcher
        .layout
        .rivals
        .retain(|(field, column)| *field != Id || !sample.names[*column].is("title"));

    [Year, Genres, Description, Added]
        .into_iter()
        .for_each(|field| matcher.match_by_name(field));
    let whole = matcher.free_columns().find(|&(column, name)| {
        options.attributes.is_empty() && name.is("attributes") && sample.holds_objects(column)
    });
    if let Some((column, _)) = whole {
        matcher.layout.set(Field::Attributes, column);
    }
    for wanted in &options.attributes {
        let column = sample
            .find(wanted)
            .filter(|_| wanted.parse::<usize>().is_err());
        matcher
            .layout
            .attributes
            .extend(column.map(|column| (wanted.clone(), column)));
    }
    if matcher
        .layout
        .column(Genres)
        .is_some_and(|column| sample.names[column].is_word_sequence())
    {
        matcher.layout.kind = Kind::Titles(TitleShape::GenreWords);
    }
    matcher
}

fn tags<'a>(sample: &'a Sample, options: &'a ReadOptions) -> Matcher<'a> {
    use Field::*;
    let mut matcher = Matcher::new(sample, options, Kind::Tags, &[Tag, TagId, Relevance]);

    // Positions in `--columns` are those of the ratings, unless they also say where the tag is.
    for field in [User, Title] {
        let column = stated_column(sample, options, field);
        let is_by_name = options
            .columns
            .get(field)
            .is_some_and(|stated| stated.parse::<usize>().is_err());
        if let Some(column) = column.filter(|_| is_by_name || matcher.layout.has(Tag)) {
            matcher.layout.set(field, column);
            matcher.layout.stated.push(field);
        }
    }

    [User, TagId, Relevance]
        .into_iter()
        .for_each(|field| matcher.match_by_name(field));
    matcher.match_title(Title);
    if matcher.layout.has(TagId) && matcher.layout.has(Relevance) {
        matcher.layout.kind = Kind::Genome(Vec::new());
    } else {
        matcher.match_by_name(Tag);
    }
    matcher
}

/// Whether these are ratings with a column unrecognised. Taken for titles, they would overwrite the catalogue.
fn resembles_ratings(sample: &Sample, titles: &Layout, ratings: &Layout, role: Role) -> bool {
    let is_said_to_be_titles = role == Role::Titles || titles.stated.contains(&Field::Name);
    let is_usual = |field: Field| {
        sample
            .names
            .iter()
            .any(|name| name.rank(field).is_some_and(|rank| rank.is_usual))
    };
    let describes_titles = titles.has(Field::Genres) || titles.has(Field::Year);

    let is_rated = ratings.has(Field::Rating) && (ratings.is_timed() || !describes_titles);
    let has_user = ratings.has(Field::User) && !ratings.stated.contains(&Field::User);
    (is_usual(Field::User) && !titles.stated.contains(&Field::Name))
        || (!is_said_to_be_titles && (is_rated || has_user))
}

/// What the rows under these names mean, trying first what the source was given as.
pub(super) fn resolve(
    sample: &Sample,
    role: Role,
    options: &ReadOptions,
) -> Result<Layout, Diagnostic> {
    let ratings = ratings(sample, options);
    let is_operations = ratings.layout.has(Field::Op)
        && (ratings.layout.has(Field::User) || ratings.layout.has(Field::Title));
    let events = events(sample, options);
    let are_events = !is_operations && are_events(sample, &events, &ratings.layout);
    if are_events && role == Role::Updates {
        return events.finish();
    }
    // A bare `type` may be that of the title, as in `movie` and `series`.
    let is_type_of_event = |column: usize| {
        sample.holds_event_types(column)
            || !(sample.names[column].is("type") || sample.names[column].is("kind"))
    };
    if are_events
        && role == Role::Ratings
        && ratings.layout.has(Field::Rating)
        && events
            .layout
            .column(Field::Type)
            .is_some_and(is_type_of_event)
    {
        return Err(ask_whether_events(&ratings));
    }
    if role == Role::Events {
        return match events.missing(&EVENT_FIELDS).is_empty() {
            _ if is_operations => ratings.finish(),
            true => events.finish(),
            false => Err(explain_missing(&events, &EVENT_FIELDS)),
        };
    }

    let are_ratings = is_operations || ratings.missing(&RATING_FIELDS).is_empty();
    if are_ratings && matches!(role, Role::Ratings | Role::Updates) {
        return ratings.finish();
    }

    let (titles, tags) = (titles(sample, options), tags(sample, options));
    let may_be_titles = !resembles_ratings(sample, &titles.layout, &ratings.layout, role);
    let tag_fields: &[Field] = if tags.layout.kind == Kind::Tags {
        &[Field::Title, Field::Tag]
    } else {
        &[Field::Title]
    };
    let describes_titles = titles.layout.has(Field::Genres) || titles.layout.has(Field::Year);

    let are_titles = may_be_titles && titles.missing(&TITLE_FIELDS).is_empty();
    let are_tags = tags.missing(tag_fields).is_empty();
    match role {
        Role::Tags if are_tags => tags.finish(),
        _ if are_titles => titles.finish(),
        _ if are_ratings => ratings.finish(),
        _ if are_tags && !ratings.layout.has(Field::Rating) => tags.finish(),
        Role::Tags => Err(explain_missing(&tags, tag_fields)),
        Role::Titles if titles.missing(&TITLE_FIELDS).is_empty() => {
            let advice = Advice::new("if these are titles, say so with")
                .option("columns", suggestion(&titles, &TITLE_FIELDS));
            Err(Diagnostic::advised(
                "this has a column of users, as ratings do",
                advice,
            ))
        }
        Role::Titles => Err(explain_missing(&titles, &TITLE_FIELDS)),
        Role::Updates if describes_titles && may_be_titles => {
            Err(explain_missing(&titles, &TITLE_FIELDS))
        }
        Role::Ratings if ratings.missing(&RATING_FIELDS) == [Field::Rating] => {
            let Diagnostic { text, advice } = explain_missing(&ratings, &RATING_FIELDS);
            let advice = advice.map(|advice| {
                advice
                    .words("or, if these are clicks or plays, give the file as")
                    .switch("events")
            });
            Err(Diagnostic { text, advice })
        }
        Role::Updates if ratings.missing(&RATING_FIELDS) == [Field::Rating] => {
            let Diagnostic { text, advice } = explain_missing(&ratings, &RATING_FIELDS);
            let advice = advice
                .map(|advice| advice.words("or, if these are events, add a column named type"));
            Err(Diagnostic { text, advice })
        }
        Role::Ratings | Role::Events | Role::Updates => {
            Err(explain_missing(&ratings, &RATING_FIELDS))
        }
    }
}

/// A `value` beside a type is more likely a count or a duration than a number of stars.
fn ask_whether_events(ratings: &Matcher<'_>) -> Diagnostic {
    let column = ratings.layout.column(Field::Rating);
    let label = column
        .map(|column| ratings.sample.label(column))
        .unwrap_or_default();
    let advice = Advice::new("give the file as")
        .switch("events")
        .words("or, if the values are ratings, give")
        .option("columns", format!("rating={label}"));
    Diagnostic::advised("this has a type and a value, as events do", advice)
}

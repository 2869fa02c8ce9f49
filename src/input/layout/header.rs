//! Settles a layout from a table's header: which kind of rows it has, and which fields that kind looks for.

use super::columns::{Kind, Layout, TitleShape};
use super::matcher::{Matcher, TITLE_FIELDS, stated_column};
use super::names::Name;
use super::sample::Sample;
use super::suggestion::{explain_missing, suggestion};
use crate::advice::{Advice, Diagnostic};
use crate::input::bytes::source::Role;
use crate::input::field::Field;
use crate::input::options::ReadOptions;

const RATING_FIELDS: [Field; 3] = [Field::User, Field::Title, Field::Rating];
const EVENT_FIELDS: [Field; 2] = [Field::User, Field::Title];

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

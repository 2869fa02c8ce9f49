//! The options that every list shares.

use std::ops::{Bound, RangeBounds};

use super::question::Answer;
use crate::domain::{EventType, Id, Table, Time, TitleSet, TypeKey, Value};
use crate::engine::State;
use crate::error::{Error, Result};
use crate::expression;
use crate::lists::rules::{Rules, Scope, Users, Variables, YearRange};
use crate::lists::{Item, Request};
use crate::options::{Named, OptionValue, QuestionOption, Repeated, option, strings};
use crate::views::{Plan, Snapshot};

/// Which titles a list keeps, in which order, and which page of it. They apply before the cut, so a narrow filter still gets a full list.
///
/// ```
/// use reelflow::questions::{ListOptions, Trending};
///
/// let comedies = ListOptions::default().genres(["Comedy"]).years(1990..=1999).unseen_by(7).offset(10);
/// let question = Trending::default().limit(10).list(comedies);
///
/// let in_stock = ListOptions::default().filter("price <= 10 AND $country IN stock")?.var("country", "DE");
/// let varied = in_stock.boost(1.5, "brand = 'Acme'")?.distinct("series", 1)?.diversity(0.3)?;
/// # Ok::<(), reelflow::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct ListOptions {
    offset: usize,
    pub(super) rules: Rules,
    pub(super) variables: Variables,
    pub(super) about: Option<Id>,
    pub(super) at: Option<Time>,
}

pub(super) fn ids(items: impl IntoIterator<Item = impl Into<Id>>) -> Named<Id> {
    Vec::from_iter(items.into_iter().map(Into::into)).into()
}

pub(super) fn keywords(items: impl IntoIterator<Item: AsRef<str>>) -> Named<String> {
    strings(items).into()
}

fn parsed<T: OptionValue>(option: &'static str, text: &str) -> Result<T> {
    T::parse(text).map_err(|cause| Error::bad_option(option, cause))
}

fn add<T: OptionValue>(option: &'static str, text: &str, values: &mut Repeated<T>) -> Result<()> {
    values
        .push(parsed(option, text)?)
        .map_err(|cause| Error::bad_option(option, cause))
}

impl ListOptions {
    /// Leaves out the first titles. Within an epoch, pages neither overlap nor skip.
    pub fn offset(self, offset: usize) -> Self {
        Self { offset, ..self }
    }

    /// Only titles with any of these keywords.
    pub fn genres(mut self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.rules.keywords.any = Some(self::keywords(keywords));
        self
    }

    /// Only titles with all of these keywords.
    pub fn with(mut self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.rules.keywords.all = self::keywords(keywords);
        self
    }

    /// Only titles with none of these keywords.
    pub fn without(mut self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.rules.keywords.none = self::keywords(keywords);
        self
    }

    /// Only titles released in these years.
    pub fn years(mut self, years: impl RangeBounds<i16>) -> Self {
        let end = |bound: Bound<&i16>, inwards: i16| match bound {
            Bound::Included(year) => Some(*year),
            Bound::Excluded(year) => Some(year.saturating_add(inwards)),
            Bound::Unbounded => None,
        };
        self.rules.years.0 = Some(YearRange {
            first: end(years.start_bound(), 1),
            last: end(years.end_bound(), -1),
        });
        self
    }

    /// Only these titles.
    pub fn only(mut self, titles: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        self.rules.ids.only = Some(ids(titles));
        self
    }

    /// Never these titles.
    pub fn exclude(mut self, titles: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        self.rules.ids.exclude = ids(titles);
        self
    }

    /// Only titles that this user has neither rated nor had an event on.
    pub fn unseen_by(mut self, user: impl Into<Id>) -> Self {
        self.rules.unseen.by = Some(user.into());
        self
    }

    /// Only titles for which a SQL condition holds, such as `price <= 10 AND $country IN stock`.
    pub fn filter(mut self, condition: &str) -> Result<Self> {
        self.rules.condition.0 = parsed("filter", condition)?;
        Ok(self)
    }

    /// Multiplies the score of the titles for which a condition holds. A factor below 1 buries them. Each call adds one.
    pub fn boost(mut self, factor: f64, condition: &str) -> Result<Self> {
        add(
            "boost",
            &format!("{factor}:{condition}"),
            &mut self.rules.boosts,
        )
        .map(|()| self)
    }

    /// At most so many titles for each value of an attribute. Each call adds one.
    pub fn distinct(mut self, attribute: &str, most: u32) -> Result<Self> {
        add(
            "distinct",
            &format!("{attribute}:{most}"),
            &mut self.rules.distinct,
        )
        .map(|()| self)
    }

    /// From 0 to 1: how far a title falls for being like those above it.
    pub fn diversity(mut self, diversity: f64) -> Result<Self> {
        self.rules.diversity = parsed("diversity", &diversity.to_string())?;
        Ok(self)
    }

    /// Gives a place, counted from 1, to the best title for which a condition holds. Each call adds one.
    pub fn pin(mut self, place: usize, condition: &str) -> Result<Self> {
        add("pin", &format!("{place}:{condition}"), &mut self.rules.pins).map(|()| self)
    }

    /// What conditions read as `$name`. The text is one value, and is never parsed as a condition.
    pub fn var(mut self, name: &str, value: &str) -> Self {
        self.variables
            .0
            .insert(name.into(), expression::Value::of_text(value));
        self
    }

    /// The title that conditions read as `$title`. A list of titles like one has that one by itself.
    pub fn about(self, title: impl Into<Id>) -> Self {
        Self {
            about: Some(title.into()),
            ..self
        }
    }

    /// The time that conditions read as `now`, and that `blend` takes for the present.
    pub fn at(self, time: Time) -> Self {
        Self {
            at: Some(time),
            ..self
        }
    }

    /// These options in place of others, whose time stays unless these have one.
    pub(super) fn replacing(self, old: &Self) -> Self {
        Self {
            at: self.at.or(old.at),
            ..self
        }
    }

    /// These options after a question's own.
    pub(super) fn after<'a>(
        &'a mut self,
        own: impl IntoIterator<Item = QuestionOption<'a>>,
    ) -> Vec<QuestionOption<'a>> {
        let offset = option(
            "offset",
            "How many titles to leave out first",
            &mut self.offset,
        );
        let inputs = [
            variables_option(&mut self.variables),
            option(
                "about",
                "The title that conditions read as $title",
                &mut self.about,
            ),
            at_option(&mut self.at),
        ];
        let shared = [offset]
            .into_iter()
            .chain(self.rules.options())
            .chain(inputs);
        own.into_iter()
            .chain(shared.map(QuestionOption::shared_by_lists))
            .collect()
    }

    pub(super) fn needs(&self, plan: &mut Plan) {
        self.rules.needs(plan);
    }

    /// Whether it has no rule, and a page of this length ends within so many titles.
    pub(super) fn is_plain_within(&self, limit: usize, titles: usize) -> bool {
        self.rules == Rules::default() && self.offset.saturating_add(limit) <= titles
    }

    pub(super) fn request<'a>(
        &self,
        state: &State,
        snapshot: &'a Snapshot,
        limit: usize,
    ) -> Result<Request<'a>> {
        self.request_about(None, state, snapshot, limit)
    }

    /// For a list that has a title of its own.
    pub(super) fn request_about<'a>(
        &self,
        title: Option<&Id>,
        state: &State,
        snapshot: &'a Snapshot,
        limit: usize,
    ) -> Result<Request<'a>> {
        let scope = Scope {
            users: state,
            variables: &self.variables,
            title: self.about.as_ref().or(title),
            now: self.at.unwrap_or_else(Time::now),
        };
        let mut request = Request::plain(snapshot, limit)?;
        request.offset = self.offset;
        self.rules.apply(&mut request, &scope).map(|()| request)
    }
}

pub(super) fn variables_option(variables: &mut Variables) -> QuestionOption<'_> {
    option("var", "What conditions read as $NAME", variables).or_named("vars")
}

pub(super) fn at_option(at: &mut Option<Time>) -> QuestionOption<'_> {
    option(
        "at",
        "The present: a time, or now; by default the clock's for conditions, and the latest rating's or event's for blend",
        at,
    )
}

/// The types of event that an option names.
pub(super) fn event_types(option: &'static str, names: &[String]) -> Result<Vec<EventType>> {
    names
        .iter()
        .map(|name| EventType::new(name).map_err(|cause| Error::bad_option(option, cause)))
        .collect()
}

/// The keys of those types. For one that no event has, the request gets a note.
pub(super) fn type_keys(types: &[EventType], request: &mut Request<'_>) -> Vec<TypeKey> {
    let key = |kind: &EventType| {
        let key = request.snapshot.shards.names.key_of_type(kind);
        request.notes.extend(
            key.is_none()
                .then(|| format!("no event has the type {:?}", kind.name()).into()),
        );
        key
    };
    types.iter().filter_map(key).collect()
}

impl Users for State {
    fn resolve(&self, id: &Id) -> Id {
        State::resolve(self, id)
    }

    fn seen_titles(&self, snapshot: &Snapshot, user: &Id) -> Result<TitleSet> {
        self.runtime.seen_titles(snapshot, user, None)
    }
}

/// Each row has a title's id and name, the `figures` of its item, and its attributes.
pub(super) fn page_answer<Detail>(
    request: &Request<'_>,
    page: &[Item<'_, Detail>],
    columns: &'static [&'static str],
    figures: impl Fn(&Item<'_, Detail>) -> Vec<Value>,
) -> Answer {
    let rows = page.iter().map(|item| {
        let named = [item.title.label.id_cell(), item.title.label.name_cell()];
        named
            .into_iter()
            .chain(figures(item))
            .chain([item.title.attributes_cell()])
            .collect()
    });
    let table = Table::with_extras(columns, &["attributes"], rows);
    answer_to(request, table)
}

pub(super) fn answer_to(request: &Request<'_>, table: Table) -> Answer {
    Answer::new(request.snapshot.epoch, table)
        .with_notes(request.notes.clone())
        .with_warnings(request.warnings.clone())
}

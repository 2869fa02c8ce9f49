//! The options that every list shares.

use std::ops::{Bound, RangeBounds};

use super::question::Answer;
use crate::domain::{Id, Table, TitleSet, Value};
use crate::engine::State;
use crate::error::Result;
use crate::lists::rules::{Rules, Users, YearRange};
use crate::lists::{Item, Request};
use crate::options::{QuestionOption, option, strings};
use crate::views::{Plan, Snapshot};

/// Which titles a list keeps, and which page of it. They apply before the cut, so a narrow filter still gets a full list.
///
/// ```
/// use reelflow::questions::{ListOptions, Trending};
///
/// let comedies = ListOptions::default().genres(["Comedy"]).years(1990..=1999).unseen_by(7).offset(10);
/// let question = Trending::default().limit(10).list(comedies);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct ListOptions {
    offset: usize,
    rules: Rules,
}

pub(super) fn ids(items: impl IntoIterator<Item = impl Into<Id>>) -> Vec<Id> {
    items.into_iter().map(Into::into).collect()
}

impl ListOptions {
    /// Leaves out the first titles. Within an epoch, pages neither overlap nor skip.
    pub fn offset(self, offset: usize) -> Self {
        Self { offset, ..self }
    }

    /// Only titles with any of these keywords.
    pub fn genres(mut self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.rules.keywords.any = Some(strings(keywords));
        self
    }

    /// Only titles with all of these keywords.
    pub fn with(mut self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.rules.keywords.all = strings(keywords);
        self
    }

    /// Only titles with none of these keywords.
    pub fn without(mut self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.rules.keywords.none = strings(keywords);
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
        let shared = [offset].into_iter().chain(self.rules.options());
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
        Ok(Request {
            snapshot,
            filter: self.rules.filter(snapshot, state)?,
            offset: self.offset,
            limit,
        })
    }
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
    Answer::new(request.snapshot.epoch, table).with_notes(request.filter.notes.clone())
}

//! The options that every list shares.

use std::ops::{Bound, RangeBounds};

use super::options::{QuestionOption, option, strings};
use crate::advice::Diagnostic;
use crate::domain::{Id, Table, Value};
use crate::engine::State;
use crate::error::Result;
use crate::runtime::Extent;
use crate::views::filter::{Criteria, YearRange};
use crate::views::{Index, Listing, Plan, Tables, keywords};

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
    pub(super) offset: usize,
    criteria: Criteria,
    unseen_by: Option<Id>,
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
        self.criteria.genres = Some(strings(keywords));
        self
    }

    /// Only titles with all of these keywords.
    pub fn with(mut self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.criteria.with = strings(keywords);
        self
    }

    /// Only titles with none of these keywords.
    pub fn without(mut self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.criteria.without = strings(keywords);
        self
    }

    /// Only titles released in these years.
    pub fn years(mut self, years: impl RangeBounds<i16>) -> Self {
        let end = |bound: Bound<&i16>, inwards: i16| match bound {
            Bound::Included(year) => Some(*year),
            Bound::Excluded(year) => Some(year.saturating_add(inwards)),
            Bound::Unbounded => None,
        };
        self.criteria.years = Some(YearRange {
            first: end(years.start_bound(), 1),
            last: end(years.end_bound(), -1),
        });
        self
    }

    /// Only these titles.
    pub fn only(mut self, titles: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        self.criteria.only = Some(ids(titles));
        self
    }

    /// Never these titles.
    pub fn exclude(mut self, titles: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        self.criteria.exclude = ids(titles);
        self
    }

    /// Only titles that this user has neither rated nor had an event on.
    pub fn unseen_by(self, user: impl Into<Id>) -> Self {
        Self {
            unseen_by: Some(user.into()),
            ..self
        }
    }

    /// These options after a question's own.
    pub(super) fn after<'a>(
        &'a mut self,
        own: impl IntoIterator<Item = QuestionOption<'a>>,
    ) -> Vec<QuestionOption<'a>> {
        let Criteria {
            genres,
            with,
            without,
            years,
            only,
            exclude,
        } = &mut self.criteria;
        let shared = [
            option(
                "offset",
                "How many titles to leave out first",
                &mut self.offset,
            ),
            option(
                "genres",
                "Only titles with any of these genres or tags",
                genres,
            ),
            option("with", "Only titles with all of these", with),
            option("without", "Only titles with none of these", without),
            option(
                "years",
                "Only titles released in these years, as in 1990..1999 or 2010..",
                years,
            ),
            option("only", "Only these titles", only),
            option("exclude", "Never these titles", exclude),
            option(
                "unseen-by",
                "Only titles that this user has neither rated nor had an event on",
                &mut self.unseen_by,
            ),
        ];
        own.into_iter()
            .chain(shared.map(QuestionOption::shared_by_lists))
            .collect()
    }

    pub(super) fn filters(&self) -> bool {
        self.unseen_by.is_some() || self.criteria != Criteria::default()
    }

    fn keywords(&self) -> Vec<String> {
        let Criteria {
            genres,
            with,
            without,
            ..
        } = &self.criteria;
        genres
            .iter()
            .flatten()
            .chain(with)
            .chain(without)
            .cloned()
            .collect()
    }

    pub(super) fn needs(&self, plan: &mut Plan) {
        plan.add(&[], &[Index::Titles]);
        if self.criteria.genres.is_some() || !self.keywords().is_empty() {
            plan.add(&[], &[Index::Keywords]);
        }
    }

    pub(super) fn notes(&self, tables: &Tables) -> Result<Vec<Diagnostic>> {
        keywords::note_unknown(tables, &self.keywords())
    }

    /// With the engine's ids, and what `unseen_by` has seen as of now. The caller must hold no tables.
    pub(super) fn criteria(&self, state: &State) -> Result<Criteria> {
        let mut criteria = self.criteria.clone();
        criteria
            .only
            .iter_mut()
            .flatten()
            .chain(&mut criteria.exclude)
            .for_each(|id| *id = state.resolve(id));

        if let Some(user) = &self.unseen_by {
            let (histories, _) = state
                .runtime
                .histories(vec![state.resolve(user)], Extent::WithSeen)?;
            criteria.exclude.extend(
                histories
                    .iter()
                    .flat_map(|history| history.titles())
                    .cloned(),
            );
        }
        Ok(criteria)
    }

    /// Whether the answer takes two looks at the data, so that writes must wait for it to be of one epoch.
    pub(super) fn needs_a_pause(&self) -> bool {
        self.unseen_by.is_some()
    }

    /// How many titles of the ranking reach to the end of this page.
    pub(super) fn reach(&self, limit: usize) -> usize {
        self.offset.saturating_add(limit)
    }

    /// This page of a ranking, with each title's attributes.
    pub(super) fn page<'a>(
        &self,
        columns: &'static [&'static str],
        limit: usize,
        ranking: impl IntoIterator<Item = (&'a Listing, Vec<Value>)>,
    ) -> Table {
        let rows = ranking
            .into_iter()
            .skip(self.offset)
            .take(limit)
            .map(|(title, mut cells)| {
                cells.push(title.attributes_cell());
                cells
            });
        Table::with_extras(columns, &["attributes"], rows)
    }
}

/// A title's id and name, and then a figure.
pub(super) fn with_figure(title: &Listing, figure: Value) -> (&Listing, Vec<Value>) {
    (
        title,
        vec![title.label.id_cell(), title.label.name_cell(), figure],
    )
}

//! Which titles a list may hold. Every list is filtered here, before it is cut.

use std::fmt;
use std::str::FromStr;

use super::dataflow::{Listing, Tables};
use super::keywords::{self, Match};
use super::titles::{Titles, TitlesByYear};
use crate::domain::{HashSet, Id};
use crate::error::Result;

/// Years with fewer titles than this narrow the candidates. Among more, a list fills soon enough without that.
const FEW_TITLES: usize = 4096;

/// Release years, with either end open. Parses from and prints as `1990..1999`, or from one year.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct YearRange {
    pub first: Option<i16>,
    pub last: Option<i16>,
}

impl YearRange {
    fn holds(self, year: Option<i16>) -> bool {
        year.is_some_and(|year| {
            self.first.is_none_or(|first| first <= year)
                && self.last.is_none_or(|last| year <= last)
        })
    }
}

impl FromStr for YearRange {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (first, last) = text.split_once("..").unwrap_or((text, text));
        let end = |text: &str| {
            Some(text.trim())
                .filter(|text| !text.is_empty())
                .map(str::parse)
                .transpose()
                .map_err(drop)
        };
        let range = Self {
            first: end(first)?,
            last: end(last)?,
        };
        range
            .first
            .zip(range.last)
            .is_none_or(|(first, last)| first <= last)
            .then_some(range)
            .ok_or(())
    }
}

impl fmt::Display for YearRange {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, last] =
            [self.first, self.last].map(|end| end.map_or(String::new(), |year| year.to_string()));
        write!(out, "{first}..{last}")
    }
}

/// What a title must meet.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Criteria {
    pub genres: Option<Vec<String>>,
    pub with: Vec<String>,
    pub without: Vec<String>,
    pub years: Option<YearRange>,
    pub only: Option<Vec<Id>>,
    pub exclude: Vec<Id>,
}

/// Criteria, ready to be put to the titles of one epoch. A hidden title meets none.
pub(crate) struct Filter<'a> {
    catalogue: &'a std::collections::BTreeMap<Id, Listing>,
    years: Option<YearRange>,
    /// `None` for the whole catalogue.
    candidates: Option<HashSet<&'a Id>>,
    excluded: HashSet<&'a Id>,
}

impl<'a> Filter<'a> {
    /// Costs by the titles that have the keywords named.
    pub fn new(tables: &'a Tables, criteria: &'a Criteria) -> Result<Self> {
        let Criteria {
            genres,
            with,
            without,
            years,
            only,
            exclude,
        } = criteria;
        let mut filter = Self {
            catalogue: tables.get::<Titles>()?,
            years: *years,
            candidates: None,
            excluded: exclude.iter().collect(),
        };

        only.iter().for_each(|only| filter.narrow_to(only));
        if let (Some(years), Ok(by_year)) = (years, tables.get::<TitlesByYear>()) {
            let from_first = by_year.range((years.first.unwrap_or(i16::MIN), Id::LEAST)..);
            let titles = from_first
                .map_while(|((year, title), ())| years.holds(Some(*year)).then_some(title));
            let titles: Vec<&Id> = titles.take(FEW_TITLES).collect();
            if titles.len() < FEW_TITLES {
                filter.narrow_to(titles);
            }
        }
        if let Some(genres) = genres {
            filter.narrow_to(keywords::matching(tables, genres, Match::Any)?);
        }
        if !with.is_empty() {
            filter.narrow_to(keywords::matching(tables, with, Match::All)?);
        }
        if !without.is_empty() {
            filter
                .excluded
                .extend(keywords::matching(tables, without, Match::Any)?);
        }
        Ok(filter)
    }

    pub fn narrow_to(&mut self, titles: impl IntoIterator<Item = &'a Id>) {
        let is_candidate = |title: &&Id| {
            self.candidates
                .as_ref()
                .is_none_or(|candidates| candidates.contains(title))
        };
        self.candidates = Some(titles.into_iter().filter(is_candidate).collect());
    }

    /// The title, if it passes.
    pub fn admitted(&self, id: &Id) -> Option<&'a Listing> {
        let is_candidate = self
            .candidates
            .as_ref()
            .is_none_or(|candidates| candidates.contains(id));
        is_candidate
            .then(|| self.catalogue.get(id))?
            .filter(|title| self.admits(title))
    }

    fn admits(&self, title: &Listing) -> bool {
        !title.is_hidden
            && self.years.is_none_or(|years| years.holds(title.year))
            && !self.excluded.contains(title.id())
    }

    /// How many titles [`Self::all_admitted`] goes through.
    pub fn most_admitted(&self) -> usize {
        self.candidates
            .as_ref()
            .map_or(self.catalogue.len(), HashSet::len)
    }

    /// Every title that passes, by id.
    pub fn all_admitted(&self) -> Vec<&'a Listing> {
        let Some(candidates) = &self.candidates else {
            return self
                .catalogue
                .values()
                .filter(|title| self.admits(title))
                .collect();
        };

        let mut ids: Vec<&Id> = candidates.iter().copied().collect();
        ids.sort_unstable();
        ids.into_iter().filter_map(|id| self.admitted(id)).collect()
    }
}

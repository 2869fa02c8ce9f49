//! The path that every list takes: a ranker fills it under the rules, and then the page is cut from it.

use super::rules::{Filter, Order};
use crate::advice::Diagnostic;
use crate::domain::Id;
use crate::error::Result;
use crate::views::{Listing, Snapshot};

/// A title on a list. `Detail` is whatever else its ranker knows of it.
pub(crate) struct Item<'a, Detail = ()> {
    pub title: &'a Listing,
    /// As its ranker gave it.
    pub score: f64,
    /// What the boosts multiply the score by.
    pub(super) factor: f64,
    pub detail: Detail,
}

impl<'a> Item<'a> {
    pub(super) fn scored(title: &'a Listing, score: f64) -> Self {
        Self::new(title, score, ())
    }
}

impl<'a, Detail> Item<'a, Detail> {
    pub(super) fn new(title: &'a Listing, score: f64, detail: Detail) -> Self {
        Self {
            title,
            score,
            factor: 1.0,
            detail,
        }
    }

    pub fn boosted(&self) -> f64 {
        times(self.score, self.factor)
    }

    pub(super) fn without_detail(self) -> Item<'a> {
        Item {
            title: self.title,
            score: self.score,
            factor: self.factor,
            detail: (),
        }
    }
}

/// A negative score is divided instead, so that a factor above 1 always lifts a title.
pub(super) fn times(score: f64, factor: f64) -> f64 {
    if score < 0.0 {
        (score / factor).max(f64::MIN)
    } else {
        score * factor
    }
}

/// The score of a title in a list that has only an order, so that boosts and diversity have something to go by.
pub(super) fn score_of_place(place: usize) -> f64 {
    1.0 / (place + 1) as f64
}

/// One page under one set of rules. It can serve the lists of many users.
pub(crate) struct Request<'a> {
    pub snapshot: &'a Snapshot,
    pub filter: Filter<'a>,
    pub(super) order: Order<'a>,
    pub offset: usize,
    pub limit: usize,
    /// What may explain a surprise, such as that no title has a keyword.
    pub notes: Vec<Diagnostic>,
    /// What is likely a mistake in a rule, such as a name that no title has.
    pub warnings: Vec<Diagnostic>,
}

impl<'a> Request<'a> {
    /// The first page, with no rule. Hidden titles are still left out.
    pub fn plain(snapshot: &'a Snapshot, limit: usize) -> Result<Self> {
        Ok(Self {
            snapshot,
            filter: Filter::new(snapshot)?,
            order: Order::default(),
            offset: 0,
            limit,
            notes: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// `rank` fills a list from its top. The rules may call it several times, for other lengths and narrower filters.
    pub fn page<Detail>(
        &self,
        rank: impl Fn(&mut List<'a, '_, Detail>) -> Result<()>,
    ) -> Result<Vec<Item<'a, Detail>>> {
        let top = |filter: &Filter<'a>, length| {
            let mut list = List {
                snapshot: self.snapshot,
                filter,
                length,
                items: Vec::new(),
            };
            rank(&mut list).map(|()| list.items)
        };
        let mut items = self.order.first(
            self.offset.saturating_add(self.limit),
            &self.filter,
            self.snapshot,
            &top,
        )?;
        items.drain(..self.offset.min(items.len()));
        Ok(items)
    }
}

/// A list that a ranker is filling. No score may be higher than the one before it, since boosts rely on that.
pub(crate) struct List<'a, 'r, Detail = ()> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) filter: &'r Filter<'a>,
    length: usize,
    items: Vec<Item<'a, Detail>>,
}

impl<'a, Detail> List<'a, '_, Detail> {
    /// How many more titles it takes.
    pub(super) fn room(&self) -> usize {
        self.length - self.items.len()
    }

    pub(super) fn items(&self) -> &[Item<'a, Detail>] {
        &self.items
    }

    /// Adds the titles that pass the rules, in order, until the list is full. The ranker must offer a title only once.
    pub(super) fn offer<'i>(&mut self, ranking: impl IntoIterator<Item = (&'i Id, f64, Detail)>) {
        /// After so many titles, it pays to ask how many can pass at all.
        const LONG_SEARCH: usize = 2048;

        let mut most = self.length;
        for (place, (id, score, detail)) in ranking.into_iter().enumerate() {
            if place == LONG_SEARCH {
                most = most.min(self.filter.most_admitted());
            }
            if self.items.len() >= most {
                return;
            }
            self.items.extend(
                self.filter
                    .admitted(id)
                    .map(|title| Item::new(title, score, detail)),
            );
        }
    }

    /// As [`Self::offer`], for titles that came from this list's filter.
    pub(super) fn extend(&mut self, admitted: impl IntoIterator<Item = Item<'a, Detail>>) {
        self.items.extend(admitted.into_iter().take(self.room()));
    }
}

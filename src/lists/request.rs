//! The path that every list takes: a ranker fills it under the rules, and then the page is cut from it.

use super::rules::Filter;
use crate::domain::Id;
use crate::error::Result;
use crate::views::{Listing, Snapshot};

/// A title on a list. `Detail` is whatever else its ranker knows of it.
pub(crate) struct Item<'a, Detail = ()> {
    pub title: &'a Listing,
    pub score: f64,
    pub detail: Detail,
}

impl<'a> Item<'a> {
    pub(super) fn scored(title: &'a Listing, score: f64) -> Self {
        Self {
            title,
            score,
            detail: (),
        }
    }
}

/// One page under one set of rules. It can serve the lists of many users.
pub(crate) struct Request<'a> {
    pub snapshot: &'a Snapshot,
    pub filter: Filter<'a>,
    pub offset: usize,
    pub limit: usize,
}

impl<'a> Request<'a> {
    /// The first page, with no rule. Hidden titles are still left out.
    pub fn plain(snapshot: &'a Snapshot, limit: usize) -> Result<Self> {
        Ok(Self {
            snapshot,
            filter: Filter::new(snapshot)?,
            offset: 0,
            limit,
        })
    }

    /// `rank` fills the list from its top down to the end of the page.
    pub fn page<Detail>(
        &self,
        rank: impl FnOnce(&mut List<'a, '_, Detail>) -> Result<()>,
    ) -> Result<Vec<Item<'a, Detail>>> {
        let mut list = List {
            snapshot: self.snapshot,
            filter: &self.filter,
            length: self.offset.saturating_add(self.limit),
            items: Vec::new(),
        };
        rank(&mut list)?;
        list.items.drain(..self.offset.min(list.items.len()));
        Ok(list.items)
    }
}

/// A list that a ranker is filling.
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
        let (filter, room) = (self.filter, self.room());
        let passing = ranking.into_iter().filter_map(|(id, score, detail)| {
            Some(Item {
                title: filter.admitted(id)?,
                score,
                detail,
            })
        });
        self.items.extend(passing.take(room));
    }

    /// As [`Self::offer`], for titles that came from this list's filter.
    pub(super) fn extend(&mut self, admitted: impl IntoIterator<Item = Item<'a, Detail>>) {
        self.items.extend(admitted.into_iter().take(self.room()));
    }
}

//! The catalogue under dense numbers, for rules that must test a title in a few nanoseconds.
//!
//! A title's attributes are kept only as JSON. The first expression that names one has it parsed into a [`Column`], which
//! [`derived`] then keeps up to date at a cost by the titles that change. So an attribute that no rule reads costs nothing.

mod column;
mod derived;

use std::sync::Arc;

pub(crate) use column::{Column, value_of};
pub(crate) use derived::Matches;

use super::dataflow::Listing;
use crate::cow::{CowHashMap, CowMap, CowVec};
use crate::domain::{Id, IdHash, Time};
use derived::{Derived, Version};

/// It depends on the order in which titles arrived, so it must never decide the order of a list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ListingNumber(u32);

impl ListingNumber {
    #[inline]
    fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Default)]
pub(crate) struct NumberedTitles {
    numbers: CowHashMap<ListingNumber>,
    listings: CowVec<Option<Listing>, 32>,
    /// When each was added, or else first active. It is filled only while the index of the newest titles is maintained.
    added: CowVec<Option<Time>, 256>,
    /// The numbers that no title has any more.
    free: CowMap<ListingNumber, ()>,
    version: Version,
    /// All the snapshots of an engine share it.
    derived: Arc<Derived>,
}

impl NumberedTitles {
    #[inline]
    pub fn find(&self, title: IdHash) -> Option<ListingNumber> {
        self.numbers.get(title.0)
    }

    #[inline]
    pub fn get(&self, number: ListingNumber) -> Option<&Listing> {
        self.listings[number.index()].as_ref()
    }

    fn all_numbers(&self) -> impl Iterator<Item = ListingNumber> + use<> {
        (0..self.listings.len() as u32).map(ListingNumber)
    }

    /// `None` takes a title out.
    pub(super) fn set_titles<'a>(
        &mut self,
        titles: impl Iterator<Item = (&'a Id, Option<&'a Listing>)>,
    ) {
        let mut changed = Vec::new();
        for (id, listing) in titles {
            let title = IdHash::of(id);
            let number = self.find(title).unwrap_or_else(|| self.add(title));
            self.listings[number.index()] = listing.cloned();
            if listing.is_none() {
                self.numbers.set(title.0, None);
                self.added[number.index()] = None;
                self.free.set(number, Some(()));
            }
            changed.push(number);
        }
        self.note_changes(changed);
    }

    /// `None` says that a title's old time no longer holds. It must come before the new one.
    pub(super) fn set_added<'a>(&mut self, times: impl Iterator<Item = (&'a Id, Option<Time>)>) {
        let mut changed = Vec::new();
        for (id, time) in times {
            if let Some(number) = self.find(IdHash::of(id)) {
                self.added[number.index()] = time;
                changed.push(number);
            }
        }
        self.note_changes(changed);
    }

    fn note_changes(&mut self, changed: Vec<ListingNumber>) {
        self.version = self.derived.log_changes(changed, self.listings.len());
    }

    fn add(&mut self, title: IdHash) -> ListingNumber {
        let free = self.free.keys().next().copied();
        free.inspect(|&number| self.free.set(number, None));
        let number = free.unwrap_or(ListingNumber(self.listings.len() as u32));

        self.listings.grow_to(number.index() + 1);
        self.added.grow_to(number.index() + 1);
        self.numbers.set(title.0, Some(number));
        number
    }
}

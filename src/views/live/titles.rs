//! What the live counts hold of each title, under a small number with which a list can index arrays.

use std::ops::{Index, IndexMut};

use super::decay::DECAYS;
use super::description::Description;
use super::recent_users::RecentIndex;
use super::sums::Sums;
use crate::cow::{CowHashMap, CowMap, CowVec};
use crate::domain::{IdHash, Totals};

/// The number depends on the order in which titles arrived, so it must never decide the order of a list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TitleNumber(pub u32);

impl TitleNumber {
    #[inline]
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

/// All that a list reads of a candidate, in two cache lines.
#[derive(Clone, Debug, Default, PartialEq)]
#[repr(C, align(64))]
pub(crate) struct TitleState {
    pub sums: Sums,
    /// Under each half-life, the sum of its weights in the present period and the one before, in that one's units.
    pub decayed_weights: [i64; DECAYS],
    /// `None` outside the catalogue.
    pub description: Option<Description>,
}

const _: () = assert!(size_of::<TitleState>() == 128);

impl TitleState {
    pub const BLANK: &Self = &Self {
        sums: Sums {
            count: 0,
            seconds: 0,
            returns: 0,
            ratings: Totals { count: 0, sum: 0 },
        },
        decayed_weights: [0; DECAYS],
        description: None,
    };

    /// Reads a field in each of its cache lines, for [`prefetch`](crate::math::prefetch).
    #[inline]
    pub fn touch_each_cache_line(&self) -> u64 {
        (self.sums.count ^ self.decayed_weights[DECAYS - 1]) as u64
            ^ u64::from(self.description.is_some())
    }
}

#[derive(Clone, Default)]
pub(crate) struct Titles {
    numbers: CowHashMap<TitleNumber>,
    hashes: CowVec<IdHash, 256>,
    states: CowVec<TitleState, 16>,
    /// The numbers that no title has any more.
    free: CowMap<TitleNumber, ()>,
}

impl Titles {
    /// One more than the highest number.
    pub fn range(&self) -> usize {
        self.states.len()
    }

    #[inline]
    pub fn find(&self, title: IdHash) -> Option<TitleNumber> {
        self.numbers.get(title.0)
    }

    #[inline]
    pub fn get(&self, title: IdHash) -> Option<&TitleState> {
        self.find(title).map(|number| &self[number])
    }

    /// `None` for a title outside the catalogue.
    pub fn description(&self, title: IdHash) -> Option<&Description> {
        self.get(title)?.description.as_ref()
    }

    #[inline]
    pub fn hash_of(&self, number: TitleNumber) -> IdHash {
        self.hashes[number.index()]
    }

    pub(super) fn states(&self) -> impl Iterator<Item = &TitleState> {
        (0..self.range()).map(|index| &self.states[index])
    }

    /// The title's number, which it is given now if it has none.
    #[inline]
    pub(super) fn number(&mut self, title: IdHash) -> TitleNumber {
        self.find(title).unwrap_or_else(|| self.add(title))
    }

    fn add(&mut self, title: IdHash) -> TitleNumber {
        let free = self.free.keys().next().copied();
        free.inspect(|&number| self.free.set(number, None));
        let number = free.unwrap_or(TitleNumber(self.range() as u32));

        self.states.grow_to(number.index() + 1);
        self.hashes.grow_to(number.index() + 1);
        self.hashes[number.index()] = title;
        self.numbers.set(title.0, Some(number));
        number
    }

    /// Frees the number of a title of which nothing is known any more.
    pub(super) fn forget_if_blank(&mut self, title: IdHash, recent: &RecentIndex) {
        let is_blank = |&number: &TitleNumber| {
            self[number] == *TitleState::BLANK && recent.last_active(number).is_none()
        };
        if let Some(number) = self.find(title).filter(is_blank) {
            self.numbers.set(title.0, None);
            self.free.set(number, Some(()));
        }
    }
}

impl Index<TitleNumber> for Titles {
    type Output = TitleState;

    #[inline]
    fn index(&self, number: TitleNumber) -> &TitleState {
        &self.states[number.index()]
    }
}

impl IndexMut<TitleNumber> for Titles {
    #[inline]
    fn index_mut(&mut self, number: TitleNumber) -> &mut TitleState {
        &mut self.states[number.index()]
    }
}

//! What the live counts hold of each title, under a small number with which a list can index arrays.

use std::ops::{Index, IndexMut};

use super::decay::SPEEDS;
use super::description::Description;
use super::sums::Sums;
use crate::domain::{HashMap, IdHash, Time, Totals};

/// It depends on the order in which titles were met, so no order of results may.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct TitleNumber(pub u32);

/// All that a list reads of a candidate, in two cache lines.
#[derive(Clone, Debug, Default, PartialEq)]
#[repr(C, align(64))]
pub(crate) struct TitleState {
    pub sums: Sums,
    /// At each speed, its weights of the present period and the one before, in the units of the one before.
    pub heats: [i64; SPEEDS],
    /// When a recent user last met it.
    pub last_met: Option<Time>,
    /// `None` outside the catalogue.
    pub description: Option<Description>,
}

impl TitleState {
    pub const BLANK: &Self = &Self {
        sums: Sums {
            count: 0,
            seconds: 0,
            ratings: Totals { count: 0, sum: 0 },
        },
        heats: [0; SPEEDS],
        last_met: None,
        description: None,
    };

    /// A word that takes reading all of it, for [`fetch`](crate::math::fetch).
    #[inline]
    pub fn word_of_each_line(&self) -> u64 {
        (self.sums.count ^ self.heats[SPEEDS - 1]) as u64 ^ u64::from(self.description.is_some())
    }
}

#[derive(Debug, Default)]
pub(super) struct Titles {
    numbers: HashMap<IdHash, TitleNumber>,
    hashes: Vec<IdHash>,
    states: Vec<TitleState>,
    free: Vec<TitleNumber>,
}

impl Titles {
    /// One more than the highest number.
    pub fn range(&self) -> usize {
        self.states.len()
    }

    #[inline]
    pub fn find(&self, title: IdHash) -> Option<TitleNumber> {
        self.numbers.get(&title).copied()
    }

    #[inline]
    pub fn hash_of(&self, number: TitleNumber) -> IdHash {
        self.hashes[number.0 as usize]
    }

    pub fn states(&self) -> &[TitleState] {
        &self.states
    }

    #[inline]
    pub fn number(&mut self, title: IdHash) -> TitleNumber {
        self.find(title).unwrap_or_else(|| self.add(title))
    }

    fn add(&mut self, title: IdHash) -> TitleNumber {
        let number = self.free.pop().unwrap_or_else(|| {
            self.hashes.push(title);
            self.states.push(TitleState::default());
            TitleNumber(self.states.len() as u32 - 1)
        });
        self.hashes[number.0 as usize] = title;
        self.numbers.insert(title, number);
        number
    }

    /// Frees the number of a title of which nothing is known any more.
    pub fn forget_if_blank(&mut self, title: IdHash) {
        if let Some(number) = self
            .find(title)
            .filter(|&number| self[number] == *TitleState::BLANK)
        {
            self.numbers.remove(&title);
            self.free.push(number);
        }
    }
}

impl Index<TitleNumber> for Titles {
    type Output = TitleState;

    #[inline]
    fn index(&self, number: TitleNumber) -> &TitleState {
        &self.states[number.0 as usize]
    }
}

impl IndexMut<TitleNumber> for Titles {
    #[inline]
    fn index_mut(&mut self, number: TitleNumber) -> &mut TitleState {
        &mut self.states[number.0 as usize]
    }
}

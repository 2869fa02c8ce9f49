//! Whether a column has one value, or a new one in every row. Ids of titles have neither, and those of sites and messages do.

use crate::domain::HashSet;
use crate::input::formats::cell::Cell;
use crate::math::random::hash_text;

/// Fewer rows could have either by chance.
const LEAST_ROWS: usize = 20;
/// After this many different values, no more are looked at.
const MOST_ROWS: usize = 200_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spread {
    OneValue,
    AllNew,
}

impl Spread {
    pub fn in_words(self) -> &'static str {
        match self {
            Self::OneValue => "the same value in every row",
            Self::AllNew => "a new value in every row",
        }
    }
}

#[derive(Default)]
pub(super) struct SpreadSurvey {
    rows: usize,
    hashes: HashSet<u64>,
}

impl SpreadSurvey {
    /// Says whether further cells could change the verdict.
    pub fn add(&mut self, cell: Cell<&str>) -> bool {
        if !cell.is_missing() {
            self.rows += 1;
            self.hashes.insert(hash_text(&cell.shown()));
        }
        self.hashes.len() <= 1 || (self.hashes.len() == self.rows && self.rows < MOST_ROWS)
    }

    pub fn verdict(&self) -> Option<Spread> {
        match self.hashes.len() {
            _ if self.rows < LEAST_ROWS => None,
            1 => Some(Spread::OneValue),
            distinct => (distinct == self.rows).then_some(Spread::AllNew),
        }
    }
}

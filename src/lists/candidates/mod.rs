//! Finds the few hundred titles that `blend` ranks. A source of candidates is one file, and one line in [`SOURCES`].

mod most_active;
mod new_titles;
mod pairs;
mod trending;
mod words;

use super::profile::pair_scores::PairScores;
use super::profile::taste::Taste;
use super::profile::words::Words;
use crate::domain::{HashSet, IdHash, Time};
use crate::views::live::LiveCounts;

/// A source adds its titles to those found so far. Several may add the same title.
type Source = fn(&Search<'_>, &mut Vec<IdHash>);

const SOURCES: &[Source] = &[
    pairs::find,
    trending::find,
    most_active::find,
    new_titles::find,
    words::find,
];

/// The sources together give about this many titles at most.
pub(super) const USUAL_COUNT: usize = 512;

/// What a source has to go by.
pub(super) struct Search<'a> {
    pub pairs: &'a PairScores<'a>,
    pub taste: &'a Taste<'a>,
    pub words: &'a Words,
    pub live: &'a LiveCounts,
    pub now: Time,
    /// Whether a title may be a candidate. It is false for what the user has seen, and may apply a filter.
    pub is_wanted: &'a dyn Fn(IdHash) -> bool,
    /// A source gives this many times its usual number of titles. It is above 1 for a deep page.
    pub breadth: usize,
    /// How far down a ranking a source may look for wanted titles.
    pub deepest: usize,
}

impl Search<'_> {
    /// Each title comes once.
    pub fn candidates(&self) -> Vec<IdHash> {
        let mut all = Vec::with_capacity(self.breadth * USUAL_COUNT);
        SOURCES.iter().for_each(|find| find(self, &mut all));

        let mut taken = HashSet::with_capacity_and_hasher(all.len(), Default::default());
        all.retain(|title| taken.insert(*title));
        all
    }

    /// The first wanted titles of a ranking. `count` is their usual number.
    fn first_of(
        &self,
        ranking: impl Iterator<Item = IdHash>,
        count: usize,
    ) -> impl Iterator<Item = IdHash> {
        let wanted = ranking
            .take(self.deepest)
            .filter(|&title| (self.is_wanted)(title));
        wanted.take(self.breadth * count)
    }
}

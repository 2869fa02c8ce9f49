//! The live counts of all workers together, as lists read them. A [`LiveCounter`](super::LiveCounter) writes them.

use super::decay::DECAYS;
use super::description::{Description, Term};
use super::ranking::Ranking;
use super::recent_users::RecentIndex;
use super::sums::Sums;
use super::titles::Titles;
use super::trend::{Trend, TrendAt};
use crate::cow::{CowHashMap, CowMap};
use crate::domain::{IdHash, Time};

#[derive(Clone, Default)]
pub(crate) struct LiveCounts {
    pub titles: Titles,
    /// The sums over all titles.
    pub overall: Sums,
    pub by_count: Ranking,
    pub by_mean_time: Ranking,
    /// The catalogue's titles that have no interaction, by release year. Those with no year come last.
    pub inactive_by_year: Ranking,
    /// Those of them for which it is known when they were added.
    pub inactive_by_added: Ranking,
    pub recent: RecentIndex,
    pub(super) by_word: CowMap<(Term, IdHash), ()>,
    /// How many titles have each keyword and each word, and how many there are in all.
    pub(super) titles_by_term: CowHashMap<i64>,
    pub(super) described: i64,
    pub(super) trends: [Trend; DECAYS],
}

impl LiveCounts {
    /// The time of the latest action or event that can be real.
    pub fn latest(&self) -> Option<Time> {
        self.recent.latest
    }

    /// The time that the trends are of. It is [`Self::latest`], unless that is of a few users long after all the others.
    pub fn present(&self) -> Option<Time> {
        self.recent.present
    }

    /// They come in no fixed order.
    pub fn descriptions(&self) -> impl Iterator<Item = &Description> {
        self.titles
            .states()
            .filter_map(|state| state.description.as_ref())
    }

    /// The inverse document frequency of a keyword or a word in the catalogue.
    pub fn idf(&self, term: Term) -> f32 {
        let titles = self.titles_by_term.get(term.0).unwrap_or(1);
        ((self.described + 1) as f32 / titles as f32).ln()
    }

    /// The titles that have the word, in the order of their hashes.
    pub fn titles_with(&self, word: Term) -> impl Iterator<Item = IdHash> {
        let from_word = self.by_word.iter_from(&(word, IdHash(0)));
        from_word.map_while(move |(&(own, title), ())| (own == word).then_some(title))
    }

    /// The shortest half-life comes first. `now` must not be before [`Self::present`].
    pub fn trends(&self, now: Time) -> [TrendAt<'_>; DECAYS] {
        self.trends.each_ref().map(|trend| trend.at(now))
    }
}

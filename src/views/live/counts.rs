//! The live counts of all workers together, as lists read them. A [`LiveCounter`](super::LiveCounter) writes them.

use super::decay::DECAYS;
use super::description::{Description, KeywordHash};
use super::ranking::Ranking;
use super::recent_users::RecentIndex;
use super::sums::Sums;
use super::titles::Titles;
use super::trend::{Trend, TrendAt};
use crate::cow::CowHashMap;
use crate::domain::Time;

#[derive(Clone, Default)]
pub(crate) struct LiveCounts {
    pub titles: Titles,
    /// The sums over all titles.
    pub overall: Sums,
    pub by_count: Ranking,
    pub by_mean_time: Ranking,
    /// The catalogue's titles that have no interaction, by release year. Those with no year come last.
    pub inactive_by_year: Ranking,
    pub recent: RecentIndex,
    /// How many titles have each keyword, and how many there are in all.
    pub(super) keywords: CowHashMap<i64>,
    pub(super) described: i64,
    pub(super) trends: [Trend; DECAYS],
}

impl LiveCounts {
    /// The time of the latest action or event that can be real.
    pub fn latest(&self) -> Option<Time> {
        self.recent.latest
    }

    /// They come in no fixed order.
    pub fn descriptions(&self) -> impl Iterator<Item = &Description> {
        self.titles
            .states()
            .filter_map(|state| state.description.as_ref())
    }

    /// The inverse document frequency of a keyword in the catalogue.
    pub fn idf(&self, keyword: KeywordHash) -> f32 {
        let titles = self.keywords.get(keyword.0).unwrap_or(1);
        ((self.described + 1) as f32 / titles as f32).ln()
    }

    /// The shortest half-life comes first. `now` must not be before [`Self::latest`].
    pub fn trends(&self, now: Time) -> [TrendAt<'_>; DECAYS] {
        self.trends.each_ref().map(|trend| trend.at(now))
    }
}

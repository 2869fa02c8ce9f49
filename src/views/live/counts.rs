//! The live counts of all workers together, with the orders from which candidates are drawn.

use std::collections::BTreeSet;

use super::changes::Changes;
use super::decay::SPEEDS;
use super::description::{Description, KeywordHash};
use super::meetings::{Meetings, TailNumber};
use super::recent_users::RecentUsers;
use super::sums::Sums;
use super::tail::PackedTail;
use super::titles::{TitleNumber, TitleState, Titles};
use super::trend::{TrendAt, Trends, add_weight};
use crate::domain::{HashMap, IdHash, Time};

#[derive(Debug, Default)]
pub(crate) struct LiveCounts {
    titles: Titles,
    /// The titles that have lost their last interaction or their description since the counts were settled.
    maybe_blank: Vec<IdHash>,
    overall: Sums,
    by_count: BTreeSet<(i64, IdHash)>,
    by_mean_time: BTreeSet<(i64, IdHash)>,
    /// The catalogue's titles that nobody has met, by release year.
    untried: BTreeSet<(Option<i16>, IdHash)>,
    /// How many titles have each keyword.
    keywords: HashMap<KeywordHash, i64>,
    described: i64,
    trends: Trends,
    recent_users: RecentUsers,
}

/// Writing. Nothing may be read until [`Self::settle`] has followed.
impl LiveCounts {
    pub fn apply(
        &mut self,
        Changes {
            sums,
            weights,
            tails,
        }: Changes,
    ) {
        for (title, diff) in sums {
            self.add_sums(title, diff);
        }
        for (period, title, diff) in weights {
            self.trends.add(period, title, diff, &mut self.titles);
        }
        for (user, tail) in tails {
            let tail = tail.map(|tail| PackedTail::of(&tail, &mut self.titles));
            self.recent_users.set(user, tail);
        }
    }

    /// Puts a title into the catalogue (1), or takes it out (-1). A title that changes leaves first.
    pub fn describe(&mut self, description: Description, diff: i64) {
        self.described += diff;
        for &keyword in description.keywords.iter() {
            add_weight(&mut self.keywords, keyword, diff);
        }

        let title = IdHash::of(&description.id);
        let number = self.titles.number(title);
        self.list_if_untried(title, number, false);
        self.titles[number].description = (diff > 0).then_some(description);
        self.list_if_untried(title, number, true);
    }

    pub fn settle(&mut self) {
        self.recent_users.settle(&mut self.titles);
        self.trends.move_to(self.latest(), &mut self.titles);
        for title in self.maybe_blank.drain(..) {
            self.titles.forget_if_blank(title);
        }
    }

    fn add_sums(&mut self, title: IdHash, diff: Sums) {
        let number = self.titles.number(title);
        self.list_if_untried(title, number, false);
        self.overall.merge(diff);

        let sums = &mut self.titles[number].sums;
        if let Some(time) = sums.mean_time() {
            self.by_count.remove(&(sums.count, title));
            self.by_mean_time.remove(&(time, title));
        }
        sums.merge(diff);
        if let Some(time) = sums.mean_time() {
            self.by_count.insert((sums.count, title));
            self.by_mean_time.insert((time, title));
        }
        self.list_if_untried(title, number, true);
    }

    /// Call it with `false` before a title changes, and with `true` after.
    fn list_if_untried(&mut self, title: IdHash, number: TitleNumber, is_listed: bool) {
        let state = &self.titles[number];
        match &state.description {
            _ if state.sums.count > 0 => {}
            Some(description) if is_listed => drop(self.untried.insert((description.year, title))),
            Some(description) => drop(self.untried.remove(&(description.year, title))),
            None => self.maybe_blank.extend(is_listed.then_some(title)),
        }
    }
}

/// Reading.
impl LiveCounts {
    /// The time of the latest action or event that can be real.
    pub fn latest(&self) -> Option<Time> {
        self.recent_users.latest()
    }

    #[inline]
    pub fn title(&self, title: IdHash) -> Option<&TitleState> {
        self.number_of(title).map(|number| self.state(number))
    }

    #[inline]
    pub fn number_of(&self, title: IdHash) -> Option<TitleNumber> {
        self.titles.find(title)
    }

    #[inline]
    pub fn hash_of(&self, number: TitleNumber) -> IdHash {
        self.titles.hash_of(number)
    }

    #[inline]
    pub fn state(&self, number: TitleNumber) -> &TitleState {
        &self.titles[number]
    }

    /// One more than the highest number of a title.
    pub fn number_range(&self) -> usize {
        self.titles.range()
    }

    pub fn overall(&self) -> Sums {
        self.overall
    }

    /// In no fixed order.
    pub fn descriptions(&self) -> impl Iterator<Item = &Description> {
        self.titles
            .states()
            .iter()
            .filter_map(|state| state.description.as_ref())
    }

    /// The inverse document frequency of a keyword in the catalogue.
    pub fn rarity(&self, keyword: KeywordHash) -> f32 {
        let titles = self.keywords.get(&keyword).copied().unwrap_or(1);
        ((self.described + 1) as f32 / titles as f32).ln()
    }

    /// The shortest half-life first. `now` must not be before [`Self::latest`].
    pub fn trends(&self, now: Time) -> [TrendAt<'_>; SPEEDS] {
        self.trends.at(now)
    }

    pub fn most_counted(&self) -> impl Iterator<Item = IdHash> {
        self.by_count.iter().rev().map(|(_, title)| *title)
    }

    /// By the mean time of their interactions, the latest first.
    pub fn newest(&self) -> impl Iterator<Item = IdHash> {
        self.by_mean_time.iter().rev().map(|(_, title)| *title)
    }

    /// The titles that nobody has met, of this year and then of earlier ones.
    pub fn untried(&self, year: i16) -> impl Iterator<Item = IdHash> {
        let released = self.untried.range(..=(Some(year), IdHash(u64::MAX)));
        released.rev().map(|(_, title)| *title)
    }

    /// The recent users who have the title in their tail, and when they met it.
    #[inline]
    pub fn who_met(&self, title: TitleNumber) -> &Meetings {
        self.recent_users.who_met(title)
    }

    /// The last interactions of a user that [`Self::who_met`] gave.
    #[inline]
    pub fn tail(&self, number: TailNumber) -> &PackedTail {
        self.recent_users.tail(number)
    }
}

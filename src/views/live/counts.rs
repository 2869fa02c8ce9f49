//! The live counts of all workers together, with the orders from which candidates are drawn.

use std::collections::BTreeSet;

use super::changes::{Changes, Sums};
use super::decay::SPEEDS;
use super::description::{Description, KeywordHash};
use super::meetings::Meetings;
use super::recent_users::RecentUsers;
use super::trend::{Heats, TrendAt, Trends, add_weight};
use crate::domain::{HashMap, IdHash, Interaction, Time};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TitleState {
    pub sums: Sums,
    /// `None` outside the catalogue.
    pub description: Option<Description>,
}

#[derive(Debug, Default)]
pub(crate) struct LiveCounts {
    titles: HashMap<IdHash, TitleState>,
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
            self.edit(title, |state| state.sums.merge(diff));
            self.overall.merge(diff);
        }
        for (period, title, diff) in weights {
            self.trends.add(period, title, diff);
        }
        for (user, tail) in tails {
            self.recent_users.set(user, tail);
        }
    }

    /// Puts a title into the catalogue (1), or takes it out (-1). A title that changes leaves first.
    pub fn describe(&mut self, description: Description, diff: i64) {
        self.described += diff;
        for &keyword in description.keywords.iter() {
            add_weight(&mut self.keywords, keyword, diff);
        }
        self.edit(IdHash::of(&description.id), |state| {
            state.description = (diff > 0).then_some(description)
        });
    }

    pub fn settle(&mut self) {
        self.recent_users.settle();
        self.trends.move_to(self.latest());
    }

    fn edit(&mut self, title: IdHash, change: impl FnOnce(&mut TitleState)) {
        let state = self.titles.entry(title).or_default();
        match (state.sums.mean_time(), &state.description) {
            (Some(time), _) => {
                self.by_count.remove(&(state.sums.count, title));
                self.by_mean_time.remove(&(time, title));
            }
            (None, Some(description)) => drop(self.untried.remove(&(description.year, title))),
            (None, None) => {}
        }

        change(state);

        match (state.sums.mean_time(), &state.description) {
            (Some(time), _) => {
                self.by_count.insert((state.sums.count, title));
                self.by_mean_time.insert((time, title));
            }
            (None, Some(description)) => drop(self.untried.insert((description.year, title))),
            (None, None) => drop(self.titles.remove(&title)),
        }
    }
}

/// Reading.
impl LiveCounts {
    /// The time of the latest action or event that can be real.
    pub fn latest(&self) -> Option<Time> {
        self.recent_users.latest()
    }

    pub fn title(&self, title: IdHash) -> Option<&TitleState> {
        self.titles.get(&title)
    }

    pub fn overall(&self) -> Sums {
        self.overall
    }

    /// In no fixed order.
    pub fn descriptions(&self) -> impl Iterator<Item = &Description> {
        self.titles
            .values()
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

    pub fn heats(&self, title: IdHash) -> Heats {
        self.trends.heats(title)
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
    pub fn who_met(&self, title: IdHash) -> &Meetings {
        self.recent_users.who_met(title)
    }

    /// The last interactions of a user that [`Self::who_met`] gave, oldest first.
    pub fn tail(&self, user: IdHash) -> &[Interaction] {
        self.recent_users.tail(user)
    }
}

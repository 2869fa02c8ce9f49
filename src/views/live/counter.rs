//! Adds the workers' changes to the [`LiveCounts`].
//!
//! It holds what only writing needs, so that no snapshot has to copy that. One counter must always be given the same
//! counts, or a clone of them. They may be read only after [`LiveCounter::settle`].

use super::changes::Changes;
use super::counts::LiveCounts;
use super::description::Description;
use super::recent_history::PackedHistory;
use super::recent_users::RecentUsers;
use super::titles::TitleState;
use super::trend::PeriodWeights;
use crate::domain::IdHash;

#[derive(Default)]
pub(crate) struct LiveCounter {
    weights: PeriodWeights,
    recent_users: RecentUsers,
    /// The titles that have lost their last interaction or their description since the counts were settled.
    maybe_blank: Vec<IdHash>,
}

impl LiveCounter {
    pub fn apply(&mut self, changes: Changes, live: &mut LiveCounts) {
        for (title, diff) in changes.sums {
            live.overall.merge(diff);
            self.change_title(title, live, |state| state.sums.merge(diff));
        }
        for (period, title, diff) in changes.weights {
            self.weights
                .add(period, title, diff, &mut live.trends, &mut live.titles);
        }
        for (user, history) in changes.histories {
            let history = history.map(|history| PackedHistory::of(&history, &mut live.titles));
            self.recent_users.set(user, history, &mut live.recent);
        }
    }

    /// Puts a title into the catalogue (1), or takes it out (-1). A title that changes leaves first.
    pub fn describe(&mut self, description: Description, diff: i64, live: &mut LiveCounts) {
        live.described += diff;
        for keyword in description.keywords.iter() {
            let titles = live.keywords.get(keyword.0).unwrap_or(0) + diff;
            live.keywords
                .set(keyword.0, (titles != 0).then_some(titles));
        }
        self.change_title(IdHash::of(&description.id), live, |state| {
            state.description = (diff > 0).then_some(description);
        });
    }

    pub fn settle(&mut self, live: &mut LiveCounts) {
        self.recent_users.settle(&mut live.recent, &mut live.titles);
        self.weights
            .move_to(live.latest(), &mut live.trends, &mut live.titles);
        for title in self.maybe_blank.drain(..) {
            live.titles.forget_if_blank(title);
        }
    }

    /// Keeps the rankings in step with the change.
    fn change_title(
        &mut self,
        title: IdHash,
        live: &mut LiveCounts,
        change: impl FnOnce(&mut TitleState),
    ) {
        let figures = |TitleState {
                           sums, description, ..
                       }: &TitleState| {
            let inactive = description.as_ref().filter(|_| sums.count <= 0);
            [
                (sums.count > 0).then_some(sums.count),
                sums.mean_time(),
                inactive.map(|description| description.year.map_or(i64::MIN, i64::from)),
            ]
        };

        let number = live.titles.number(title);
        let state = &mut live.titles[number];
        let before = figures(state);
        change(state);
        let after = figures(state);

        let rankings = [
            &mut live.by_count,
            &mut live.by_mean_time,
            &mut live.inactive_by_year,
        ];
        for (place, ranking) in rankings.into_iter().enumerate() {
            ranking.change(title, before[place], after[place]);
        }
        self.maybe_blank
            .extend((after == [None; 3]).then_some(title));
    }
}

//! Adds the workers' changes to the [`LiveCounts`].
//!
//! It holds what only writing needs, so that no snapshot has to copy that. One counter must always be given the same
//! counts, or a clone of them. They may be read only after [`LiveCounter::settle`].

use super::changes::Changes;
use super::counts::LiveCounts;
use super::decay::Part;
use super::description::{Description, Term};
use super::recent_history::PackedHistory;
use super::recent_users::RecentUsers;
use super::standing::Newcomers;
use super::titles::TitleState;
use super::trend::PeriodWeights;
use crate::domain::IdHash;

#[derive(Default)]
pub(crate) struct LiveCounter {
    weights: PeriodWeights,
    newcomers: Newcomers,
    recent_users: RecentUsers,
    /// The titles that have lost their last interaction or their description since the counts were settled.
    maybe_blank: Vec<IdHash>,
    /// The entries that leave the index of words, and those that enter it. It takes them in one batch.
    word_changes: Vec<((Term, IdHash), bool)>,
}

impl LiveCounter {
    pub fn apply(&mut self, changes: Changes, live: &mut LiveCounts) {
        let mut sums = changes.sums;
        let of_newcomers = changes.newcomer_sums.into_iter();
        sums.extend(
            of_newcomers.map(|(title, diff)| (title, self.newcomers.add_sums(title, diff))),
        );
        for (title, diff) in sums {
            live.overall.merge(diff);
            self.change_title(title, live, |state| state.sums.merge(diff));
        }
        for (period, title, diff) in changes.weights {
            let diff = match period.part {
                Part::Regular => diff,
                _ => self.newcomers.add_weight(period, title, diff),
            };
            if diff != 0 {
                self.weights.add(
                    period.part(Part::Regular),
                    title,
                    diff,
                    &mut live.trends,
                    &mut live.titles,
                );
            }
        }
        for (user, history) in changes.histories {
            let history = history.map(|history| PackedHistory::of(&history, &mut live.titles));
            self.recent_users.set(user, history, &mut live.recent);
        }
    }

    /// Puts a title into the catalogue (1), or takes it out (-1). A title that changes leaves first.
    pub fn describe(&mut self, description: Description, diff: i64, live: &mut LiveCounts) {
        live.described += diff;
        for term in description.terms() {
            let titles = live.titles_by_term.get(term.0).unwrap_or(0) + diff;
            live.titles_by_term
                .set(term.0, (titles != 0).then_some(titles));
        }
        let title = IdHash::of(&description.id);
        self.word_changes.extend(
            description
                .words()
                .iter()
                .map(|&word| ((word, title), diff > 0)),
        );
        self.change_title(title, live, |state| {
            state.description = (diff > 0).then_some(description);
        });
    }

    pub fn settle(&mut self, live: &mut LiveCounts) {
        self.recent_users.settle(&mut live.recent, &live.titles);
        self.weights
            .move_to(live.present(), &mut live.trends, &mut live.titles);
        if !self.word_changes.is_empty() {
            let mut changes = std::mem::take(&mut self.word_changes);
            changes.sort_unstable();
            live.by_word.apply(
                &mut changes
                    .into_iter()
                    .map(|(entry, enters)| (entry, enters.then_some(()))),
            );
        }
        for title in self.maybe_blank.drain(..) {
            live.titles.forget_if_blank(title, &live.recent);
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
                inactive.and_then(|description| Some(description.added()?.unix())),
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
            &mut live.inactive_by_added,
        ];
        for (place, ranking) in rankings.into_iter().enumerate() {
            ranking.change(title, before[place], after[place]);
        }
        self.maybe_blank
            .extend((after == [None; 4]).then_some(title));
    }
}

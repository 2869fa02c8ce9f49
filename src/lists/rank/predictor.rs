//! Ranks by a model that scores every title that it knows, such as `ials` or `sequence`.

use std::cell::LazyCell;
use std::cmp::Reverse;

use super::MostRated;
use crate::domain::{HashSet, History, Id};
use crate::lists::request::{Item, List};
use crate::models::{Model, Profile, Scorer, Trained};
use crate::views::Listing;

/// What a title's score comes from.
#[derive(Clone, Copy)]
pub(in crate::lists) enum Origin {
    /// It holds the title's place in the model.
    Model(usize),
    UserMean,
    MostRated,
}

pub(in crate::lists) struct Ranking<'a> {
    pub trained: &'a Trained,
    pub user: &'a Profile,
    pub scorer: &'a dyn Scorer,
    pub includes_seen: bool,
}

impl Ranking<'_> {
    pub fn fill<'t>(
        &self,
        list: &mut List<'t, '_, Origin>,
        history: &History,
        most_rated: &MostRated<'t>,
    ) {
        let (model, known) = (self.trained.training.model, &self.user.known);
        let has_basis = match model {
            Model::TopRated | Model::MostRated | Model::Trending => true,
            _ if model.gives_ratings() => !known.is_empty(),
            _ => known
                .iter()
                .any(|known| known.rating >= self.trained.scale.liked()),
        };
        let seen = LazyCell::new(|| history.titles().collect::<HashSet<_>>());
        let is_open = |title: &Listing| self.includes_seen || !seen.contains(title.id());

        let mut best = if has_basis {
            self.best_scored(list, &history.seen)
        } else {
            Vec::new()
        };
        if has_basis && model.gives_ratings() {
            self.add_unrated(&mut best, list, is_open);
            return list.extend(best);
        }
        list.extend(best);

        if list.room() > 0 && model != Model::TopRated {
            let floor = list.items().last().map(|last| last.score.min(0.0));
            let listed: HashSet<&Id> = list.items().iter().map(|item| item.title.id()).collect();
            let filter = list.filter;
            let rest = most_rated.titles().filter(|(title, _)| {
                is_open(title)
                    && !listed.contains(title.id())
                    && filter.admitted(title.id()).is_some()
            });
            list.extend(rest.map(|(title, count)| {
                Item::new(title, floor.unwrap_or(count as f64), Origin::MostRated)
            }));
        }
    }

    /// A title that nobody has rated is predicted at the user's mean.
    fn add_unrated<'t>(
        &self,
        best: &mut Vec<Item<'t, Origin>>,
        list: &List<'t, '_, Origin>,
        is_open: impl Fn(&Listing) -> bool,
    ) {
        let score = self.user.totals.average();
        if best.len() == list.room() && best.last().is_none_or(|last| last.score > score) {
            return;
        }
        let admitted = list.filter.all_admitted().iter();
        let unrated = admitted
            .filter(|title| self.trained.titles.place(title.id()).is_none() && is_open(title));
        best.extend(
            unrated
                .take(list.room())
                .map(|title| Item::new(title, score, Origin::UserMean)),
        );
        best.sort_by(|left, right| {
            right
                .score
                .total_cmp(&left.score)
                .then(left.title.cmp(right.title))
        });
    }

    /// The model's best titles, as many as the list has room for. `seen` has those that the user has not rated.
    pub fn best_scored<'t>(
        &self,
        list: &List<'t, '_, Origin>,
        seen: &[Id],
    ) -> Vec<Item<'t, Origin>> {
        let (titles, room) = (&self.trained.titles, list.room());
        let mut is_seen = vec![false; titles.len()];
        if !self.includes_seen {
            let rated = self.user.known.iter().map(|known| known.title as usize);
            rated
                .chain(seen.iter().filter_map(|id| titles.place(id)))
                .for_each(|place| is_seen[place] = true);
        }

        // It returns the score that a title must now reach.
        let keep_best = |best: &mut Vec<(f64, usize, &'t Listing)>| {
            let ties = |title: usize| (Reverse(self.scorer.tie_break(title)), title);
            best.sort_by(|left, right| {
                right
                    .0
                    .total_cmp(&left.0)
                    .then_with(|| ties(left.1).cmp(&ties(right.1)))
            });
            best.truncate(room);
            best.last().map_or(f64::INFINITY, |last| last.0)
        };

        // Scores are not clamped, or the best titles would tie at the top of the scale and come in the order of their ids.
        let (mut best, mut bar) = (Vec::new(), f64::MIN);
        self.scorer.offer_best(titles.len(), &mut |place, score| {
            if !is_seen[place] {
                best.extend(
                    list.filter
                        .admitted(&titles.ids[place])
                        .map(|title| (score, place, title)),
                );
                if best.len() > room.saturating_add(room / 2) {
                    bar = keep_best(&mut best);
                }
            }
            bar
        });
        keep_best(&mut best);
        best.into_iter()
            .map(|(score, place, title)| Item::new(title, score, Origin::Model(place)))
            .collect()
    }
}

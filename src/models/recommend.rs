//! A user's best titles under any model, and the reason for each.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::OnceLock;

use super::blend::Blend;
use super::blend_lists::BlendLists;
use super::model::Model;
use super::predict::Basis;
use super::predictor::{Known, Profile, Scorer};
use super::reason::{Explained, Reason};
use super::registry::Fitted;
use super::trained::Trained;
use crate::domain::{HashSet, History, Id, Rated, Scale, Time, Value};
use crate::error::Result;
use crate::views::filter::Filter;
use crate::views::titles::Titles;
use crate::views::{Listing, Tables, activity};

/// A recommended title.
pub(crate) struct Pick<'a> {
    pub title: &'a Listing,
    pub score: f64,
    source: Source,
}

#[derive(Clone, Copy)]
enum Source {
    /// With the title's place in the model.
    Model(usize),
    UserMean,
    MostRated,
}

/// Gives a count for each of some titles, which come by id.
type Popularity<'a> = Box<dyn Fn(&[&Listing]) -> Vec<i64> + Sync + 'a>;

pub(crate) struct Recommender<'a> {
    trained: &'a Trained,
    tables: &'a Tables,
    at: Option<Time>,
    catalogue: &'a BTreeMap<Id, Listing>,
    scale: Scale,
    filter: Filter<'a>,
    limit: usize,
    includes_seen: bool,
    /// What orders the titles that fill a list up.
    popularity: Popularity<'a>,
    admitted: OnceLock<Vec<&'a Listing>>,
    /// Counts with places in `admitted`: all with the first in order, and the rest in order.
    most_rated: OnceLock<Vec<(Reverse<i64>, usize)>>,
    less_rated: OnceLock<Vec<(Reverse<i64>, usize)>>,
}

impl<'a> Recommender<'a> {
    pub const COLUMNS: &'static [&'static str] =
        &["user_id", "rank", "title_id", "title", "score", "because"];
    pub const EXTRAS: &'static [&'static str] = &["because_ids", "attributes"];

    pub fn new(
        trained: &'a Trained,
        tables: &'a Tables,
        filter: Filter<'a>,
        limit: usize,
    ) -> Result<Self> {
        Ok(Self {
            trained,
            tables,
            at: None,
            catalogue: tables.get::<Titles>()?,
            scale: tables.scale(),
            filter,
            limit,
            includes_seen: false,
            popularity: Box::new(activity::popularities(tables)?),
            admitted: OnceLock::new(),
            most_rated: OnceLock::new(),
            less_rated: OnceLock::new(),
        })
    }

    pub fn including_seen(self, includes_seen: bool) -> Self {
        Self {
            includes_seen,
            ..self
        }
    }

    pub fn at(self, at: Option<Time>) -> Self {
        Self { at, ..self }
    }

    /// Makes the fallback blind to ratings that the model was not trained on.
    pub fn for_evaluation(self) -> Self {
        let titles = &self.trained.titles;
        let count = |title: &&Listing| {
            titles
                .place(title.id())
                .map_or(0, |place| titles.totals[place].count)
        };
        Self {
            popularity: Box::new(move |listed| listed.iter().map(count).collect()),
            ..self
        }
    }

    /// The titles of the user's list, without the cost of reasons.
    pub fn titles(&self, history: &History) -> Result<Vec<&'a Listing>> {
        if let Fitted::Blend(model) = &self.trained.fitted {
            let (list, _) = self.blend_list(model, Some(&history.user), history, usize::MAX)?;
            return Ok(list.into_iter().map(|(title, _)| title).collect());
        }

        let user = Profile::of(&history.ratings, &self.trained.titles);
        let picks = self.choose(
            history,
            &user,
            &*self.trained.fitted.fold_in(self.trained, &user),
        );
        Ok(picks.into_iter().map(|pick| pick.title).collect())
    }

    fn blend_list(
        &self,
        model: &'a Blend,
        user: Option<&Id>,
        history: &History,
        explained_from: usize,
    ) -> Result<Explained<'a>> {
        let Self {
            tables,
            ref filter,
            limit,
            includes_seen,
            at,
            ..
        } = *self;
        let lists = BlendLists {
            model,
            tables,
            filter,
            admitted: &|| self.admitted(),
            limit,
            includes_seen,
            at,
        };
        lists.list(user, history, explained_from)
    }

    /// The titles that the model itself puts highest for somebody who loves this one alone.
    pub fn neighbours(&self, title: &Id) -> Vec<Pick<'a>> {
        let loved = [Rated {
            time: None,
            title: title.clone(),
            rating: self.trained.scale.high,
        }];
        let user = Profile::of(&loved, &self.trained.titles);
        if user.known.is_empty() {
            return Vec::new();
        }
        self.best_scored(
            &user,
            &[],
            &*self.trained.fitted.fold_in(self.trained, &user),
        )
    }

    /// The rows after the first `offset`, with [`Self::COLUMNS`] and then [`Self::EXTRAS`].
    ///
    /// A visitor is no `user`.
    pub fn rows(
        &self,
        user: Option<&Id>,
        history: &History,
        offset: usize,
    ) -> Result<Vec<Vec<Value>>> {
        let (list, reasons) = match &self.trained.fitted {
            Fitted::Blend(model) => self.blend_list(model, user, history, offset)?,
            _ => self.scored_list(history, offset),
        };

        let page = list.into_iter().zip(1..).skip(offset).zip(reasons);
        let rows = page.map(|(((title, score), rank), reason)| {
            let [because, because_ids] = reason.cells();
            vec![
                user.map_or(Value::Null, Value::id),
                Value::Int(rank),
                title.label.id_cell(),
                title.label.name_cell(),
                Value::Float(score),
                because,
                because_ids,
                title.attributes_cell(),
            ]
        });
        Ok(rows.collect())
    }

    fn scored_list(&self, history: &History, explained_from: usize) -> Explained<'a> {
        let user = Profile::of(&history.ratings, &self.trained.titles);
        let scorer = self.trained.fitted.fold_in(self.trained, &user);
        let picks = self.choose(history, &user, &*scorer);

        let reasons = picks
            .iter()
            .skip(explained_from)
            .map(|pick| self.reason(pick, &user, &*scorer));
        (
            picks.iter().map(|pick| (pick.title, pick.score)).collect(),
            reasons.collect(),
        )
    }

    fn choose(&self, history: &History, user: &Profile, scorer: &dyn Scorer) -> Vec<Pick<'a>> {
        let model = self.trained.training.model;
        let has_basis = match model {
            Model::TopRated | Model::MostRated | Model::Trending => true,
            _ if model.gives_ratings() => !user.known.is_empty(),
            _ => user
                .known
                .iter()
                .any(|known| known.rating >= self.trained.scale.liked()),
        };
        let mut picks = if has_basis {
            self.best_scored(user, &history.seen, scorer)
        } else {
            Vec::new()
        };

        let seen = OnceLock::new();
        let is_open = |title: &Listing| {
            self.includes_seen
                || !seen
                    .get_or_init(|| history.titles().collect::<HashSet<_>>())
                    .contains(title.id())
        };

        if has_basis && model.gives_ratings() {
            self.add_unrated(&mut picks, user.totals.average(), is_open);
        } else if picks.len() < self.limit && model != Model::TopRated {
            self.fill_with_most_rated(&mut picks, is_open);
        }
        picks
    }

    /// A title that nobody has rated is predicted at the user's mean.
    fn add_unrated(
        &self,
        picks: &mut Vec<Pick<'a>>,
        score: f64,
        is_open: impl Fn(&Listing) -> bool,
    ) {
        if picks.len() == self.limit && picks.last().is_none_or(|last| last.score > score) {
            return;
        }

        let unrated = self
            .admitted()
            .iter()
            .filter(|title| self.trained.titles.place(title.id()).is_none() && is_open(title));
        picks.extend(unrated.take(self.limit).map(|title| Pick {
            title,
            score,
            source: Source::UserMean,
        }));
        picks.sort_by(|left, right| {
            right
                .score
                .total_cmp(&left.score)
                .then(left.title.cmp(right.title))
        });
        picks.truncate(self.limit);
    }

    fn fill_with_most_rated(&self, picks: &mut Vec<Pick<'a>>, is_open: impl Fn(&Listing) -> bool) {
        let floor = picks.last().map(|last| last.score.min(0.0));
        let picked: HashSet<&Id> = picks.iter().map(|pick| pick.title.id()).collect();

        let rest = self
            .most_rated()
            .filter(|(_, title)| is_open(title) && !picked.contains(title.id()));
        let rest = rest.take(self.limit - picks.len());
        picks.extend(rest.map(|(count, title)| Pick {
            title,
            score: floor.unwrap_or(count as f64),
            source: Source::MostRated,
        }));
    }

    fn best_scored(&self, user: &Profile, seen: &[Id], scorer: &dyn Scorer) -> Vec<Pick<'a>> {
        let titles = &self.trained.titles;
        let mut is_seen = vec![false; titles.len()];
        if !self.includes_seen {
            let rated = user.known.iter().map(|known| known.title as usize);
            rated
                .chain(seen.iter().filter_map(|id| titles.place(id)))
                .for_each(|place| is_seen[place] = true);
        }

        let keep_best = |best: &mut Vec<(f64, usize, &'a Listing)>| {
            let ties = |title: usize| (Reverse(scorer.tie_break(title)), title);
            best.sort_by(|left, right| {
                right
                    .0
                    .total_cmp(&left.0)
                    .then_with(|| ties(left.1).cmp(&ties(right.1)))
            });
            best.truncate(self.limit);
            best.last().map_or(f64::INFINITY, |last| last.0)
        };
        let (mut best, mut bar) = (Vec::new(), f64::MIN);
        // Not clamped, or the best titles would tie at the top of the scale and come in the order of their ids.
        scorer.offer_best(titles.len(), &mut |place, score| {
            if !is_seen[place] {
                best.extend(
                    self.filter
                        .admitted(&titles.ids[place])
                        .map(|title| (score, place, title)),
                );
                if best.len() > self.limit.saturating_add(self.limit / 2) {
                    bar = keep_best(&mut best);
                }
            }
            bar
        });

        keep_best(&mut best);
        best.into_iter()
            .map(|(score, place, title)| Pick {
                title,
                score,
                source: Source::Model(place),
            })
            .collect()
    }

    fn admitted(&self) -> &[&'a Listing] {
        self.admitted.get_or_init(|| self.filter.all_admitted())
    }

    /// With their counts. The first few hundred cost no sorting of the rest.
    pub fn most_rated(&self) -> impl Iterator<Item = (i64, &'a Listing)> {
        const SORTED_FIRST: usize = 256;

        let (admitted, all) = (
            self.admitted(),
            self.most_rated.get_or_init(|| {
                let counts = (self.popularity)(self.admitted()).into_iter().map(Reverse);
                let mut all: Vec<_> = counts.zip(0..).collect();
                if all.len() > SORTED_FIRST {
                    all.select_nth_unstable(SORTED_FIRST);
                }
                let first = SORTED_FIRST.min(all.len());
                all[..first].sort_unstable();
                all
            }),
        );
        let (first, rest) = all.split_at(SORTED_FIRST.min(all.len()));
        let rest = std::iter::once(rest).flat_map(|rest| {
            self.less_rated.get_or_init(|| {
                let mut rest = rest.to_vec();
                rest.sort_unstable();
                rest
            })
        });
        first
            .iter()
            .chain(rest)
            .map(|&(Reverse(count), place)| (count, admitted[place]))
    }

    /// What a pick rests on, for want of titles to name.
    fn basis(&self, pick: &Pick<'_>) -> String {
        let model = self.trained.training.model;
        match pick.source {
            Source::UserMean => format!("fallback: {}", Basis::UserMean.name()),
            Source::MostRated if model != Model::MostRated => {
                format!("fallback: {}", Model::MostRated)
            }
            Source::Model(_) | Source::MostRated => model.to_string(),
        }
    }

    fn reason(&self, pick: &Pick<'_>, user: &Profile, scorer: &dyn Scorer) -> Reason<'a> {
        let Source::Model(place) = pick.source else {
            return Reason::basis(self.basis(pick));
        };

        let credited = user.known.iter().zip(scorer.credit(place));
        let liked = credited.filter(|(known, credit)| {
            *credit > 0.0 && known.rating >= self.scale.liked() && known.title as usize != place
        });
        let find = |known: &Known| {
            self.catalogue
                .get(&self.trained.titles.ids[known.title as usize])
        };
        let mut parts = Vec::with_capacity(user.known.len());
        parts.extend(liked);
        Reason::of_parts(parts, find, self.basis(pick))
    }
}

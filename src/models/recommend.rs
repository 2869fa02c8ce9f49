//! A user's best titles under any model, and the reason for each.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::OnceLock;

use super::model::Model;
use super::predict::Basis;
use super::predictor::{Profile, Scorer};
use super::trained::Trained;
use crate::domain::{HashSet, History, Id, Rated, Scale, Value};
use crate::error::Result;
use crate::views::filter::Filter;
use crate::views::titles::Titles;
use crate::views::{Listing, Tables, activity};

/// How many of the user's titles a reason names.
const REASONS: usize = 3;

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

pub(crate) struct Recommender<'a> {
    trained: &'a Trained,
    catalogue: &'a BTreeMap<Id, Listing>,
    scale: Scale,
    filter: Filter<'a>,
    limit: usize,
    includes_seen: bool,
    /// What orders the titles that fill a list up.
    popularity: Box<dyn Fn(&Id) -> i64 + Sync + 'a>,
    admitted: OnceLock<Vec<&'a Listing>>,
    most_rated: OnceLock<Vec<(Reverse<i64>, &'a Listing)>>,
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
            catalogue: tables.get::<Titles>()?,
            scale: tables.scale(),
            filter,
            limit,
            includes_seen: false,
            popularity: Box::new(activity::popularity(tables)?),
            admitted: OnceLock::new(),
            most_rated: OnceLock::new(),
        })
    }

    pub fn including_seen(self, includes_seen: bool) -> Self {
        Self {
            includes_seen,
            ..self
        }
    }

    /// Makes the fallback blind to ratings that the model was not trained on.
    pub fn for_evaluation(self) -> Self {
        let titles = &self.trained.titles;
        Self {
            popularity: Box::new(|id| {
                titles
                    .place(id)
                    .map_or(0, |place| titles.totals[place].count)
            }),
            ..self
        }
    }

    pub fn picks(&self, history: &History) -> Vec<Pick<'a>> {
        let user = Profile::of(&history.ratings, &self.trained.titles);
        self.choose(
            history,
            &user,
            &*self.trained.fitted.fold_in(self.trained, &user),
        )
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
    pub fn rows(&self, user_id: Value, history: &History, offset: usize) -> Vec<Vec<Value>> {
        let user = Profile::of(&history.ratings, &self.trained.titles);
        let scorer = self.trained.fitted.fold_in(self.trained, &user);

        let picks = self
            .choose(history, &user, &*scorer)
            .into_iter()
            .zip(1..)
            .skip(offset);
        let rows = picks.map(|(pick, rank)| {
            let (label, reasons) = (&pick.title.label, self.reasons(&pick, &user, &*scorer));
            let names = reasons
                .iter()
                .map(|title| title.label.name.to_string())
                .reduce(|all, name| format!("{all}; {name}"));
            vec![
                user_id.clone(),
                Value::Int(rank),
                label.id_cell(),
                label.name_cell(),
                Value::Float(pick.score),
                Value::text(names.unwrap_or_else(|| self.basis(&pick))),
                Value::List(
                    reasons
                        .iter()
                        .map(|title| title.label.spelled_id())
                        .collect(),
                ),
                pick.title.attributes_cell(),
            ]
        });
        rows.collect()
    }

    fn choose(&self, history: &History, user: &Profile, scorer: &dyn Scorer) -> Vec<Pick<'a>> {
        let model = self.trained.training.model;
        let has_basis = match model {
            Model::TopRated | Model::MostRated => true,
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
            .iter()
            .filter(|(_, title)| is_open(title) && !picked.contains(title.id()));
        let rest = rest.take(self.limit - picks.len());
        picks.extend(rest.map(|&(Reverse(count), title)| Pick {
            title,
            score: floor.unwrap_or(count as f64),
            source: Source::MostRated,
        }));
    }

    fn best_scored(&self, user: &Profile, seen: &[Id], scorer: &dyn Scorer) -> Vec<Pick<'a>> {
        let titles = &self.trained.titles;
        let mut scores = vec![0.0; titles.len()];
        // Not clamped, or the best titles would tie at the top of the scale and come in the order of their ids.
        scorer.score_all(&mut scores);
        if !self.includes_seen {
            let rated = user.known.iter().map(|known| known.title as usize);
            rated
                .chain(seen.iter().filter_map(|id| titles.place(id)))
                .for_each(|place| scores[place] = f64::NEG_INFINITY);
        }

        let keep_best = |best: &mut Vec<(usize, &'a Listing)>| {
            let ties = |title: usize| (Reverse(scorer.tie_break(title)), title);
            best.sort_by(|left, right| {
                scores[right.0]
                    .total_cmp(&scores[left.0])
                    .then(ties(left.0).cmp(&ties(right.0)))
            });
            best.truncate(self.limit);
            best.last().map_or(f64::INFINITY, |last| scores[last.0])
        };
        let (mut best, mut bar) = (Vec::new(), f64::MIN);
        for (place, (&score, id)) in scores.iter().zip(&titles.ids).enumerate() {
            if score >= bar {
                best.extend(self.filter.admitted(id).map(|title| (place, title)));
                if best.len() > self.limit.saturating_mul(2) {
                    bar = keep_best(&mut best);
                }
            }
        }

        keep_best(&mut best);
        best.into_iter()
            .map(|(place, title)| Pick {
                title,
                score: scores[place],
                source: Source::Model(place),
            })
            .collect()
    }

    fn admitted(&self) -> &[&'a Listing] {
        self.admitted.get_or_init(|| self.filter.all_admitted())
    }

    pub fn most_rated(&self) -> &[(Reverse<i64>, &'a Listing)] {
        self.most_rated.get_or_init(|| {
            let mut ranked: Vec<_> = self
                .admitted()
                .iter()
                .map(|&title| (Reverse((self.popularity)(title.id())), title))
                .collect();
            ranked.sort_by_key(|(count, _)| *count);
            ranked
        })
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

    /// The liked titles that added most to the score, of those that may be shown.
    fn reasons(&self, pick: &Pick<'_>, user: &Profile, scorer: &dyn Scorer) -> Vec<&'a Listing> {
        let Source::Model(place) = pick.source else {
            return Vec::new();
        };

        let credited = scorer.credit(place).into_iter().zip(&user.known);
        let mut credited: Vec<_> = credited
            .filter(|(credit, known)| {
                *credit > 0.0 && known.rating >= self.scale.liked() && known.title as usize != place
            })
            .collect();
        credited.sort_by(|left, right| right.0.total_cmp(&left.0));

        // A title that adds a sliver of what the first does is no reason.
        let least = credited.first().map_or(0.0, |first| first.0 / 10.0);
        let strong = credited.iter().take_while(|(credit, _)| *credit >= least);
        let titles = strong.filter_map(|(_, known)| {
            self.catalogue
                .get(&self.trained.titles.ids[known.title as usize])
        });
        titles
            .filter(|title| !title.is_hidden)
            .take(REASONS)
            .collect()
    }
}

//! A user's best unrated titles under any model, and the reason for each.

use std::cmp::Reverse;
use std::sync::OnceLock;

use super::model::Model;
use super::predict::Basis;
use super::predictor::{Profile, Scorer};
use super::trained::Trained;
use crate::domain::{HashSet, Id, Label, Rated, Scale, Value};
use crate::error::Result;
use crate::math::Signature;
use crate::views::Tables;
use crate::views::averages::Averages;
use crate::views::buckets::Buckets;
use crate::views::keywords::{self, Match};

/// How many of the user's titles a reason names.
const REASONS: usize = 3;

/// Which titles a list may hold, and how many.
#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    pub limit: usize,
    /// Only the bucket of these keywords.
    pub like: Option<Vec<String>>,
    pub genres: Option<Vec<String>>,
    pub exclude: Vec<Id>,
}

/// A recommended title.
pub(crate) struct Pick<'a> {
    pub title: &'a Label,
    score: f64,
    source: Source,
}

#[derive(Clone, Copy)]
enum Source {
    /// With the title's place in the model.
    Model(usize),
    UserMean,
    MostRated,
}

/// Where a fallback list takes the titles' numbers of ratings from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Counts {
    Live,
    /// Live counts would include what is held out.
    Training,
}

pub(crate) struct Recommender<'a> {
    trained: &'a Trained,
    catalogue: &'a std::collections::BTreeMap<Id, (crate::domain::Totals, Label)>,
    scale: Scale,
    limit: usize,
    only: Vec<HashSet<&'a Id>>,
    excluded: HashSet<&'a Id>,
    counts: Counts,
    most_rated: OnceLock<Vec<(Reverse<i64>, &'a Label)>>,
}

impl<'a> Recommender<'a> {
    pub const COLUMNS: &'static [&'static str] =
        &["user_id", "rank", "title_id", "title", "score", "because"];

    pub fn new(
        trained: &'a Trained,
        tables: &'a Tables,
        request: &'a Selection,
        seeds: &[i64],
    ) -> Result<Self> {
        let mut only = Vec::new();
        if let Some(genres) = &request.genres {
            only.push(
                keywords::matching(tables, genres, Match::Any)?
                    .into_iter()
                    .collect(),
            );
        }
        if let Some(like) = &request.like {
            let signature = Signature::of(
                keywords::respell(tables, &crate::domain::distinct_keywords(like))?.iter(),
                seeds,
            );
            let buckets = tables.get::<Buckets>()?.keys();
            only.push(
                buckets
                    .filter(|entry| Some(&entry.0) == signature.as_ref())
                    .map(|entry| &entry.1.id)
                    .collect(),
            );
        }
        Ok(Self {
            trained,
            catalogue: tables.get::<Averages>()?,
            scale: tables.scale(),
            limit: request.limit,
            only,
            excluded: request.exclude.iter().collect(),
            counts: Counts::Live,
            most_rated: OnceLock::new(),
        })
    }

    /// Makes the fallback blind to ratings that the model was not trained on.
    pub fn for_evaluation(self) -> Self {
        Self {
            counts: Counts::Training,
            ..self
        }
    }

    pub fn picks(&self, history: &[Rated]) -> Vec<Pick<'a>> {
        let user = Profile::of(history, &self.trained.titles);
        self.choose(
            history,
            &user,
            &*self.trained.fitted.fold_in(self.trained, &user),
        )
    }

    pub fn rows(&self, user_id: &Id, history: &[Rated]) -> Vec<Vec<Value>> {
        let user = Profile::of(history, &self.trained.titles);
        let scorer = self.trained.fitted.fold_in(self.trained, &user);
        let rows = self
            .choose(history, &user, &*scorer)
            .into_iter()
            .zip(1..)
            .map(|(pick, rank)| {
                let because = Value::text(self.because(&pick, &user, &*scorer));
                let (title, score) = (pick.title, Value::Float(pick.score));
                vec![
                    Value::id(user_id),
                    Value::Int(rank),
                    title.id_cell(),
                    title.name_cell(),
                    score,
                    because,
                ]
            });
        rows.collect()
    }

    fn allows(&self, id: &Id) -> bool {
        self.only.iter().all(|only| only.contains(id)) && !self.excluded.contains(id)
    }

    fn choose(&self, history: &[Rated], user: &Profile, scorer: &dyn Scorer) -> Vec<Pick<'a>> {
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
            self.best_scored(user, scorer)
        } else {
            Vec::new()
        };
        let rated = OnceLock::new();
        let is_open = |id: &Id| {
            let rated = rated.get_or_init(|| {
                history
                    .iter()
                    .map(|rated| &rated.title)
                    .collect::<HashSet<_>>()
            });
            self.allows(id) && !rated.contains(id)
        };
        if has_basis && model.gives_ratings() {
            // A title that nobody has rated is predicted at the user's mean.
            let score = user.totals.average();
            if picks.len() < self.limit || picks.last().is_some_and(|last| last.score <= score) {
                let unrated = self
                    .catalogue
                    .iter()
                    .filter(|(id, _)| self.trained.titles.place(id).is_none() && is_open(id));
                picks.extend(unrated.take(self.limit).map(|(_, (_, title))| Pick {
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
        } else if picks.len() < self.limit && model != Model::TopRated {
            let floor = picks.last().map(|last| last.score.min(0.0));
            let picked: HashSet<&Id> = picks.iter().map(|pick| &pick.title.id).collect();
            let rest = self
                .most_rated()
                .iter()
                .filter(|(_, title)| is_open(&title.id) && !picked.contains(&title.id));
            let rest = rest
                .take(self.limit - picks.len())
                .map(|&(Reverse(count), title)| Pick {
                    title,
                    score: floor.unwrap_or(count as f64),
                    source: Source::MostRated,
                });
            picks.extend(rest);
        }
        picks
    }

    fn best_scored(&self, user: &Profile, scorer: &dyn Scorer) -> Vec<Pick<'a>> {
        let titles = &self.trained.titles;
        let mut scores = vec![0.0; titles.len()];
        // Not clamped, or the best titles would tie at the top of the scale and come in the order of their ids.
        scorer.score_all(&mut scores);
        user.known
            .iter()
            .for_each(|known| scores[known.title as usize] = f64::NEG_INFINITY);
        let keep_best = |best: &mut Vec<(usize, &'a Label)>| {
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
        for (title, (&score, id)) in scores.iter().zip(&titles.ids).enumerate() {
            if score >= bar && self.allows(id) {
                best.extend(self.catalogue.get(id).map(|(_, label)| (title, label)));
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

    fn most_rated(&self) -> &[(Reverse<i64>, &'a Label)] {
        self.most_rated.get_or_init(|| {
            let titles = &self.trained.titles;
            let counted = self
                .catalogue
                .iter()
                .map(|(id, (live, label))| match self.counts {
                    Counts::Live => (Reverse(live.count), label),
                    Counts::Training => (
                        Reverse(
                            titles
                                .place(id)
                                .map_or(0, |place| titles.totals[place].count),
                        ),
                        label,
                    ),
                });
            let mut ranked: Vec<_> = counted.collect();
            ranked.sort_by_key(|(count, _)| *count);
            ranked
        })
    }

    /// The liked titles that added most to the score, or else what was used in their place.
    fn because(&self, pick: &Pick<'_>, user: &Profile, scorer: &dyn Scorer) -> String {
        let model = self.trained.training.model;
        let place = match pick.source {
            Source::Model(place) => place,
            Source::UserMean => return format!("fallback: {}", Basis::UserMean.name()),
            Source::MostRated if model == Model::MostRated => return model.to_string(),
            Source::MostRated => return format!("fallback: {}", Model::MostRated),
        };
        let credited = scorer.credit(place).into_iter().zip(&user.known);
        let mut credited: Vec<_> = credited
            .filter(|(credit, known)| *credit > 0.0 && known.rating >= self.scale.liked())
            .collect();
        credited.sort_by(|left, right| right.0.total_cmp(&left.0));
        // A title that adds a sliver of what the first does is no reason.
        let least = credited.first().map_or(0.0, |first| first.0 / 10.0);
        let names = credited
            .iter()
            .take_while(|(credit, _)| *credit >= least)
            .take(REASONS)
            .map(|(_, known)| {
                let id = &self.trained.titles.ids[known.title as usize];
                self.catalogue.get(id).map_or_else(
                    || format!("title {id}"),
                    |(_, label)| label.name.to_string(),
                )
            });
        names
            .reduce(|all, name| format!("{all}; {name}"))
            .unwrap_or_else(|| model.to_string())
    }
}

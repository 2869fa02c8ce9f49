//! Synthetic viewers: what they pick, how they rate it, and when.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::catalogue::{Catalogue, Taste, taste};
use crate::domain::Rating;
use crate::math::random::{Random, hash_words, seeded};

/// The files and the stars of a family of data sets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Shape {
    /// ratings.csv and movies.csv, half stars
    #[default]
    Movielens,
    /// training_set/mv_*.txt and movie_titles.txt, whole stars and dates
    Netflix,
}

const DAY: i64 = 86_400;
/// The start of 1996 and of 2024.
const FIRST_TIME: i64 = 820_454_400;
pub(super) const LAST_TIME: i64 = 1_704_067_200;
/// As in MovieLens 25M.
const RATINGS_PER_USER: u64 = 154;
/// One user in this many rates nearly the same titles as the one before.
const TWIN_RARITY: u64 = 60;

pub(super) struct Action {
    pub user: u64,
    pub title: usize,
    pub rating: Rating,
    pub time: i64,
}

pub(super) struct Viewer<'a> {
    user: u64,
    catalogue: &'a Catalogue,
    favourites: [usize; 3],
    /// The index of the current run of titles.
    mood: usize,
    leniency: f32,
    taste: Taste,
    /// In hundredths.
    step: i16,
}

impl<'a> Viewer<'a> {
    pub fn new(user: u64, catalogue: &'a Catalogue, shape: Shape, seed: u64) -> Self {
        let mut random = seeded([seed, 2, user - u64::from(is_twin(user, seed))]);
        let favourites = std::array::from_fn(|_| catalogue.draw_group(&mut random));
        let leniency = 0.35 * random.sample::<f32, _>(StandardNormal);
        let step = if shape == Shape::Netflix { 100 } else { 50 };
        Self {
            user,
            catalogue,
            favourites,
            mood: favourites[0],
            leniency,
            taste: taste(&mut random),
            step,
        }
    }

    pub fn pick(&mut self, random: &mut Random) -> usize {
        if random.random_ratio(1, 6) {
            self.mood = self
                .favourites
                .get(random.random_range(0..4))
                .copied()
                .unwrap_or(0);
        }
        self.catalogue.draw(self.mood, random)
    }

    pub fn rate(&self, title: usize, time: i64, random: &mut Random) -> Action {
        let traits = &self.catalogue.traits[title];
        let favoured = self
            .favourites
            .iter()
            .filter(|&&group| traits.groups >> group & 1 == 1)
            .count();
        let fit: f32 = self
            .taste
            .iter()
            .zip(traits.taste)
            .map(|(own, its)| own * its)
            .sum();
        let noise = 0.6 * random.sample::<f32, _>(StandardNormal);
        let stars =
            traits.quality + self.leniency + 0.35 * (favoured as f32 - 1.0) + 0.22 * fit + noise;
        let steps =
            ((stars * 100.0 / f32::from(self.step)).round() as i16).clamp(1, 500 / self.step);
        Action {
            user: self.user,
            title,
            rating: Rating(steps * self.step),
            time,
        }
    }
}

fn is_twin(user: u64, seed: u64) -> bool {
    user > 1 && hash_words([seed, user]).is_multiple_of(TWIN_RARITY)
}

/// How many actions each user makes: log-normal, at most half the titles, and `ratings` in all.
pub(super) fn rating_counts(
    ratings: u64,
    users: Option<u64>,
    titles: usize,
    seed: u64,
) -> Vec<u64> {
    let most = (titles as u64 / 2).max(1);
    let users = users
        .unwrap_or(ratings / RATINGS_PER_USER.min(most.div_ceil(3)))
        .clamp(ratings.div_ceil(most).min(ratings), ratings);
    let (mut random, mut weight) = (seeded([seed, 4]), 0.0);
    let weights = (1..=users).map(|user| {
        if !is_twin(user, seed) {
            weight = 20.0 + (3.9 + 1.4 * random.sample::<f64, _>(StandardNormal)).exp();
        }
        weight
    });
    let weights: Vec<f64> = weights.collect();
    let share = (ratings - users) as f64 / weights.iter().sum::<f64>();
    let mut counts: Vec<u64> = weights
        .iter()
        .map(|weight| (1 + (weight * share) as u64).min(most))
        .collect();
    let mut left = ratings.saturating_sub(counts.iter().sum());
    while left > 0 {
        for count in counts
            .iter_mut()
            .filter(|count| **count < most)
            .take(left as usize)
        {
            *count += 1;
            left -= 1;
        }
    }
    counts
}

/// Each user's actions in turn, by title.
pub(super) fn histories<'a>(
    catalogue: &'a Catalogue,
    counts: &'a [u64],
    shape: Shape,
    seed: u64,
) -> impl Iterator<Item = Vec<Action>> + 'a {
    let mut last_rater = vec![0; catalogue.len()];
    let mut previous_titles = Vec::new();
    (1..).zip(counts).map(move |(user, &count)| {
        let (mut viewer, mut random) = (
            Viewer::new(user, catalogue, shape, seed),
            seeded([seed, 5, user]),
        );
        let copied = if is_twin(user, seed) {
            random.random_range(0.75..0.99)
        } else {
            0.0
        };
        let mut clock = random.random_range(FIRST_TIME..LAST_TIME - 400 * DAY);
        let (mut actions, mut titles) = (Vec::<Action>::new(), Vec::new());
        for place in 0..count as usize {
            let pause = if random.random_ratio(1, 12) {
                (LAST_TIME - clock).min(1500 * DAY) * 8 / count.max(40) as i64
            } else {
                120
            };
            clock += random.random_range(1..=pause.max(1));
            if place > 0 && random.random_ratio(1, 100) {
                let earlier = &actions[random.random_range(0..place)];
                let later = earlier.time + (LAST_TIME - earlier.time).max(0) / 4 + place as i64;
                actions.push(viewer.rate(earlier.title, later, &mut random));
                continue;
            }
            let copy = previous_titles
                .get(titles.len())
                .copied()
                .filter(|_| random.random_bool(copied));
            let (mut title, mut tries) = (copy.unwrap_or_else(|| viewer.pick(&mut random)), 0);
            while last_rater[title] == user {
                tries += 1;
                title = if tries < 8 {
                    viewer.pick(&mut random)
                } else {
                    random.random_range(0..catalogue.len())
                };
            }
            last_rater[title] = user;
            titles.push(title);
            // Nobody rates a title before it is out.
            let released = catalogue.traits[title].released.min(LAST_TIME - 1);
            let time = if clock > released {
                clock
            } else {
                random.random_range(released..LAST_TIME.min(released + 900 * DAY))
            };
            actions.push(viewer.rate(title, time, &mut random));
        }
        previous_titles = titles;
        actions.sort_by_key(|action| action.title);
        actions
    })
}

//! A user's history, cut down to what a list is made from.
//!
//! The last titles that they liked or disliked are the *seeds*. [`taste`] is what the seeds have in common, and
//! [`pair_scores`] says how strongly they point to other titles.

mod accumulator;
mod emphasis;
pub(super) mod pair_scores;
mod recent_pairs;
pub(super) mod repeats;
pub(super) mod taste;
mod visitor;
pub(super) mod words;

pub(super) use accumulator::best_first;
pub(crate) use visitor::add_liked;
pub(super) use visitor::basket;

use std::cmp::Reverse;

use self::emphasis::Emphasis;
use crate::domain::{
    HasTitle, HashMap, HashSet, History, IdHash, Interaction, Opinion, Scale, Time, TypeKey,
    VISIT_GAP,
};

/// How many of the last interactions are read.
const RECENT: usize = 100;
const MOST_LIKED: usize = 60;
const MOST_DISLIKED: usize = 10;
/// A seed's weight halves after so many later liked titles. The three stand for the last title, the last few, and the
/// user's taste of late.
pub(super) const HALF_LIVES: [f32; 3] = [0.7, 3.0, 30.0];

/// How much a title speaks for its neighbours, by its stars out of five. It is linear between these.
const STRENGTHS: [(f32, f32); 7] = [
    (0.5, -0.5),
    (2.0, -0.1),
    (2.5, 0.0),
    (3.0, 0.3),
    (3.5, 0.55),
    (4.0, 0.8),
    (5.0, 1.0),
];

/// It runs from -0.5 for the strongest dislike to 1 for the strongest liking.
pub(super) fn strength(opinion: Opinion, scale: Scale) -> f32 {
    match opinion {
        Opinion::Rated(rating) => strength_of_stars(stars(rating.value(), scale)),
        // The usual weight of 1 is four stars.
        Opinion::Weighed(weight) if weight > 0.0 => weight / (weight + 0.25),
        Opinion::Weighed(weight) => 0.5 * weight / (0.25 - weight),
    }
}

/// A rating as stars out of five, on which three is the least that is liked.
pub(super) fn stars(rating: f64, scale: Scale) -> f32 {
    let liked = scale.liked().value();
    (3.0 + 2.0 * (rating - liked) / (scale.high() - liked)) as f32
}

fn strength_of_stars(stars: f32) -> f32 {
    let place = STRENGTHS
        .partition_point(|(step, _)| *step < stars)
        .clamp(1, STRENGTHS.len() - 1);
    let ((low, at_low), (high, at_high)) = (STRENGTHS[place - 1], STRENGTHS[place]);
    at_low + (at_high - at_low) * ((stars - low) / (high - low)).clamp(0.0, 1.0)
}

/// A title that the user liked or disliked.
#[derive(Clone, Copy)]
pub(super) struct Seed {
    pub title: IdHash,
    /// The size of its strength, aged by each of the half-lives.
    pub weights: [f32; 3],
    pub time: Time,
}

pub(super) struct Profile {
    /// `None` for a visitor.
    pub(super) user: Option<IdHash>,
    /// Of a very long history these are only the latest titles, and `has_title` knows the rest.
    pub(super) seen: HashSet<IdHash>,
    has_title: Option<HasTitle>,
    emphases: HashMap<IdHash, Emphasis>,
    /// The latest comes first.
    pub(super) liked: Vec<Seed>,
    pub(super) disliked: Vec<Seed>,
    /// The times of the last interactions, the latest first.
    pub(super) times: Vec<Time>,
    /// How often the user came back to a title that they had had, over all titles.
    pub(super) repeat_count: usize,
}

impl Profile {
    /// `commonest` is the type that most events had at the training.
    pub fn new(
        user: Option<IdHash>,
        history: &History,
        scale: Scale,
        commonest: Option<TypeKey>,
    ) -> Self {
        let mut interactions = history.interactions.clone();
        let seen = interactions
            .iter()
            .map(|interaction| interaction.title)
            .collect();
        interactions.retain(|interaction| interaction.opinion != Opinion::Weighed(0.0));
        // Of one moment's titles, those that the user returns to are the last to be left out.
        // One number compares without a branch, which a tuple does not.
        let order = |interaction: &Interaction| {
            let first = interaction.time.unix() << 8 | i64::from(interaction.returns);
            i128::from(first) << 64 | i128::from(interaction.title.0)
        };
        let latest_first = |interaction: &Interaction| Reverse(order(interaction));
        if interactions.len() > RECENT {
            interactions.select_nth_unstable_by_key(RECENT, latest_first);
            interactions.truncate(RECENT);
        }
        interactions.sort_unstable_by_key(latest_first);

        let (mut liked, mut disliked, mut age) =
            (Vec::with_capacity(interactions.len()), Vec::new(), 0.0);
        // Nothing tells the order of one moment's titles, so they are of one age.
        for second in interactions.chunk_by(|left, right| left.time == right.time) {
            let ageing = HALF_LIVES.map(|half_life: f32| (-age / half_life).exp2());
            for &Interaction {
                time,
                title,
                opinion,
                ..
            } in second
            {
                let strength = strength(opinion, scale);
                let seed = Seed {
                    title,
                    weights: ageing.map(|share| share * strength.abs()),
                    time,
                };
                if strength > 0.0 {
                    liked.push(seed);
                    age += strength;
                } else if strength < 0.0 {
                    disliked.push(seed);
                }
            }
        }
        liked.truncate(MOST_LIKED);
        disliked.truncate(MOST_DISLIKED);

        let times = interactions
            .iter()
            .map(|interaction| interaction.time)
            .collect();
        Self {
            user,
            seen,
            has_title: history.has_title.clone(),
            emphases: emphasis::by_title(&history.engagements, commonest),
            liked,
            disliked,
            times,
            repeat_count: history.earlier.len(),
        }
    }

    /// In no fixed order.
    pub fn seen_titles(&self) -> impl Iterator<Item = IdHash> {
        self.seen.iter().copied()
    }

    pub fn has_seen(&self, title: IdHash) -> bool {
        self.seen.contains(&title)
            || self
                .has_title
                .as_ref()
                .is_some_and(|has_title| has_title(title))
    }

    pub fn emphasis(&self, title: IdHash) -> Emphasis {
        self.emphases.get(&title).copied().unwrap_or_default()
    }

    /// How many interactions the visit that goes on at this time has had.
    pub(super) fn visit_length(&self, at: Time) -> usize {
        let later = std::iter::once(&at).chain(&self.times);
        later
            .zip(&self.times)
            .take_while(|(later, time)| later.unix() - time.unix() < VISIT_GAP)
            .count()
    }
}

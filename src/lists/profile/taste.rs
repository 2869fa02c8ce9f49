//! What a user's titles have in common: keywords, release years, popularity and age.

use super::{Profile, Seed};
use crate::domain::{HashMap, Time};
use crate::math::logarithm::ln_1p;
use crate::math::prefetch;
use crate::views::live::{LiveCounts, Term, TitleState};

pub(in crate::lists) struct Taste<'a> {
    live: &'a LiveCounts,
    /// Each keyword's idf, and its part in three vectors of length 1: one for each half-life.
    keywords: HashMap<Term, (f32, [f32; 3])>,
    /// How alike the liked titles' keywords are among themselves: the mean cosine of two, and less for few titles.
    pub focus: f32,
    /// Means over the liked titles, of the last few and of late.
    pub year: [Option<f32>; 2],
    pub log_count: [Option<f32>; 2],
    pub log_age: Option<f32>,
    /// Of the interactions with the last liked title.
    pub mean_time_of_last: Option<i64>,
}

/// The logarithm of the hours from the mean time of a title's interactions to a time.
pub(in crate::lists) fn log_age(title: &TitleState, time: Time) -> f32 {
    let seconds = title
        .sums
        .mean_time()
        .map_or(0, |mean| (time.unix() - mean).abs());
    ln_1p(seconds as f32 / 3600.0)
}

pub(in crate::lists) fn prefetch_keywords<'a>(titles: impl Iterator<Item = &'a TitleState>) {
    let descriptions = titles.filter_map(|title| title.description.as_ref());
    prefetch(
        descriptions.map(|description| description.terms()),
        |keyword| keyword.0,
    );
}

impl<'a> Taste<'a> {
    pub fn of(profile: &Profile, live: &'a LiveCounts) -> Self {
        let known = |seeds: &'_ [Seed]| -> Vec<_> {
            seeds
                .iter()
                .filter_map(|seed| Some((*seed, live.titles.get(seed.title)?)))
                .collect()
        };
        let (liked, disliked) = (known(&profile.liked), known(&profile.disliked));
        prefetch_keywords(liked.iter().chain(&disliked).map(|(_, title)| *title));

        // In the order of meeting, so that the lengths are summed in the same order everywhere.
        let (mut keywords, mut met) = (HashMap::<Term, (f32, [f32; 3])>::default(), Vec::new());
        for (seeds, sign) in [(&liked, 1.0), (&disliked, -1.0)] {
            for (seed, title) in seeds {
                let own = title
                    .description
                    .as_ref()
                    .map_or(&[][..], |description| description.keywords());
                let mut idf = |keyword| {
                    let entry = keywords.entry(keyword).or_insert_with(|| {
                        met.push(keyword);
                        (live.idf(keyword), [0.0; 3])
                    });
                    entry.0
                };
                let length = own
                    .iter()
                    .map(|&keyword| idf(keyword).powi(2))
                    .sum::<f32>()
                    .sqrt();
                for keyword in own {
                    if let Some((idf, parts)) = keywords.get_mut(keyword) {
                        let share = sign * *idf / length;
                        parts
                            .iter_mut()
                            .zip(seed.weights)
                            .for_each(|(part, weight)| *part += share * weight);
                    }
                }
            }
        }
        let lengths = [0, 1, 2].map(|vector| {
            met.iter()
                .map(|keyword| keywords[keyword].1[vector].powi(2))
                .sum::<f32>()
                .sqrt()
        });
        for (_, parts) in keywords.values_mut() {
            parts
                .iter_mut()
                .zip(lengths)
                .for_each(|(part, length)| *part /= length.max(1e-6));
        }

        let weights = liked.iter().map(|(seed, _)| seed.weights[2]);
        let (sum, squares) = weights.fold((0.0, 0.0), |(sum, squares), weight| {
            (sum + weight, squares + weight * weight)
        });
        let focus = ((lengths[2].powi(2) - squares) / (sum * sum - squares + 2.0)).clamp(0.0, 1.0);

        let mean = |half_life: usize, value: &dyn Fn(Time, &TitleState) -> Option<f32>| {
            let values = liked.iter().filter_map(|(seed, title)| {
                Some((seed.weights[half_life], value(seed.time, title)?))
            });
            let (weights, sum) = values.fold((0.0, 0.0), |(weights, sum), (weight, value)| {
                (weights + weight, sum + weight * value)
            });
            (weights > 1e-6).then(|| sum / weights)
        };
        Self {
            live,
            keywords,
            focus,
            year: [1, 2].map(|half_life| {
                mean(half_life, &|_, title| {
                    title.description.as_ref()?.year.map(f32::from)
                })
            }),
            log_count: [1, 2]
                .map(|half_life| mean(half_life, &|_, title| Some(ln_1p(title.sums.count as f32)))),
            mean_time_of_last: liked.first().and_then(|(_, title)| title.sums.mean_time()),
            log_age: mean(2, &|time, title| Some(log_age(title, time))),
        }
    }

    /// The cosine of the title's keywords and the user's, under each half-life. Rare keywords weigh more.
    pub fn cosines(&self, title: &TitleState) -> [f32; 3] {
        let Some(description) = title
            .description
            .as_ref()
            .filter(|_| !self.keywords.is_empty())
        else {
            return [0.0; 3];
        };

        let (mut products, mut squares) = ([0.0; 3], 1e-6);
        for keyword in description.keywords() {
            let (idf, parts) = self
                .keywords
                .get(keyword)
                .copied()
                .unwrap_or_else(|| (self.live.idf(*keyword), [0.0; 3]));
            squares += idf * idf;
            products
                .iter_mut()
                .zip(parts)
                .for_each(|(product, part)| *product += idf * part);
        }
        products.map(|product: f32| product / f32::sqrt(squares))
    }

    pub fn has_keywords(&self) -> bool {
        !self.keywords.is_empty()
    }
}

//! Titles with the hidden traits that synthetic viewers respond to.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::StandardNormal;
use rand_distr::weighted::WeightedAliasIndex;

use crate::domain::{Time, Title};
use crate::error::{Error, Result};
use crate::math::random::{Random, seeded};

/// Each genre with the percentage of titles that have it.
const GENRES: [(&str, u32); 18] = [
    ("Action", 13),
    ("Adventure", 8),
    ("Animation", 5),
    ("Children", 5),
    ("Comedy", 28),
    ("Crime", 9),
    ("Documentary", 8),
    ("Drama", 42),
    ("Fantasy", 5),
    ("Film-Noir", 1),
    ("Horror", 9),
    ("Musical", 2),
    ("Mystery", 5),
    ("Romance", 13),
    ("Sci-Fi", 6),
    ("Thriller", 14),
    ("War", 3),
    ("Western", 2),
];

pub(super) type Taste = [f32; 4];

pub(super) fn taste(random: &mut Random) -> Taste {
    std::array::from_fn(|_| random.sample(StandardNormal))
}

/// Ids have gaps, as in MovieLens.
pub(super) fn made_up(count: u64, seed: u64) -> Vec<Title> {
    let (mut random, mut id) = (seeded([seed, 0]), 0);
    let titles = (1..=count).map(|number| {
        id += random.random_range(1..=6);
        let year = 2022 - (random.random::<f64>().powf(1.6) * 90.0) as i16;
        let genres = GENRES
            .iter()
            .filter(|(_, percent)| random.random_ratio(*percent, 100))
            .map(|(genre, _)| genre);
        Title::new(id, &format!("Synthetic Title {number} ({year})")).with_genres(genres)
    });
    titles.collect()
}

#[derive(Clone, Copy)]
pub(super) struct Traits {
    pub quality: f32,
    pub taste: Taste,
    /// A bit for each group that the title is in.
    pub groups: u64,
    pub released: i64,
}

/// Titles to draw from by popularity.
struct Group {
    titles: Vec<u32>,
    popularity: WeightedAliasIndex<f32>,
}

pub(super) struct Catalogue {
    titles: Vec<Title>,
    pub traits: Vec<Traits>,
    /// All titles, and then those of each genre.
    groups: Vec<Group>,
}

impl Catalogue {
    pub fn new(titles: Vec<Title>, seed: u64) -> Result<Self> {
        let mut random = seeded([seed, 1]);
        let mut ranks: Vec<usize> = (0..titles.len()).collect();
        ranks.shuffle(&mut random);
        // As in MovieLens 25M, the top 2% of titles get about 60% of the ratings.
        let head = (titles.len() as f32 / 60.0).max(100.0);
        let weight = |title: usize| (1.0 + ranks[title] as f32 / head).powf(-2.3);
        let traits = titles.iter().enumerate().map(|(place, title)| {
            let new_year = title
                .year
                .and_then(|year| jiff::civil::Date::new(year, 12, 31).ok());
            let quality =
                3.65 + 0.06 * weight(place).ln() + 0.35 * random.sample::<f32, _>(StandardNormal);
            Traits {
                quality,
                taste: taste(&mut random),
                groups: 0,
                released: new_year.map_or(0, |day| Time::start_of(day).unix()),
            }
        });
        let mut traits: Vec<Traits> = traits.collect();
        let mut by_genre = BTreeMap::<_, Vec<u32>>::new();
        for (title, place) in titles.iter().zip(0..) {
            title
                .genres
                .iter()
                .for_each(|genre| by_genre.entry(genre).or_default().push(place));
        }
        let lists = std::iter::once((0..titles.len() as u32).collect())
            .chain(by_genre.into_values())
            .take(64);
        let groups = lists
            .enumerate()
            .map(|(number, titles): (usize, Vec<u32>)| {
                titles
                    .iter()
                    .for_each(|&title| traits[title as usize].groups |= 1 << number);
                let popularity = WeightedAliasIndex::new(
                    titles.iter().map(|&title| weight(title as usize)).collect(),
                );
                Ok(Group {
                    popularity: popularity
                        .map_err(|_| Error::usage("there are no titles to rate"))?,
                    titles,
                })
            });
        Ok(Self {
            groups: groups.collect::<Result<_>>()?,
            titles,
            traits,
        })
    }

    pub fn len(&self) -> usize {
        self.titles.len()
    }

    pub fn titles(&self) -> std::slice::Iter<'_, Title> {
        self.titles.iter()
    }

    pub fn title(&self, place: usize) -> &Title {
        &self.titles[place]
    }

    /// Group 0 has every title.
    pub fn draw(&self, group: usize, random: &mut Random) -> usize {
        let group = &self.groups[group];
        group.titles[random.sample(&group.popularity)] as usize
    }

    /// One of the genres of a popular title, so that large genres have more fans.
    pub fn draw_group(&self, random: &mut Random) -> usize {
        let groups = self.traits[self.draw(0, random)].groups;
        let genres: Vec<usize> = (1..64).filter(|group| groups >> group & 1 == 1).collect();
        genres
            .get(random.random_range(0..genres.len().max(1)))
            .copied()
            .unwrap_or(0)
    }
}

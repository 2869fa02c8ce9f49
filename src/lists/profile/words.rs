//! What the names and descriptions of a user's liked titles have in common, and which other titles have those words.

use std::collections::BinaryHeap;

use super::Seed;
use crate::domain::{HashMap, IdHash};
use crate::views::live::{Description, LiveCounts, Term};

/// So many entries of the index of words are read for a list of usual depth. The most telling words are read first.
const POSTINGS_READ: usize = 400;

/// A TF-IDF vector of length 1 for each of the profile's half-lives.
pub(in crate::lists) struct Words {
    vectors: HashMap<Term, [f32; 3]>,
}

#[inline(always)]
fn add_scaled(sums: &mut [f32; 3], parts: &[f32; 3], factor: f32) {
    for (sum, part) in sums.iter_mut().zip(parts) {
        *sum += factor * part;
    }
}

impl Words {
    pub fn of(seeds: &[Seed], live: &LiveCounts) -> Self {
        // The words are kept in the order of the seeds, so that sums are rounded alike everywhere.
        let titles = Vec::from_iter(seeds.iter().map(|seed| live.titles.description(seed.title)));
        let most = titles
            .iter()
            .flatten()
            .map(|title| title.words().len())
            .sum();
        let mut vectors =
            HashMap::<Term, [f32; 3]>::with_capacity_and_hasher(most, Default::default());
        let mut in_order = Vec::with_capacity(most);
        for (seed, title) in seeds.iter().zip(titles) {
            for (words, share) in title.into_iter().flat_map(Description::weighted_words) {
                for &word in words {
                    let parts = vectors.entry(word).or_insert_with(|| {
                        in_order.push(word);
                        [0.0; 3]
                    });
                    add_scaled(parts, &seed.weights, share);
                }
            }
        }

        let mut squares = [1e-12_f32; 3];
        for word in in_order {
            if let Some(parts) = vectors.get_mut(&word) {
                let idf = live.idf(word);
                *parts = parts.map(|part| part * idf);
                squares =
                    std::array::from_fn(|half_life| squares[half_life] + parts[half_life].powi(2));
            }
        }
        for parts in vectors.values_mut() {
            *parts = std::array::from_fn(|half_life| parts[half_life] / squares[half_life].sqrt());
        }
        Self { vectors }
    }

    /// The cosine with the title's words under each half-life. Those have no IDF, which spares a lookup for each.
    pub fn cosines(&self, title: Option<&Description>) -> [f32; 3] {
        let mut sums = [0.0; 3];
        if let Some(title) = title.filter(|_| !self.vectors.is_empty()) {
            for (words, share) in title.weighted_words() {
                for parts in words.iter().filter_map(|word| self.vectors.get(word)) {
                    add_scaled(&mut sums, parts, share);
                }
            }
        }
        sums
    }

    /// Titles that share the words of the last few liked titles, the best match first.
    pub fn matches(&self, live: &LiveCounts, breadth: usize) -> impl Iterator<Item = IdHash> {
        let words = self.vectors.iter().map(|(word, parts)| (word.0, parts[1]));
        let postings = heaviest_first(words).flat_map(|(word, weight)| {
            let titles = live
                .titles_with(Term(word))
                .take(breadth * POSTINGS_READ / 4);
            titles.map(move |title| (title.0, weight))
        });

        let mut sums =
            HashMap::<u64, f32>::with_capacity_and_hasher(POSTINGS_READ, Default::default());
        for (title, weight) in postings.take(breadth * POSTINGS_READ) {
            *sums.entry(title).or_default() += weight;
        }
        heaviest_first(sums.into_iter()).map(|(title, _)| IdHash(title))
    }
}

/// Ties go to the lower hash. Only the first few are ever taken, so the rest are not sorted. No weight may be negative.
fn heaviest_first(hashes: impl Iterator<Item = (u64, f32)>) -> impl Iterator<Item = (u64, f32)> {
    let packed =
        hashes.map(|(hash, weight)| u128::from(weight.to_bits()) << 64 | u128::from(!hash));
    let mut heap = BinaryHeap::from_iter(packed);
    std::iter::from_fn(move || heap.pop())
        .map(|packed| (!(packed as u64), f32::from_bits((packed >> 64) as u32)))
}

//! What the names and descriptions of a user's liked titles have in common, and which other titles have those words.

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
        let (mut vectors, mut in_order) = (HashMap::<Term, [f32; 3]>::default(), Vec::new());
        for seed in seeds {
            let title = live.titles.description(seed.title);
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
    pub fn matches(&self, live: &LiveCounts, breadth: usize) -> Vec<IdHash> {
        let best_first =
            |weight: f32, hash: u64| u128::from(!weight.to_bits()) << 64 | u128::from(hash);
        let mut words: Vec<_> = self
            .vectors
            .iter()
            .map(|(word, parts)| (*word, parts[1]))
            .collect();
        words.sort_unstable_by_key(|&(word, weight)| best_first(weight, word.0));

        let postings = words.into_iter().flat_map(|(word, weight)| {
            let titles = live.titles_with(word).take(breadth * POSTINGS_READ / 4);
            titles.map(move |title| (title, weight))
        });
        let mut sums = HashMap::<IdHash, f32>::default();
        for (title, weight) in postings.take(breadth * POSTINGS_READ) {
            *sums.entry(title).or_default() += weight;
        }

        let mut ranked: Vec<u128> = sums
            .into_iter()
            .map(|(title, sum)| best_first(sum, title.0))
            .collect();
        ranked.sort_unstable();
        ranked
            .into_iter()
            .map(|ranked| IdHash(ranked as u64))
            .collect()
    }
}

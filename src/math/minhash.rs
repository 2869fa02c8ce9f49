//! MinHash: two sets agree in each place of their sketches with a chance equal to their Jaccard similarity.

use super::random::{hash_words, mix};

/// What each of `N` independent hash functions makes of one element.
pub(crate) fn hashes_of<const N: usize>(element: u64) -> [u32; N] {
    let base = mix(element);
    std::array::from_fn(|function| (mix(base.wrapping_add(function as u64)) >> 32) as u32)
}

/// Adds an element to a sketch, which holds the least hash in each place.
#[inline(always)]
pub(crate) fn absorb<const N: usize>(sketch: &mut [u32; N], hashes: &[u32; N]) {
    for (least, hash) in sketch.iter_mut().zip(hashes) {
        *least = (*least).min(*hash);
    }
}

/// A cut of a sketch into bands. Sets that agree in one whole band are candidates.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Banding {
    pub bands: usize,
    pub rows: usize,
}

impl Banding {
    pub fn key(self, sketch: &[u32], band: usize) -> u64 {
        let rows = sketch[band * self.rows..][..self.rows]
            .iter()
            .map(|&hash| u64::from(hash));
        hash_words([(self.rows << 16 | band) as u64].into_iter().chain(rows))
    }

    /// The chance that two sets this similar agree in no band.
    pub fn miss_chance(self, similarity: f64) -> f64 {
        (1.0 - similarity.powi(self.rows as i32)).powi(self.bands as i32)
    }
}

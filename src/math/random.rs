//! Seeded hashing and randomness that are the same on every machine and for any number of workers.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::domain::Id;

pub(crate) type Random = Xoshiro256PlusPlus;

/// The SplitMix64 finaliser: every bit of the input reaches every bit of the output.
#[inline]
pub(crate) fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let word = (word ^ word >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let word = (word ^ word >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    word ^ word >> 31
}

#[inline]
pub(crate) fn hash_words(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(0, |hash, word| mix(hash ^ word))
}

pub(crate) fn hash_text(text: &str) -> u64 {
    hash_bytes(text.as_bytes())
}

fn hash_bytes(text: &[u8]) -> u64 {
    let word = |bytes: &[u8]| {
        bytes
            .iter()
            .fold(1, |word, &byte| word << 8 | u64::from(byte))
    };
    hash_words(text.chunks(7).map(word))
}

pub(crate) fn hash_id(id: &Id) -> u64 {
    id.as_number()
        .map_or_else(|| hash_bytes(id.text_bytes().unwrap_or_default()), mix)
}

/// A generator of its own for each combination of, say, seed, id and sweep.
pub(crate) fn seeded<const N: usize>(words: [u64; N]) -> Random {
    Random::seed_from_u64(hash_words(words))
}

//! A text of a few bytes that needs no allocation, and compares and hashes as one number.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

/// The text, then zeros, and the text's length in the last byte. That leaves an [`Id`](super::Id) a byte for its kind.
#[derive(Clone, Copy, Eq)]
pub(super) struct ShortText([u8; Self::MAX_BYTES + 1]);

impl ShortText {
    const MAX_BYTES: usize = 14;

    /// `None` if the text is too long.
    pub fn of(text: &str) -> Option<Self> {
        let [bytes @ .., _] = Self::number_of_prefix(text.as_bytes(), text.len())?.to_be_bytes();
        Some(Self(bytes))
    }

    /// The [number](Self::number) of the first `length` bytes, or `None` if those are too many. If more bytes follow, no
    /// branch depends on the length.
    #[inline(always)]
    pub fn number_of_prefix(bytes: &[u8], length: usize) -> Option<u128> {
        if length > Self::MAX_BYTES {
            return None;
        }
        let mut padded = [0; 16];
        match bytes.first_chunk() {
            Some(first) => padded = *first,
            None => padded[..length].copy_from_slice(&bytes[..length]),
        }
        Some(u128::from_be_bytes(padded) & !(u128::MAX >> (8 * length)) | (length as u128) << 8)
    }

    /// Numbers order as their texts do.
    #[inline(always)]
    pub fn number(self) -> u128 {
        let word =
            |start: usize| u64::from_be_bytes(std::array::from_fn(|place| self.0[start + place]));
        u128::from(word(0)) << 64 | u128::from(word(7) << 8)
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.0[..usize::from(self.0[Self::MAX_BYTES])]
    }

    pub fn as_str(&self) -> &str {
        // It was made from a whole `str`.
        std::str::from_utf8(self.as_bytes()).unwrap_or_default()
    }
}

impl PartialEq for ShortText {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.number() == other.number()
    }
}

impl Ord for ShortText {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.number().cmp(&other.number())
    }
}

impl PartialOrd for ShortText {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for ShortText {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.as_bytes().hash(hasher);
    }
}

impl fmt::Debug for ShortText {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(out)
    }
}

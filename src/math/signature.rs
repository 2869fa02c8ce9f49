//! The bucket signature of a keyword set. Its hash is the one that existing Spark pipelines use.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// For each seed, the least hash over the keywords.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Signature(Arc<[i32]>);

impl Signature {
    /// No keywords have no signature.
    pub fn of<K: AsRef<str>>(
        keywords: impl Iterator<Item = K> + Clone,
        seeds: &[i64],
    ) -> Option<Self> {
        let least = |&seed| {
            keywords
                .clone()
                .map(|keyword| spark_hash(keyword.as_ref(), seed))
                .min()
        };
        seeds.iter().map(least).collect::<Option<_>>().map(Self)
    }
}

/// Java's `String.hashCode` of the keyword and the seed's digits, then two rounds of mixing.
fn spark_hash(keyword: &str, seed: i64) -> i32 {
    let mut digits = itoa::Buffer::new();
    let units = keyword
        .encode_utf16()
        .chain(digits.format(seed).encode_utf16());
    let code = units.fold(0_i32, |code, unit| {
        code.wrapping_mul(31).wrapping_add(unit.into())
    });
    let mixed = code.wrapping_mul(0xcc9e_2d51_u32.cast_signed()) >> 15;
    (mixed.wrapping_mul(0x1b87_3593) >> 13).wrapping_abs()
}

impl fmt::Display for Signature {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (place, hash) in self.0.iter().enumerate() {
            write!(out, "{}{hash}", if place == 0 { "" } else { " " })?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::Signature;

    #[test]
    fn signatures_equal_those_of_spark_pipelines() {
        let of = |keywords: &[&str]| {
            Signature::of(keywords.iter(), &[5, 16]).map(|found| found.to_string())
        };
        assert_eq!(of(&["jedi", "fantasy"]).as_deref(), Some("68631 3177"));
        assert_eq!(
            of(&["Action", "Adventure", "Sci-Fi"]).as_deref(),
            Some("59702 13197")
        );
        assert_eq!(of(&[]), None);
    }
}

//! Tells which users of a run may have a title, so that a search for its ratings can pass over the others.
//!
//! Users are grouped in blocks of about a thousand slots, each with a Bloom filter of its titles. That takes a byte a slot,
//! and lets through about one block in twenty that lacks the title.

use std::ops::Range;

use crate::domain::Key;

const SLOTS_A_BLOCK: usize = 1024;
const WORDS: usize = 128;

#[derive(Debug)]
struct Block {
    /// Places among the run's users.
    users: Range<usize>,
    slots: usize,
    bits: [u64; WORDS],
}

/// A title's word, and its three bits in that.
#[inline]
fn probe(title: Key) -> (usize, u64) {
    let hash = u64::from(title.0)
        .wrapping_add(1)
        .wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let bit = |shift: u32| 1 << (hash >> shift & 63);
    ((hash >> 57) as usize, bit(51) | bit(45) | bit(39))
}

#[derive(Debug, Default)]
pub(super) struct TitleFilter(Vec<Block>);

impl TitleFilter {
    /// Room that is never written costs no memory.
    pub fn for_slots(slots: usize) -> Self {
        Self(Vec::with_capacity(slots / SLOTS_A_BLOCK + 1))
    }

    /// Takes in the titles of the run's next user.
    pub fn push(&mut self, titles: impl ExactSizeIterator<Item = Key>) {
        if self.0.last().is_none_or(|last| last.slots >= SLOTS_A_BLOCK) {
            let next = self.0.last().map_or(0, |last| last.users.end);
            self.0.push(Block {
                users: next..next,
                slots: 0,
                bits: [0; WORDS],
            });
        }

        let Some(block) = self.0.last_mut() else {
            return;
        };
        block.users.end += 1;
        block.slots += titles.len();
        titles
            .map(probe)
            .for_each(|(word, bits)| block.bits[word] |= bits);
    }

    /// The places of all users who have the title, and of some others.
    pub fn users_for(&self, title: Key) -> impl Iterator<Item = usize> {
        let (word, bits) = probe(title);
        let blocks = self
            .0
            .iter()
            .filter(move |block| block.bits[word] & bits == bits);
        blocks.flat_map(|block| block.users.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_misses_no_user_and_passes_over_most() {
        let titles_of =
            |user: u32| (0..100).map(move |place| Key((user * 7919 + place * 601) % 60_000));
        let mut filter = TitleFilter::default();
        (0..2000).for_each(|user| filter.push(titles_of(user)));

        let mut passed = 0;
        for title in (0..60_000).step_by(600).map(Key) {
            let found: Vec<usize> = filter.users_for(title).collect();
            let mut raters = (0..2000).filter(|&user| titles_of(user).any(|own| own == title));
            assert!(raters.all(|user| found.contains(&(user as usize))));
            passed += found.len();
        }
        assert!(passed < 100 * 2000 / 8, "{passed}");
    }
}

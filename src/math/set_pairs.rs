//! The most similar pairs among many sets, by Jaccard similarity. Each worker searches a share.

use std::cmp::{Ordering, Reverse};
use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::minhash::Banding;
use super::ragged::Ragged;

pub(crate) const SKETCH_LENGTH: usize = 256;
pub(crate) type Sketch = [u32; SKETCH_LENGTH];

/// Two sets by their places, the lower first. Better pairs order first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Pair {
    pub sets: (u32, u32),
    pub shared: u32,
    pub union: u32,
}

impl Pair {
    pub fn new(one: (u32, usize), other: (u32, usize), shared: usize) -> Self {
        let sets = (one.0.min(other.0), one.0.max(other.0));
        Self {
            sets,
            shared: shared as u32,
            union: (one.1 + other.1 - shared) as u32,
        }
    }

    pub fn similarity(self) -> f64 {
        f64::from(self.shared) / f64::from(self.union)
    }
}

impl Ord for Pair {
    fn cmp(&self, other: &Self) -> Ordering {
        let rank = |pair: &Self, versus: &Self| {
            (
                Reverse(u64::from(pair.shared) * u64::from(versus.union)),
                Reverse(pair.shared),
                pair.sets,
            )
        };
        rank(self, other).cmp(&rank(other, self))
    }
}

impl PartialOrd for Pair {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A search for the best `wanted` pairs that share anything.
pub(crate) struct Search<'a> {
    /// Elements are numbers below `marks.len()`.
    sets: &'a [&'a [u32]],
    wanted: usize,
    best: BTreeSet<Pair>,
    /// The worst of `best`, once there are enough.
    bar: Option<Pair>,
    /// For each element, the last set that was marked and holds it.
    marks: Vec<u32>,
    marked: u32,
}

impl<'a> Search<'a> {
    pub fn new(sets: &'a [&'a [u32]], elements: usize, wanted: usize) -> Self {
        Self {
            sets,
            wanted,
            best: BTreeSet::new(),
            bar: None,
            marks: vec![u32::MAX; elements],
            marked: u32::MAX,
        }
    }

    pub fn best(&self) -> Vec<Pair> {
        self.best.iter().copied().collect()
    }

    /// The least similarity that can still enter.
    pub fn threshold(&self) -> f64 {
        self.bar.map_or(0.0, Pair::similarity)
    }

    pub fn offer(&mut self, pair: Pair) {
        if pair.shared > 0
            && self.would_take(pair)
            && self.best.insert(pair)
            && self.best.len() >= self.wanted
        {
            if self.best.len() > self.wanted {
                self.best.pop_last();
            }
            self.bar = self.best.last().copied();
        }
    }

    #[inline]
    fn would_take(&self, pair: Pair) -> bool {
        self.bar.is_none_or(|bar| pair < bar)
    }

    #[inline]
    fn sized(&self, set: u32) -> (u32, usize) {
        (set, self.sets[set as usize].len())
    }

    /// Whether the pair would enter if the smaller set lay wholly within the larger.
    #[inline]
    fn sizes_allow(&self, one: u32, other: u32) -> bool {
        let (one, other) = (self.sized(one), self.sized(other));
        self.would_take(Pair::new(one, other, one.1.min(other.1)))
    }

    pub fn score(&mut self, one: u32, other: u32) {
        if self.marked != one {
            self.sets[one as usize]
                .iter()
                .for_each(|&element| self.marks[element as usize] = one);
            self.marked = one;
        }
        let shared = self.sets[other as usize]
            .iter()
            .filter(|&&element| self.marks[element as usize] == one);
        self.offer(Pair::new(
            self.sized(one),
            self.sized(other),
            shared.count(),
        ));
    }

    /// Scores the pairs that agree in one band. Takes time by the number of such pairs of like size.
    #[inline(always)]
    pub fn search_band(&mut self, sketches: &[&Sketch], banding: Banding, band: usize) {
        let entry = |(sketch, set): (&&Sketch, u32)| {
            (banding.key(*sketch, band), Reverse(self.sized(set).1), set)
        };
        let mut entries: Vec<_> = sketches.iter().zip(0..).map(entry).collect();
        entries.sort_unstable();
        for bucket in entries.chunk_by(|left, right| left.0 == right.0) {
            for (place, &(_, _, one)) in bucket.iter().enumerate() {
                // Five standard deviations below what the bar's similarity would give.
                let (bar, length) = (self.threshold(), SKETCH_LENGTH as f64);
                let needed =
                    (length * bar - 5.0 * (length * bar * (1.0 - bar)).sqrt() - 2.0) as u32;
                for &(_, _, other) in &bucket[place + 1..] {
                    // Sizes only fall from here, and places rise among equal sizes.
                    if !self.sizes_allow(one, other) {
                        break;
                    }
                    let places = sketches[one as usize].iter().zip(sketches[other as usize]);
                    if places
                        .map(|(left, right)| u32::from(left == right))
                        .sum::<u32>()
                        >= needed
                    {
                        self.score(one, other);
                    }
                }
            }
        }
    }

    /// For each element, the sets that hold it among their rarest few. Two sets as similar as the threshold
    /// always meet in one of these lists.
    pub fn prefixes(&self, frequency: impl Fn(u32) -> i64) -> Prefixes {
        let mut of_set = Ragged::default();
        let mut lengths = vec![0; self.marks.len()];
        let mut scratch = Vec::new();
        for set in self.sets {
            let must_share = (self.threshold() * set.len() as f64 - 1e-6).ceil().max(1.0) as usize;
            let length = set.len() + 1 - must_share;
            scratch.clear();
            scratch.extend(set.iter().map(|&element| (frequency(element), element)));
            scratch.select_nth_unstable(length - 1);
            scratch[..length]
                .iter()
                .for_each(|&(_, element)| lengths[element as usize] += 1);
            of_set.push_row(scratch[..length].iter().map(|&(_, element)| element));
        }
        let mut by_size: Vec<u32> = (0..self.sets.len() as u32).collect();
        by_size.sort_by_key(|&set| Reverse(self.sized(set).1));
        let mut holders = Ragged::scatter(lengths);
        for set in by_size {
            of_set
                .row(set as usize)
                .iter()
                .for_each(|&element| holders.push(element as usize, set));
        }
        Prefixes {
            of_set,
            holders: holders.finish(),
            met: vec![u32::MAX; self.sets.len()],
        }
    }

    /// Scores `one` with every smaller set that its size and its prefix do not rule out.
    pub fn search_prefix(&mut self, prefixes: &mut Prefixes, one: u32) {
        let sets = self.sets;
        let order = |set: u32| (Reverse(sets[set as usize].len()), set);
        for &element in prefixes.of_set.row(one as usize) {
            let holders = prefixes.holders.row(element as usize);
            for &other in &holders[holders.partition_point(|&other| order(other) <= order(one))..] {
                if !self.sizes_allow(one, other) {
                    break;
                }
                if std::mem::replace(&mut prefixes.met[other as usize], one) != one {
                    self.score(one, other);
                }
            }
        }
    }
}

pub(crate) struct Prefixes {
    of_set: Ragged<u32>,
    /// Largest first.
    holders: Ragged<u32>,
    /// For each set, the last one that it was scored with.
    met: Vec<u32>,
}

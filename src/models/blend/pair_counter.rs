//! Counts the titles around one title's occurrences, and keeps the strongest.

use super::histories::{Histories, Occurrence, SAME_MOMENT};
use super::neighbours::{Neighbour, Place};
use crate::math::{Ragged, prefetch};

/// A wide pair `j` places apart adds `WIDE + 1 - j` going back, and twice that going forward.
const WIDE: usize = 40;
/// What a near pair adds going back, by distance: each 0.6 of the last.
const NEAR: [u32; 6] = [41, 25, 15, 9, 5, 3];
/// How many neighbours a title keeps, for each [`Reach`](super::Reach).
pub(super) const KEPT: [usize; 3] = [128, 48, 128];
/// What a moment of one title weighs. Larger moments weigh a fraction of it, and all counts stay integers.
const UNIT: u32 = 32;
/// Added to a title's count before dividing by it, so that rare titles do not win by chance.
const SHRINKAGE: f32 = 12.0;

/// A neighbour as one number, which is lower for a stronger one. Positive floats order as their bits do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Found(u64);

impl Found {
    fn new(place: u32, strength: f32) -> Self {
        Self(u64::from(!strength.to_bits()) << 32 | u64::from(place))
    }

    fn scaled(self, scale: f32) -> Neighbour {
        Neighbour {
            place: Place(self.0 as u32),
            strength: f32::from_bits(!(self.0 >> 32) as u32) * scale,
        }
    }
}

pub(super) struct PairCounter<'a> {
    histories: &'a Histories,
    /// For each title, a count for each [`Reach`](super::Reach).
    counts: Vec<[u32; 3]>,
    discounts: Vec<f32>,
    /// The first `touched_count` are the titles whose counts are not zero.
    touched: Vec<u32>,
    touched_count: usize,
    found: [Vec<Found>; 3],
}

impl<'a> PairCounter<'a> {
    pub fn new(histories: &'a Histories) -> Self {
        let discount = |&count: &u32| (count as f32 + SHRINKAGE).sqrt().sqrt().recip();
        Self {
            histories,
            counts: vec![[0; 3]; histories.counts.len()],
            discounts: histories.counts.iter().map(discount).collect(),
            touched: vec![0; histories.counts.len() + 1],
            touched_count: 0,
            found: Default::default(),
        }
    }

    /// Adds a row for each reach of the title at this place.
    pub fn push_neighbours(
        &mut self,
        place: usize,
        occurrences: &[Occurrence],
        rows: &mut Ragged<Neighbour>,
    ) {
        let (orders, count) = (self.count(occurrences), self.histories.counts[place] as f32);
        let sampled = occurrences.len().max(1) as f32 / count;
        let scale =
            (2.0 * (WIDE as u32 + 1) as f32 * UNIT as f32 * sampled * (count + SHRINKAGE).sqrt())
                .recip();
        let scales = [scale, scale, ((orders + UNIT) as f32).recip()];
        for (strongest, scale) in self.take_strongest().iter().zip(scales) {
            rows.push_row(strongest.iter().map(|found| found.scaled(scale)));
        }
    }

    /// Returns the total weight of the moments in which the title occurs.
    fn count(&mut self, occurrences: &[Occurrence]) -> u32 {
        let (histories, mut orders) = (self.histories, 0);
        for group in occurrences.chunks(16) {
            // Touching several windows first lets their cache misses overlap.
            prefetch(
                group.iter().map(|&at| histories.around(at, WIDE).0),
                |&place| place.into(),
            );

            for &at in group {
                let (window, own) = histories.around(at, WIDE);
                if window.iter().fold(0, |all, place| all | place) & SAME_MOMENT == 0 {
                    self.add_singles(window[..own].iter().rev(), UNIT);
                    self.add_singles(window[own + 1..].iter(), 2 * UNIT);
                    orders += UNIT;
                } else {
                    let (window, own) = histories.around(at, usize::MAX);
                    orders += self.add_moments(window, own);
                }
            }
        }
        orders
    }

    /// For moments of one title each, which most data has.
    #[inline]
    fn add_singles<'w>(
        &mut self,
        nearest_first: impl Iterator<Item = &'w u32> + Clone,
        factor: u32,
    ) {
        let (counts, touched, mut touched_count) = (
            &mut self.counts[..],
            &mut self.touched[..],
            self.touched_count,
        );
        for (distance, &place) in nearest_first.clone().enumerate() {
            let wide = &mut counts[place as usize][0];
            // There is no branch, since whether a title is new cannot be predicted.
            touched[touched_count] = place;
            touched_count += usize::from(*wide == 0);
            *wide += factor * (WIDE - distance) as u32;
        }
        self.touched_count = touched_count;
        for (&place, weight) in nearest_first.zip(NEAR) {
            counts[place as usize][1] += factor * weight;
        }
    }

    /// Adds the moment of the place at `own`, and on each side whole moments until they have [`WIDE`] titles. It returns
    /// the weight of the first.
    fn add_moments(&mut self, window: &[u32], own: usize) -> u32 {
        let continues = |_: &u32, next: &u32| next & SAME_MOMENT != 0;
        let weight_of = |size: usize| (UNIT as f32 / (size as f32).sqrt()).round() as u32;
        let start = window[..=own]
            .iter()
            .rposition(|place| place & SAME_MOMENT == 0)
            .unwrap_or(0);
        let end = own
            + 1
            + window[own + 1..]
                .iter()
                .take_while(|place| *place & SAME_MOMENT != 0)
                .count();

        // This is halfway between what the moment before and the moment after get.
        let weight = weight_of(end - start);
        let amounts = [
            3 * weight * WIDE as u32 / 2,
            3 * weight * NEAR[0] / 2,
            weight,
        ];
        self.add(&window[start..own], amounts);
        self.add(&window[own + 1..end], amounts);

        let (mut before, mut after) = (
            window[..start].chunk_by(continues).rev(),
            window[end..].chunk_by(continues),
        );
        for (moments, factor) in [
            (&mut before as &mut dyn Iterator<Item = &[u32]>, 1),
            (&mut after, 2),
        ] {
            let mut titles = 0;
            for (distance, moment) in moments.enumerate() {
                let (weight, near) = (
                    factor * weight_of(moment.len()),
                    NEAR.get(distance).unwrap_or(&0),
                );
                self.add(
                    moment,
                    [weight * (WIDE - distance) as u32, weight * near, 0],
                );
                titles += moment.len();
                if titles >= WIDE {
                    break;
                }
            }
        }
        weight
    }

    fn add(&mut self, places: &[u32], amounts: [u32; 3]) {
        for place in places.iter().map(|place| place & !SAME_MOMENT) {
            let counts = &mut self.counts[place as usize];
            self.touched[self.touched_count] = place;
            self.touched_count += usize::from(counts[0] == 0);
            *counts = [
                counts[0] + amounts[0],
                counts[1] + amounts[1],
                counts[2] + amounts[2],
            ];
        }
    }

    /// Empties the counts into the strongest neighbours of each reach.
    fn take_strongest(&mut self) -> &[Vec<Found>; 3] {
        self.found.iter_mut().for_each(Vec::clear);
        for &place in &self.touched[..std::mem::take(&mut self.touched_count)] {
            let (counts, discount) = (
                std::mem::take(&mut self.counts[place as usize]),
                self.discounts[place as usize],
            );
            for ((found, count), discount) in self
                .found
                .iter_mut()
                .zip(counts)
                .zip([discount, discount, 1.0])
            {
                found.extend((count > 0).then(|| Found::new(place, count as f32 * discount)));
            }
        }

        for (found, kept) in self.found.iter_mut().zip(KEPT) {
            if found.len() > kept {
                found.select_nth_unstable(kept);
                found.truncate(kept);
            }
            found.sort_unstable();
        }
        &self.found
    }
}

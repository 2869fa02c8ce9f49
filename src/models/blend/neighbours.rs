//! Each title's long-run neighbours: those that people had soon before or after it in their histories.
//!
//! Distance is counted in *moments*, which are one user's rows of one second. A moment's titles are in no order, so a pair
//! within one counts alike both ways. A pair weighs less the larger the other title's moment is, by the root of its size.
//!
//! Each worker counts for its own titles, one at a time in one dense array. Counts are integers, so the result is exact.

use std::cmp::Reverse;
use std::sync::{Arc, OnceLock};

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::domain::{HashMap, IdHash, KeyMap, VISIT_GAP};
use crate::error::Result;
use crate::math::random::mix;
use crate::math::{Ragged, prefetch};
use crate::mesh::Mesh;
use crate::models::dataset::YieldCounter;
use crate::views::live::{Feedback, Scratch};

/// A wide pair `j` places apart adds `WIDE + 1 - j` going back, and twice that going forward.
const WIDE: usize = 40;
/// What a near pair adds going back, by distance: each 0.6 of the last.
const NEAR: [u32; 6] = [41, 25, 15, 9, 5, 3];
/// How many neighbours a title keeps, for each [`Reach`].
const KEPT: [usize; 3] = [128, 48, 128];
/// What a moment of one title weighs. Larger moments weigh a fraction of it, and all counts stay integers.
const UNIT: u32 = 32;
/// One user's earlier times with one title count up to this many.
const MOST_EARLIER: usize = 16;
/// This bit marks a place in a history that is of the same moment as the one before it.
const SAME_MOMENT: u32 = 1 << 31;
/// Added to a title's count before dividing by it, so that rare titles do not win by chance.
const SHRINKAGE: f32 = 12.0;
/// A title with more occurrences is counted on a sample of about this many.
const MOST_OCCURRENCES: u32 = 4096;

/// A title's number among those that have neighbours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Place(pub u32);

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Neighbour {
    pub place: Place,
    pub strength: f32,
}

#[derive(Clone, Copy)]
pub(crate) enum Reach {
    Wide,
    Near,
    /// The strength is the chance that an order with the title also has the neighbour.
    Together,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Neighbours {
    /// They are by place. The most active come first, so that most of what a list touches by place is close together.
    titles: Vec<IdHash>,
    /// Titles are dealt to the shards in turn. Each has a row of neighbours for each [`Reach`].
    shards: Vec<Arc<Ragged<Neighbour>>>,
    /// A list looks up hundreds of titles, for which a binary search is too slow.
    #[serde(skip)]
    places: OnceLock<HashMap<IdHash, Place>>,
}

impl Neighbours {
    pub fn len(&self) -> usize {
        self.titles.len()
    }

    pub fn place_of(&self, title: IdHash) -> Option<Place> {
        let numbered = || self.titles.iter().copied().zip((0..).map(Place)).collect();
        self.places.get_or_init(numbered).get(&title).copied()
    }

    pub fn title_at(&self, place: Place) -> IdHash {
        self.titles[place.0 as usize]
    }

    /// The strongest first.
    pub fn at(&self, place: Option<Place>, reach: Reach) -> &[Neighbour] {
        place.map_or(&[], |place| {
            let (place, shards) = (place.0 as usize, self.shards.len());
            self.shards[place % shards].row(place / shards * KEPT.len() + reach as usize)
        })
    }

    /// Runs on every worker at once, and each gets the whole result.
    pub fn count(feedback: Feedback<'_>, mesh: &mut Mesh) -> Result<Self> {
        let histories = Histories::gather(feedback, mesh)?;
        let occurrences = histories.own_occurrences(mesh)?;
        let shrunk = |place: usize| histories.counts[place] as f32 + SHRINKAGE;
        let mut counter = Counter {
            counts: vec![[0; 3]; histories.titles.len()],
            discounts: (0..histories.titles.len())
                .map(|place| shrunk(place).sqrt().sqrt().recip())
                .collect(),
            touched: vec![0; histories.titles.len() + 1],
            touched_count: 0,
            found: Default::default(),
        };

        // Growing would copy them. The part that stays unused is never touched.
        let mut rows = Ragged::with_capacity(
            KEPT.len() * occurrences.len(),
            occurrences.len() * KEPT.iter().sum::<usize>(),
        );
        let mut yields = YieldCounter::default();
        let own = (mesh.index()..).step_by(mesh.peers());
        for (place, occurrences) in own.zip(occurrences.rows()) {
            let orders = counter.count(occurrences, &histories);
            let sampled = occurrences.len().max(1) as f32 / histories.counts[place] as f32;
            let scale =
                (2.0 * (WIDE as u32 + 1) as f32 * UNIT as f32 * sampled * shrunk(place).sqrt())
                    .recip();
            let scales = [scale, scale, ((orders + UNIT) as f32).recip()];
            for (strongest, scale) in counter.take_strongest().iter().zip(scales) {
                rows.push_row(strongest.iter().map(|found| found.scaled(scale)));
            }
            yields.after(occurrences.len() * 10 + 100, mesh)?;
        }
        Ok(Self {
            titles: histories.titles,
            shards: mesh.all_gather(Arc::new(rows))?,
            places: OnceLock::new(),
        })
    }
}

/// Every user's titles in the order of time, as places in `titles`.
struct Histories {
    titles: Vec<IdHash>,
    counts: Vec<u32>,
    by_worker: Vec<Arc<Ragged<u32>>>,
}

/// A place in a history, with how many places the history has before and after it, up to 255.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Occurrence {
    position: u32,
    worker: u16,
    before: u8,
    after: u8,
}

impl Histories {
    fn gather(feedback: Feedback<'_>, mesh: &mut Mesh) -> Result<Self> {
        let users = feedback.users();
        let mut lists = Ragged::with_capacity(users.len(), feedback.actions.len());
        let (mut numbers, mut own) = (KeyMap::<()>::default(), Vec::<(IdHash, u32)>::new());
        let (mut scratch, mut history, mut yields) =
            (Scratch::default(), Vec::new(), YieldCounter::default());
        for user in users {
            let rows = feedback.of_user(user, &mut scratch);
            let mut add = |title, time| {
                let number = numbers.number(title);
                if number == own.len() {
                    own.push((IdHash::of_key(title, feedback.names), 0));
                }
                history.push((time, own[number].0, number as u32));
            };
            let counting = rows
                .interactions()
                .filter(|interaction| interaction.opinion.counts());
            counting.for_each(|interaction| add(interaction.title, interaction.time));
            rows.each_earlier_time(MOST_EARLIER, &mut add);
            yields.after(history.len(), mesh)?;

            history.sort_unstable_by_key(|&(time, title, _)| (time, title));
            // A view and then a purchase of one title are one step, and must not push its neighbours further away.
            history.dedup_by(|later, kept| {
                later.1 == kept.1 && later.0.unix() - kept.0.unix() < VISIT_GAP
            });
            let mut last_time = None;
            lists.push_row(history.drain(..).map(|(time, _, number)| {
                own[number as usize].1 += 1;
                number
                    | if last_time.replace(time) == Some(time) {
                        SAME_MOMENT
                    } else {
                        0
                    }
            }));
        }

        let mut all = mesh.all_gather(own.clone())?.concat();
        all.sort_unstable();
        let by_title = all.chunk_by(|left, right| left.0 == right.0);
        let counted =
            by_title.map(|same| (same[0].0, same.iter().map(|(_, count)| count).sum::<u32>()));
        let mut counted: Vec<_> = counted.collect();
        counted.sort_by_key(|&(_, count)| Reverse(count));
        let (titles, counts): (Vec<IdHash>, Vec<u32>) = counted.into_iter().unzip();

        let place_of: HashMap<IdHash, u32> = titles.iter().copied().zip(0..).collect();
        let places: Vec<u32> = own.iter().map(|(title, _)| place_of[title]).collect();
        for numbers in lists.values.chunks_mut(1 << 16) {
            numbers.iter_mut().for_each(|number| {
                *number = places[(*number & !SAME_MOMENT) as usize] | *number & SAME_MOMENT
            });
            yields.after(numbers.len() / 16, mesh)?;
        }
        Ok(Self {
            titles,
            counts,
            by_worker: mesh.all_gather(Arc::new(lists))?,
        })
    }

    /// A row for each of this worker's titles.
    fn own_occurrences(&self, mesh: &mut Mesh) -> Result<Ragged<Occurrence>> {
        // Each title's row, and the share of all 32-bit numbers that its sample takes.
        let mut samples = vec![(0, 0); self.titles.len()];
        let own = (mesh.index()..self.titles.len()).step_by(mesh.peers());
        for (place, row) in own.clone().zip(0_u32..) {
            let share = (u64::from(MOST_OCCURRENCES) << 32) / u64::from(self.counts[place]);
            samples[place] = (row, share.min(u32::MAX.into()) as u32);
        }

        let mut lengths = vec![0; own.len()];
        self.for_each_sampled(&samples, mesh, |row, _| lengths[row] += 1)?;
        let mut found = Ragged::scatter(lengths);
        self.for_each_sampled(&samples, mesh, |row, occurrence| {
            found.push(row, occurrence)
        })?;
        Ok(found.finish())
    }

    fn for_each_sampled(
        &self,
        samples: &[(u32, u32)],
        mesh: &mut Mesh,
        mut take: impl FnMut(usize, Occurrence),
    ) -> Result<()> {
        let mut yields = YieldCounter::default();
        for (lists, worker) in self.by_worker.iter().zip(0..) {
            for span in (0..lists.len()).map(|user| lists.span(user)) {
                // The draw depends on the history alone, and not on which worker holds it.
                let mut draw = span.len() as u64;
                for position in span.clone() {
                    let place = lists.values[position] & !SAME_MOMENT;
                    draw = draw.wrapping_mul(31).wrapping_add(place.into());
                    let (row, share) = samples[place as usize];
                    if (mix(draw) as u32) < share {
                        let [before, after] = [position - span.start, span.end - 1 - position]
                            .map(|room| room.min(u8::MAX.into()) as u8);
                        take(
                            row as usize,
                            Occurrence {
                                position: position as u32,
                                worker,
                                before,
                                after,
                            },
                        );
                    }
                }
                yields.after(span.len() / 4, mesh)?;
            }
        }
        Ok(())
    }

    /// The places around an occurrence, up to so many on each side, and the occurrence's position among them.
    #[inline]
    fn around(&self, at: Occurrence, reach: usize) -> (&[u32], usize) {
        let [before, after] = [at.before, at.after].map(|room| reach.min(room.into()));
        let (places, position) = (
            &self.by_worker[usize::from(at.worker)].values,
            at.position as usize,
        );
        (&places[position - before..=position + after], before)
    }
}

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

struct Counter {
    /// For each title, a count for each [`Reach`].
    counts: Vec<[u32; 3]>,
    discounts: Vec<f32>,
    /// The first `touched_count` are the titles whose counts are not zero.
    touched: Vec<u32>,
    touched_count: usize,
    found: [Vec<Found>; 3],
}

impl Counter {
    /// Returns the total weight of the moments in which the title occurs.
    fn count(&mut self, occurrences: &[Occurrence], histories: &Histories) -> u32 {
        let mut orders = 0;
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
    fn add_singles<'a>(
        &mut self,
        nearest_first: impl Iterator<Item = &'a u32> + Clone,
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

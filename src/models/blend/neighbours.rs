//! Each title's long-run neighbours: those that people had soon before or after it in their histories.
//!
//! Each worker counts for its own titles, one at a time in one dense array. Counts are integers, so the result is exact.

use std::cmp::Reverse;
use std::sync::{Arc, OnceLock};

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::domain::{HashMap, IdHash, KeyMap};
use crate::error::Result;
use crate::math::Ragged;
use crate::math::random::mix;
use crate::mesh::Mesh;
use crate::models::dataset::YieldCounter;
use crate::views::live::{Feedback, Scratch};

/// A wide pair `j` places apart adds `WIDE + 1 - j` going back, and twice that going forward.
const WIDE: usize = 40;
/// What a near pair adds going back, by distance: each 0.6 of the last.
const NEAR: [u32; 6] = [41, 25, 15, 9, 5, 3];
/// How many wide and how many near neighbours a title keeps.
const KEPT: [usize; 2] = [128, 48];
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
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Neighbours {
    /// They are by place. The most active come first, so that most of what a list touches by place is close together.
    titles: Vec<IdHash>,
    /// Titles are dealt to the shards in turn. Each has a row of wide neighbours and then a row of near ones.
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
            self.shards[place % shards].row(place / shards * 2 + reach as usize)
        })
    }

    /// Runs on every worker at once, and each gets the whole result.
    pub fn count(feedback: Feedback<'_>, mesh: &mut Mesh) -> Result<Self> {
        let histories = Histories::gather(feedback, mesh)?;
        let occurrences = histories.own_occurrences(mesh)?;
        let shrunk = |place: usize| histories.counts[place] as f32 + SHRINKAGE;
        let mut counter = Counter {
            counts: vec![[0; 2]; histories.titles.len()],
            discounts: (0..histories.titles.len())
                .map(|place| shrunk(place).sqrt().sqrt().recip())
                .collect(),
            met: vec![0; histories.titles.len() + 1],
            met_count: 0,
            found: Default::default(),
        };

        // Growing would copy them. The part that stays unused is never touched.
        let mut rows = Ragged::with_capacity(
            2 * occurrences.len(),
            occurrences.len() * (KEPT[0] + KEPT[1]),
        );
        let mut yields = YieldCounter::default();
        let own = (mesh.index()..).step_by(mesh.peers());
        for (place, occurrences) in own.zip(occurrences.rows()) {
            counter.count(occurrences, &histories);
            let sampled = occurrences.len().max(1) as f32 / histories.counts[place] as f32;
            let scale = (2.0 * (WIDE + 1) as f32 * sampled * shrunk(place).sqrt()).recip();
            for strongest in counter.take_strongest() {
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

/// A place in a history, with how much of the window fits before and after it.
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
            let interactions = feedback.of_user(user, &mut scratch).interactions();
            history.extend(interactions.filter(|met| met.opinion.counts()).map(|met| {
                let number = numbers.number(met.title);
                if number == own.len() {
                    own.push((IdHash::of_key(met.title, feedback.names), 0));
                }
                own[number].1 += 1;
                (met.time, own[number].0, number as u32)
            }));
            yields.after(history.len(), mesh)?;
            history.sort_unstable_by_key(|&(time, title, _)| (time, title));
            lists.push_row(history.drain(..).map(|(_, _, number)| number));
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
            numbers
                .iter_mut()
                .for_each(|number| *number = places[*number as usize]);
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
                    let place = lists.values[position];
                    draw = draw.wrapping_mul(31).wrapping_add(place.into());
                    let (row, share) = samples[place as usize];
                    if (mix(draw) as u32) < share {
                        let [before, after] = [position - span.start, span.end - 1 - position]
                            .map(|room| room.min(WIDE) as u8);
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

    #[inline]
    fn around(&self, at: Occurrence) -> (&[u32], &[u32]) {
        let (places, position) = (
            &self.by_worker[usize::from(at.worker)].values,
            at.position as usize,
        );
        (
            &places[position - usize::from(at.before)..position],
            &places[position + 1..][..at.after.into()],
        )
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
    /// Wide and near, for each title.
    counts: Vec<[u32; 2]>,
    discounts: Vec<f32>,
    /// The first `met_count` are the titles whose counts are not zero.
    met: Vec<u32>,
    met_count: usize,
    found: [Vec<Found>; 2],
}

impl Counter {
    fn count(&mut self, occurrences: &[Occurrence], histories: &Histories) {
        for group in occurrences.chunks(16) {
            // Touching several windows first lets their cache misses overlap.
            let windows = group.iter().map(|&at| histories.around(at));
            let lines = windows.clone().flat_map(|(before, after)| {
                before
                    .iter()
                    .step_by(16)
                    .chain(after.iter().rev().step_by(16))
            });
            std::hint::black_box(lines.fold(0, |all, place| all ^ place));

            for (before, after) in windows {
                self.add(before.iter().rev(), 1);
                self.add(after.iter(), 2);
            }
        }
    }

    #[inline]
    fn add<'a>(&mut self, nearest_first: impl Iterator<Item = &'a u32> + Clone, factor: u32) {
        let (counts, met, mut met_count) =
            (&mut self.counts[..], &mut self.met[..], self.met_count);
        for (distance, &place) in nearest_first.clone().enumerate() {
            let wide = &mut counts[place as usize][0];
            // With no branch, since whether a title is new cannot be predicted.
            met[met_count] = place;
            met_count += usize::from(*wide == 0);
            *wide += factor * (WIDE - distance) as u32;
        }
        self.met_count = met_count;

        for (&place, weight) in nearest_first.zip(NEAR) {
            counts[place as usize][1] += factor * weight;
        }
    }

    /// Empties the counts into the strongest wide and near neighbours.
    fn take_strongest(&mut self) -> &[Vec<Found>; 2] {
        self.found.iter_mut().for_each(Vec::clear);
        for &place in &self.met[..std::mem::take(&mut self.met_count)] {
            let counts = std::mem::take(&mut self.counts[place as usize]);
            for (found, count) in self
                .found
                .iter_mut()
                .zip(counts)
                .filter(|(_, count)| *count > 0)
            {
                found.push(Found::new(
                    place,
                    count as f32 * self.discounts[place as usize],
                ));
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

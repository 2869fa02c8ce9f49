//! Titles that people rated soon before or after the ones that this user liked last.
//!
//! Each worker counts the neighbours of its own titles, one title at a time in one dense array, and keeps the
//! strongest. Counts are integers, so the result is exact.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::math::Ragged;
use crate::mesh::{Mesh, Progress};
use crate::models::dataset::{Dataset, Order, YieldCounter};
use crate::models::predictor::{Fit, Predictor, Profile, Scorer, TrainedOn};

/// Titles up to this many places apart in a history count as a pair.
const WINDOW: usize = 40;
const NEIGHBOURS: usize = 200;
/// Added to a title's number of ratings before dividing by it, so that rare titles do not win by chance.
const SHRINKAGE: f32 = 5.0;
/// A liked title weighs half as much as the one this many later.
const HALF_LIFE: f64 = 3.0;
/// Older titles than this many would add less than a millionth.
const RECENT: usize = 60;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Neighbour {
    title: u32,
    strength: f32,
}

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::models) struct Sequence {
    /// For each title, by title.
    neighbours: Ragged<Neighbour>,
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

type Histories = [std::sync::Arc<Ragged<u32>>];

impl Occurrence {
    #[inline]
    fn window(self, histories: &Histories) -> (&[u32], &[u32]) {
        let (titles, position) = (
            &histories[usize::from(self.worker)].values,
            self.position as usize,
        );
        (
            &titles[position - usize::from(self.before)..position],
            &titles[position + 1..][..self.after.into()],
        )
    }
}

/// Where each of this worker's titles stands in the histories.
fn occurrences(
    data: &Dataset,
    histories: &Histories,
    own: &[usize],
    mesh: &mut Mesh,
) -> Result<Ragged<Occurrence>> {
    let mut rows = vec![u32::MAX; data.titles.len()];
    own.iter()
        .zip(0..)
        .for_each(|(&title, row)| rows[title] = row);
    let mut found = Ragged::scatter(
        own.iter()
            .map(|&title| data.titles.totals[title].count as u64),
    );
    let mut yields = YieldCounter::default();
    for (lists, worker) in histories.iter().zip(0..) {
        for span in (0..lists.len()).map(|user| lists.span(user)) {
            for position in span.clone() {
                let row = rows[lists.values[position] as usize];
                if row != u32::MAX {
                    let [before, after] = [position - span.start, span.end - 1 - position]
                        .map(|room| room.min(WINDOW) as u8);
                    found.push(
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
            yields.after(span.len(), mesh)?;
        }
    }
    Ok(found.finish())
}

/// Deals the titles out, the most rated first, so that the workers' shares cost about the same.
fn deal(data: &Dataset, workers: usize) -> Vec<Vec<usize>> {
    let mut titles: Vec<usize> = (0..data.titles.len()).collect();
    titles.sort_by_key(|&title| -data.titles.totals[title].count);
    (0..workers)
        .map(|worker| {
            titles
                .iter()
                .copied()
                .skip(worker)
                .step_by(workers)
                .collect()
        })
        .collect()
}

struct Counter {
    counts: Vec<u32>,
    /// What a count is multiplied by, for each candidate.
    discounts: Vec<f32>,
    found: Vec<Neighbour>,
}

impl Counter {
    /// A pair `j` places apart adds `WINDOW + 1 - j` going back, and twice that going forward.
    fn count(&mut self, occurrences: &[Occurrence], histories: &Histories) {
        // Reading the ends of several windows first lets their cache misses overlap.
        for group in occurrences.chunks(16) {
            let ends = group
                .iter()
                .map(|at| at.window(histories))
                .flat_map(|(before, after)| {
                    [
                        before.first(),
                        before.get(16),
                        before.last(),
                        after.get(16),
                        after.last(),
                    ]
                });
            std::hint::black_box(ends.flatten().fold(0, |all, title| all ^ title));
            for (before, after) in group.iter().map(|at| at.window(histories)) {
                for (&title, weight) in before.iter().zip(1 + (WINDOW - before.len()) as u32..) {
                    self.counts[title as usize] = self.counts[title as usize].wrapping_add(weight);
                }
                for (&title, distance) in after.iter().zip(0..) {
                    self.counts[title as usize] =
                        self.counts[title as usize].wrapping_add(2 * (WINDOW as u32 - distance));
                }
            }
        }
    }

    /// Empties the counts into the strongest neighbours, by title.
    fn strongest(&mut self, occurrences: &[Occurrence], histories: &Histories) -> &[Neighbour] {
        let Self {
            counts,
            discounts,
            found,
        } = self;
        let keep = |found: &mut Vec<Neighbour>| {
            let order = |left: &Neighbour, right: &Neighbour| {
                right
                    .strength
                    .total_cmp(&left.strength)
                    .then(left.title.cmp(&right.title))
            };
            let weakest = found
                .select_nth_unstable_by(NEIGHBOURS - 1, order)
                .1
                .strength;
            found.truncate(NEIGHBOURS);
            weakest
        };
        let (mut bar, titles) = (f32::MIN_POSITIVE, counts.len());
        found.clear();
        let mut visit = |title: u32| {
            let strength =
                std::mem::take(&mut counts[title as usize]) as f32 * discounts[title as usize];
            if strength >= bar {
                found.push(Neighbour { title, strength });
                if found.len() == 3 * NEIGHBOURS {
                    bar = keep(found);
                }
            }
        };
        if occurrences.len() * 2 * WINDOW < titles {
            let windows = occurrences.iter().map(|at| at.window(histories));
            windows.for_each(|(before, after)| {
                before.iter().chain(after).for_each(|&title| visit(title))
            });
        } else {
            (0..titles as u32).for_each(visit);
        }
        if found.len() > NEIGHBOURS {
            keep(found);
        }
        found.sort_unstable_by_key(|neighbour| neighbour.title);
        found
    }
}

impl Predictor for Sequence {
    const ORDER: Order = Order::ByTime;

    fn train(data: &Dataset, _: &Fit<'_>, mesh: &mut Mesh, progress: &Progress) -> Result<Self> {
        let (histories, dealt) = (data.title_lists(mesh)?, deal(data, mesh.peers()));
        let own = &dealt[mesh.index()];
        let occurrences = occurrences(data, &histories, own, mesh)?;
        let _stage = progress.begin("training sequence", occurrences.values.len() as u64);
        let shrunk = |title: usize| data.titles.totals[title].count as f32 + SHRINKAGE;
        let discounts = (0..data.titles.len())
            .map(|title| shrunk(title).powf(-0.25))
            .collect();
        let mut counter = Counter {
            counts: vec![0; data.titles.len()],
            discounts,
            found: Vec::new(),
        };
        let (mut rows, mut yields) = (Ragged::default(), YieldCounter::default());
        for (&title, occurrences) in own.iter().zip(occurrences.rows()) {
            for some in occurrences.chunks(2048) {
                counter.count(some, &histories);
                yields.after(some.len() * 10 + 100, mesh)?;
            }
            let scale = (2.0 * (WINDOW + 1) as f32 * shrunk(title).sqrt()).recip();
            let scaled = |neighbour: &Neighbour| Neighbour {
                strength: neighbour.strength * scale,
                ..*neighbour
            };
            rows.push_row(
                counter
                    .strongest(occurrences, &histories)
                    .iter()
                    .map(scaled),
            );
            progress.advance(occurrences.len() as u64);
        }
        let shares = mesh.gather(rows)?;
        let mut lists: Vec<_> = shares
            .iter()
            .zip(&dealt)
            .flat_map(|(rows, titles)| titles.iter().zip(rows.rows()))
            .collect();
        lists.sort_unstable_by_key(|(title, _)| **title);
        let mut neighbours = Ragged::with_capacity(
            lists.len(),
            shares.iter().map(|rows| rows.values.len()).sum(),
        );
        for (_, list) in lists {
            neighbours.push_row(list.iter().copied());
            yields.after(list.len() / 8, mesh)?;
        }
        Ok(Self { neighbours })
    }

    fn fold_in<'a>(&'a self, trained: &'a TrainedOn, user: &'a Profile) -> Box<dyn Scorer + 'a> {
        let liked = user
            .known
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, known)| known.rating >= trained.scale.liked());
        let sources = liked
            .zip(0..RECENT as u32)
            .map(|((place, known), later)| Source {
                place,
                neighbours: self.neighbours.row(known.title as usize),
                weight: 0.5_f64.powf(f64::from(later) / HALF_LIFE),
            });
        Box::new(Recent {
            sources: sources.collect(),
            known: user.known.len(),
        })
    }
}

struct Source<'a> {
    /// Among the user's known ratings.
    place: usize,
    neighbours: &'a [Neighbour],
    weight: f64,
}

struct Recent<'a> {
    sources: Vec<Source<'a>>,
    known: usize,
}

fn or_no_opinion(score: f64) -> f64 {
    if score > 0.0 {
        score
    } else {
        f64::NEG_INFINITY
    }
}

impl Scorer for Recent<'_> {
    fn score(&self, title: usize) -> f64 {
        or_no_opinion(self.credit(title).iter().sum())
    }

    fn score_all(&self, scores: &mut [f64]) {
        scores.fill(f64::NEG_INFINITY);
        for source in &self.sources {
            for neighbour in source.neighbours {
                let score = &mut scores[neighbour.title as usize];
                *score = score.max(0.0) + source.weight * f64::from(neighbour.strength);
            }
        }
    }

    fn credit(&self, title: usize) -> Vec<f64> {
        let mut credit = vec![0.0; self.known];
        for Source {
            place,
            neighbours,
            weight,
        } in &self.sources
        {
            if let Ok(found) =
                neighbours.binary_search_by_key(&title, |neighbour| neighbour.title as usize)
            {
                credit[*place] = weight * f64::from(neighbours[found].strength);
            }
        }
        credit
    }
}

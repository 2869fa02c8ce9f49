//! Every user's titles in the order of time, and where each title occurs in them. Neighbours are counted from these.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use crate::domain::{HashMap, IdHash, KeyMap, VISIT_GAP};
use crate::error::Result;
use crate::math::Ragged;
use crate::math::random::mix;
use crate::memory;
use crate::mesh::Mesh;
use crate::models::dataset::YieldCounter;
use crate::views::live::{Feedback, Scratch};

/// One user's earlier times with one title count up to this many.
const MOST_EARLIER: usize = 16;
/// This bit marks a place in a history that is of the same moment as the one before it.
pub(super) const SAME_MOMENT: u32 = 1 << 31;
/// A title with more occurrences is counted on a sample of about this many.
const MOST_OCCURRENCES: u32 = 4096;
/// Many occurrences are gathered in about so many parts. Each part costs a pass over the histories.
const PARTS: u64 = 4;
const LEAST_PART: u64 = 1 << 20;

/// A history's titles are places in `titles`.
pub(super) struct Histories {
    titles: Vec<IdHash>,
    pub counts: Vec<u32>,
    by_worker: Vec<Arc<Ragged<u32>>>,
}

/// A place in a history, with how many places the history has before and after it, up to 255.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Occurrence {
    position: u32,
    worker: u16,
    before: u8,
    after: u8,
}

/// Which occurrences of this worker's titles are counted.
pub(super) struct Sample {
    /// For every title, its row among this worker's, and the share of all 32-bit numbers that its sample takes.
    shares: Vec<(u32, u32)>,
    /// By row.
    lengths: Vec<u64>,
}

impl Sample {
    pub fn titles(&self) -> usize {
        self.lengths.len()
    }

    /// Cuts the rows into parts that have about as many occurrences.
    pub fn parts(&self) -> Vec<Range<usize>> {
        let enough = (self.lengths.iter().sum::<u64>() / PARTS + 1).max(LEAST_PART);
        let (mut parts, mut start, mut sum) = (Vec::new(), 0, 0);
        for (length, end) in self.lengths.iter().zip(1..) {
            sum += length;
            if sum >= enough || end == self.titles() {
                parts.push(start..end);
                (start, sum) = (end, 0);
            }
        }
        parts
    }
}

impl Histories {
    pub fn gather(feedback: Feedback<'_>, mesh: &mut Mesh) -> Result<Self> {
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

    /// Gives the lists' memory back at once. They are shared, and the allocator keeps what another thread frees.
    pub fn into_titles(self) -> Vec<IdHash> {
        let unshared = self.by_worker.into_iter().filter_map(Arc::into_inner);
        unshared.for_each(|lists| memory::release(lists.values));
        self.titles
    }

    pub fn sample(&self, mesh: &mut Mesh) -> Result<Sample> {
        let mut shares = vec![(0, 0); self.titles.len()];
        let own = (mesh.index()..self.titles.len()).step_by(mesh.peers());
        for (place, row) in own.clone().zip(0_u32..) {
            let share = (u64::from(MOST_OCCURRENCES) << 32) / u64::from(self.counts[place]);
            shares[place] = (row, share.min(u32::MAX.into()) as u32);
        }

        let mut lengths = vec![0; own.len()];
        self.for_each_sampled(&shares, mesh, |row, _| lengths[row] += 1)?;
        Ok(Sample { shares, lengths })
    }

    /// The sampled occurrences of the titles in these rows.
    pub fn occurrences(
        &self,
        sample: &Sample,
        rows: Range<usize>,
        mesh: &mut Mesh,
    ) -> Result<Ragged<Occurrence>> {
        let within = |&(row, share): &(u32, u32)| {
            (
                row,
                if rows.contains(&(row as usize)) {
                    share
                } else {
                    0
                },
            )
        };
        let shares = Vec::from_iter(sample.shares.iter().map(within));

        let mut found = Ragged::scatter(sample.lengths[rows.clone()].iter().copied());
        self.for_each_sampled(&shares, mesh, |row, occurrence| {
            found.push(row - rows.start, occurrence)
        })?;
        Ok(found.finish())
    }

    fn for_each_sampled(
        &self,
        shares: &[(u32, u32)],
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
                    let (row, share) = shares[place as usize];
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
    pub fn around(&self, at: Occurrence, reach: usize) -> (&[u32], usize) {
        let [before, after] = [at.before, at.after].map(|room| reach.min(room.into()));
        let (places, position) = (
            &self.by_worker[usize::from(at.worker)].values,
            at.position as usize,
        );
        (&places[position - before..=position + after], before)
    }
}

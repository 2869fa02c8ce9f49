//! How often, how lately and how regularly a user came back to each of their titles.

use super::accumulator::best_first;
use super::strength;
use crate::domain::{HashMap, History, IdHash, Scale, Time};

/// The half-lives of a title's counts, in seconds: an hour, two weeks and 120 days.
const HALF_LIVES: [f32; 3] = [3600.0, 14.0 * 86_400.0, 120.0 * 86_400.0];
/// The half-lives of a title's shares, in the user's own moments. These suit a user at any pace.
const HALF_LIVES_IN_MOMENTS: [f32; 2] = [2.0, 8.0];

/// The times at which the user had one title.
#[derive(Clone, Copy)]
pub(in crate::lists) struct Repeat {
    pub times: f32,
    pub first: Time,
    pub last: Time,
    /// Its times under each half-life, as of the user's last moment.
    pub decayed_counts: [f32; 3],
    /// In what share of the user's moments it was, where later moments weigh more.
    pub recent_shares: [f32; 2],
    /// How many moments the user has had since its last time, and since its first.
    pub moments_since: [usize; 2],
    pub strength: f32,
}

/// The default knows no title. A list of unseen titles needs no more.
#[derive(Default)]
pub(in crate::lists) struct Repeats {
    by_title: HashMap<IdHash, Repeat>,
    pub moments: usize,
    /// The sum of the liked titles' slowest decayed counts.
    pub total: f32,
}

impl Repeats {
    pub fn of(history: &History, scale: Scale) -> Self {
        let earlier = history.earlier.iter().map(|(_, time)| *time);
        let mut moments: Vec<Time> = history
            .interactions
            .iter()
            .map(|interaction| interaction.time)
            .chain(earlier)
            .collect();
        moments.sort_unstable();
        moments.dedup();
        let end = moments.last().map_or(0, |last| last.unix());
        let moments_since =
            |time: Time| moments.len() - moments.partition_point(|moment| *moment <= time);
        // Under each half-life in moments, all the user's moments together weigh a little under 1.
        let units = HALF_LIVES_IN_MOMENTS.map(|half_life| {
            let all: f32 = (0..moments.len().min(200))
                .map(|since| (-(since as f32) / half_life).exp2())
                .sum();
            (all + 1.0).recip()
        });

        let mut by_title =
            HashMap::with_capacity_and_hasher(history.interactions.len(), Default::default());
        for interaction in &history.interactions {
            let repeat = Repeat {
                first: interaction.time,
                last: interaction.time,
                strength: strength(interaction.opinion, scale),
                times: 0.0,
                decayed_counts: [0.0; 3],
                recent_shares: [0.0; 2],
                moments_since: [moments_since(interaction.time); 2],
            };
            by_title.insert(interaction.title, repeat);
        }
        let latest = history
            .interactions
            .iter()
            .map(|interaction| (interaction.title, interaction.time));
        for (title, time) in latest.chain(history.earlier.iter().copied()) {
            let Some(repeat) = by_title.get_mut(&title) else {
                continue;
            };
            let since = moments_since(time);
            repeat.times += 1.0;
            for (count, half_life) in repeat.decayed_counts.iter_mut().zip(HALF_LIVES) {
                *count += ((time.unix() - end) as f32 / half_life).exp2();
            }
            for ((share, half_life), unit) in repeat
                .recent_shares
                .iter_mut()
                .zip(HALF_LIVES_IN_MOMENTS)
                .zip(units)
            {
                *share += unit * (-(since as f32) / half_life).exp2();
            }
            if time < repeat.first {
                (repeat.first, repeat.moments_since[1]) = (time, since);
            }
        }

        // A sum of integers is the same in any order.
        let thousandths = by_title
            .values()
            .map(|repeat| (1000.0 * repeat.habit()) as u64);
        Self {
            total: thousandths.sum::<u64>() as f32 / 1000.0,
            moments: moments.len(),
            by_title,
        }
    }

    #[inline]
    pub fn get(&self, title: IdHash) -> Option<&Repeat> {
        self.by_title.get(&title)
    }

    /// The titles that are most of a habit.
    pub fn strongest(&self, count: usize) -> impl Iterator<Item = IdHash> + use<> {
        let mut ranked: Vec<u128> = self
            .by_title
            .iter()
            .map(|(title, repeat)| best_first(repeat.habit(), *title))
            .collect();
        ranked.sort_unstable();
        ranked
            .into_iter()
            .take(count)
            .map(|ranked| IdHash(ranked as u64))
    }
}

impl Repeat {
    /// Its slowest decayed count, or 0 for a title that is not liked.
    pub fn habit(&self) -> f32 {
        if self.strength > 0.0 {
            self.decayed_counts[2]
        } else {
            0.0
        }
    }
}

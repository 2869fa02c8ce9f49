//! The lists that a developer would write in an afternoon, as lines for the models to beat.

use std::cmp::Reverse;

use crate::domain::{HashMap, Id};
use crate::math::Ragged;
use crate::math::metrics::DEEPEST;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Plain {
    /// The user's most frequent titles.
    Own,
    /// What most often came in the moment after one with the user's last titles.
    Follows,
    /// What most often was in one moment with the basket's titles.
    Pairs,
}

impl Plain {
    pub fn name(self) -> &'static str {
        ["own", "follows", "pairs"][self as usize]
    }
}

/// A title's count is divided by its number of moments and this, so that a rare title's pairs do not win by chance.
const SHRINKAGE: f64 = 5.0;

/// The liked titles of every moment so far. Titles and moments go by their numbers.
#[derive(Default)]
pub(super) struct Past {
    ids: Vec<Id>,
    numbers: HashMap<Id, u32>,
    moments: Ragged<u32>,
    /// For each moment, the same user's next.
    next: Vec<Option<u32>>,
    by_title: Vec<Vec<u32>>,
    by_user: HashMap<Id, Vec<u32>>,
}

impl Past {
    /// Each user's moments must come in the order of time.
    pub fn add(&mut self, user: &Id, titles: &[Id]) {
        if titles.is_empty() {
            return;
        }
        let (moment, own) = (
            self.next.len() as u32,
            self.by_user.entry(user.clone()).or_default(),
        );
        if let Some(&last) = own.last() {
            self.next[last as usize] = Some(moment);
        }
        own.push(moment);
        self.next.push(None);

        self.moments.push_row(titles.iter().map(|title| {
            let number = *self.numbers.entry(title.clone()).or_insert_with(|| {
                self.ids.push(title.clone());
                self.by_title.push(Vec::new());
                self.ids.len() as u32 - 1
            });
            self.by_title[number as usize].push(moment);
            number
        }));
    }

    /// The best titles that are open, and then those of `filler`.
    pub fn list(
        &self,
        plain: Plain,
        user: &Id,
        basket: &[Id],
        is_open: impl Fn(&Id) -> bool,
        filler: &[Id],
    ) -> Vec<Id> {
        let own = self.by_user.get(user).map_or(&[][..], Vec::as_slice);
        let mut scores = HashMap::<u32, f64>::default();
        let mut add = |moment: u32, amount: f64| {
            for &title in self.moments.row(moment as usize) {
                *scores.entry(title).or_default() += amount;
            }
        };
        let with = |title: u32| {
            let moments = &self.by_title[title as usize];
            moments
                .iter()
                .map(|&moment| (moment, (moments.len() as f64 + SHRINKAGE).recip()))
        };

        match plain {
            Plain::Own => own.iter().for_each(|&moment| add(moment, 1.0)),
            Plain::Follows => {
                let last = own
                    .last()
                    .map_or(&[][..], |&last| self.moments.row(last as usize));
                for (moment, share) in last.iter().flat_map(|&title| with(title)) {
                    self.next[moment as usize]
                        .into_iter()
                        .for_each(|next| add(next, share));
                }
            }
            Plain::Pairs => {
                let lines = basket.iter().filter_map(|title| self.numbers.get(title));
                lines
                    .flat_map(|&title| with(title))
                    .for_each(|(moment, share)| add(moment, share));
            }
        }

        // Positive floats order as their bits do.
        let ranked = scores
            .into_iter()
            .map(|(title, score)| (Reverse(score.to_bits()), &self.ids[title as usize]));
        let mut ranked: Vec<_> = ranked.collect();
        ranked.sort_unstable();
        let open = ranked
            .into_iter()
            .map(|(_, title)| title)
            .filter(|title| is_open(title));
        let mut list: Vec<Id> = open.take(DEEPEST).cloned().collect();
        let more: Vec<Id> = filler
            .iter()
            .filter(|title| !list.contains(title))
            .cloned()
            .collect();
        list.extend(more);
        list.truncate(DEEPEST);
        list
    }
}

//! The current ratings with users and titles numbered in id order, so that no result depends on who holds what.

use std::sync::{Arc, OnceLock};

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::holdout::{Holdout, Use};
use super::signals::{Signal, add_event_signals};
use crate::domain::{EventSlot, HashMap, Id, KeyMap, Names, Rating, Slot, Totals};
use crate::error::Result;
use crate::math::Ragged;
use crate::mesh::Mesh;
use crate::views::actions::{Runs, Shards};

/// How many ratings a loop handles between two yields.
const RATINGS_A_YIELD: usize = 20_000;

/// One worker's part of the data at one epoch.
pub(crate) struct WorkerData {
    pub actions: Runs,
    pub events: Runs<EventSlot>,
    pub names: Arc<Names>,
    /// Of each type of event, by its key.
    pub weights: Vec<f32>,
}

impl WorkerData {
    /// One of so many equal parts of a process's shards. No user is in two shards, so their runs need no merging.
    pub fn part(shards: &Shards, part: usize, parts: usize) -> Self {
        let (mut actions, mut events) = (Runs::default(), Runs::default());
        let length = shards.by_worker.len() / parts;
        for shard in &shards.by_worker[part * length..][..length] {
            actions.extend(&shard.actions);
            events.extend(&shard.events);
        }
        Self {
            actions,
            events,
            names: shards.names.clone(),
            weights: shards.weights.clone(),
        }
    }
}

/// Calls [`Mesh::yield_to_requests`] after every so much work.
#[derive(Default)]
pub(crate) struct YieldCounter(usize);

impl YieldCounter {
    #[inline]
    pub fn after(&mut self, ratings: usize, mesh: &mut Mesh) -> Result<()> {
        self.0 += ratings + 1;
        if self.0 < RATINGS_A_YIELD {
            return Ok(());
        }
        self.0 = 0;
        mesh.yield_to_requests()
    }
}

/// The rated titles by id, with the totals of their ratings.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TitleIndex {
    pub ids: Vec<Id>,
    pub totals: Vec<Totals>,
    pub overall: Totals,
    /// A list looks up every title of its user, for which a binary search is too slow.
    #[serde(skip)]
    pub(super) places: OnceLock<HashMap<Id, u32>>,
}

impl TitleIndex {
    /// Adds up the entries of each id, which must come in order.
    pub fn from_sorted(entries: impl IntoIterator<Item = (Id, Totals)>) -> Self {
        let mut index = Self::default();
        for (id, totals) in entries.into_iter().filter(|(_, totals)| totals.count > 0) {
            match index.totals.last_mut() {
                Some(last) if index.ids.last() == Some(&id) => last.merge(totals),
                _ => {
                    index.ids.push(id);
                    index.totals.push(totals);
                }
            }
            index.overall.merge(totals);
        }
        index
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn place(&self, id: &Id) -> Option<usize> {
        let places = self
            .places
            .get_or_init(|| self.ids.iter().cloned().zip(0..).collect());
        places.get(id).map(|&place| place as usize)
    }
}

/// A rating in a row: of a title in a user's row, by a user in a title's.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Entry {
    pub other: u32,
    hundredths: i32,
}

impl Entry {
    #[inline]
    pub fn rating(self) -> Rating {
        Rating(self.hundredths as i16)
    }

    #[inline]
    pub fn with_other(self, other: u32) -> Self {
        Self { other, ..self }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    ByTitle,
    ByTime,
}

pub(super) struct Dataset {
    pub titles: TitleIndex,
    /// The users of all workers.
    pub users: Vec<Id>,
    /// For each worker, the place in `users` of each of its rows, rising.
    pub places: Vec<Vec<u32>>,
    /// This worker's users.
    pub rows: Ragged<Entry>,
}

impl Dataset {
    /// Leaves out what is held out, and then the users with fewer than `min_ratings`.
    ///
    /// With `interest_as`, a title that a user's events show interest in counts as having that rating.
    pub fn gather(
        share: &WorkerData,
        holdout: Holdout,
        order: Order,
        min_ratings: usize,
        interest_as: Option<Rating>,
        mesh: &mut Mesh,
    ) -> Result<Self> {
        let WorkerData {
            actions,
            events,
            names,
            weights,
        } = share;
        let (mut keys, mut event_scratch) = (actions.users(), Vec::new());
        if interest_as.is_some() {
            keys.extend(events.users());
            keys.sort();
            keys.dedup();
        }
        names.sort_by_id(&mut keys, |key| *key);
        let mut rows = Ragged::with_capacity(keys.len(), actions.len());
        let (mut users, mut titles) = (Vec::new(), KeyMap::<Totals>::default());
        let (mut scratch, mut ratings, mut yields) =
            (Vec::new(), Vec::<Slot>::new(), YieldCounter::default());
        for key in keys {
            let user = names.id(key);
            ratings.clear();
            ratings.extend(actions.current(key, &mut scratch));
            if interest_as.is_some() {
                add_event_signals(
                    &mut ratings,
                    events.actions(key, &mut event_scratch),
                    weights,
                );
                ratings.retain(|slot| Signal::of(*slot) != Signal::Seen);
            }
            yields.after(ratings.len(), mesh)?;
            if order == Order::ByTime || holdout != Holdout::Nothing {
                names.sort_by_time(&mut ratings);
                let (count, mut positions) = (ratings.len(), 0..);
                ratings.retain(|slot| {
                    let title = || names.id(slot.title());
                    holdout.use_of(positions.next().unwrap_or(0), count, &user, title) == Use::Train
                });
            }
            if let Some(liked) = interest_as {
                // Dislikes had their place in the split, but these models would take them for interest.
                ratings.retain(|slot| Signal::of(*slot) != Signal::Dislike);
                let interest = ratings
                    .iter_mut()
                    .filter(|slot| Signal::of(**slot) == Signal::Interest);
                interest.for_each(|slot| *slot = Slot::new(slot.title(), slot.time(), liked));
            }
            if ratings.len() < min_ratings.max(1) {
                continue;
            }
            users.push(user);
            rows.push_row(ratings.iter().map(|slot| {
                let (number, totals) = titles.entry(slot.title());
                totals.add(slot.rating(), 1);
                Entry {
                    other: number as u32,
                    hundredths: slot.rating().0.into(),
                }
            }));
        }

        let titles: Vec<_> = titles
            .take()
            .into_iter()
            .map(|(key, totals)| (names.id(key), totals))
            .collect();
        let shares = mesh.all_gather(Arc::new((users, titles)))?;
        let mut all_titles: Vec<_> = shares
            .iter()
            .flat_map(|share| share.1.iter().cloned())
            .collect();
        all_titles.sort_unstable();
        let titles = TitleIndex::from_sorted(all_titles);
        mesh.yield_to_requests()?;
        let own_titles = &shares[mesh.index()].1;
        let renumbered: Vec<u32> = own_titles
            .iter()
            .map(|(id, _)| titles.place(id).unwrap_or(0) as u32)
            .collect();
        for row in 0..rows.len() {
            let entries = rows.row_mut(row);
            entries
                .iter_mut()
                .for_each(|entry| entry.other = renumbered[entry.other as usize]);
            if order == Order::ByTitle {
                entries.sort_unstable_by_key(|entry| entry.other);
            }
            yields.after(entries.len(), mesh)?;
        }

        let owned = shares
            .iter()
            .enumerate()
            .flat_map(|(worker, share)| share.0.iter().map(move |id| (id, worker)));
        let mut owned: Vec<_> = owned.collect();
        owned.sort();
        let mut places = vec![Vec::new(); mesh.peers()];
        owned
            .iter()
            .zip(0..)
            .for_each(|(&(_, worker), place)| places[worker].push(place));
        Ok(Self {
            titles,
            users: owned.into_iter().map(|(id, _)| id.clone()).collect(),
            places,
            rows,
        })
    }

    /// The titles of every worker's rows, without the ratings, shared within a process.
    pub fn title_lists(&self, mesh: &mut Mesh) -> Result<Vec<Arc<Ragged<u32>>>> {
        let mut lists = Ragged::with_capacity(self.rows.len(), self.rows.values.len());
        let mut yields = YieldCounter::default();
        for row in self.rows.rows() {
            lists.push_row(row.iter().map(|entry| entry.other));
            yields.after(row.len() / 8, mesh)?;
        }
        mesh.all_gather(Arc::new(lists))
    }

    /// Puts the rows of all workers in the order of `users`.
    pub fn in_user_order<T>(
        &self,
        by_worker: impl Iterator<Item = impl Iterator<Item = T>>,
    ) -> Vec<T> {
        let mut rows: Vec<_> = by_worker
            .zip(&self.places)
            .flat_map(|(rows, places)| places.iter().zip(rows))
            .collect();
        rows.sort_by_key(|(place, _)| **place);
        rows.into_iter().map(|(_, row)| row).collect()
    }
}

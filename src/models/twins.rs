//! The pairs of users whose sets of rated titles are most alike, searched on all workers at once.

use std::sync::Arc;

use pulp::Arch;
use serde::{Deserialize, Serialize};

use super::dataset::{Dataset, Order, WorkerData, YieldCounter};
use super::holdout::Holdout;
use crate::domain::{HashSet, Id, Key, Table, Value};
use crate::error::Result;
use crate::math::Ragged;
use crate::math::minhash::{Banding, absorb, hashes_of};
use crate::math::random::{hash_id, mix};
use crate::math::set_pairs::{Pair, SKETCH_LENGTH, Search, Sketch};
use crate::mesh::{Mesh, Progress};

pub(crate) const COLUMNS: &[&str] = &["user_a", "user_b", "shared", "jaccard_distance"];

/// Rows a band, round by round. Each round finds less similar pairs than the last, among more candidates.
const ROUNDS: [usize; 7] = [16, 8, 6, 4, 3, 2, 1];
/// The rounds end when a pair as good as the last one listed is this unlikely to have been missed.
const TOLERATED_MISS: f64 = 0.002;
/// Rarer titles are hashed each time they are met, so that the table of hashes stays small.
const TABULATED_FROM: i64 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub(crate) enum TwinSearch {
    Minhash,
    Exact,
}

/// Which twins to find: by default the 100 closest pairs of users with at least 5 ratings, by MinHash.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Twins {
    pub(crate) limit: usize,
    pub(crate) min_ratings: usize,
    pub(crate) method: TwinSearch,
    pub(crate) user: Option<Id>,
    pub(crate) seed: u64,
}

impl Default for Twins {
    fn default() -> Self {
        Self {
            limit: 100,
            min_ratings: 5,
            method: TwinSearch::Minhash,
            user: None,
            seed: 0,
        }
    }
}

impl Twins {
    /// The most pairs to list.
    #[must_use]
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Leaves out users with fewer ratings.
    #[must_use]
    pub fn min_ratings(self, min_ratings: usize) -> Self {
        Self {
            min_ratings,
            ..self
        }
    }

    /// The seed of the hash functions.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Misses no pair, which takes longer.
    #[must_use]
    pub fn exact(self) -> Self {
        Self {
            method: TwinSearch::Exact,
            ..self
        }
    }

    /// Only pairs with this user, which are always exact.
    #[must_use]
    pub fn user(self, user: impl Into<Id>) -> Self {
        Self {
            user: Some(user.into()),
            ..self
        }
    }
}

/// Two users, the lower id first.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TwinPair {
    pub users: [Id; 2],
    overlap: Pair,
}

pub(crate) fn table(pairs: &[TwinPair]) -> Table {
    let rows = pairs.iter().map(
        |TwinPair {
             users: [one, other],
             overlap,
         }| {
            let distance = f64::from(overlap.union - overlap.shared) / f64::from(overlap.union);
            vec![
                Value::id(one),
                Value::id(other),
                Value::count(overlap.shared),
                Value::Float(distance),
            ]
        },
    );
    Table::new(COLUMNS, rows)
}

impl Twins {
    /// The closest pairs among all users.
    pub(crate) fn search(
        &self,
        share: &WorkerData,
        mesh: &mut Mesh,
        progress: &Progress,
    ) -> Result<Vec<TwinPair>> {
        let mut data = Dataset::gather(
            share,
            Holdout::Nothing,
            Order::ByTitle,
            self.min_ratings,
            None,
            mesh,
        )?;
        let lists = data.title_lists(mesh)?;
        data.rows = Ragged::default();
        let sets = data.in_user_order(lists.iter().map(|lists| lists.rows()));
        let own_sketches = self.sketches(&data, &lists[mesh.index()], mesh)?;
        let sketches = mesh.all_gather(Arc::new(own_sketches))?;
        let sketches: Vec<&Sketch> =
            data.in_user_order(sketches.iter().map(|all| all.values.as_chunks().0.iter()));
        let mut search = Search::new(&sets, data.titles.len(), self.limit);
        let pool = |search: &mut Search<'_>, mesh: &mut Mesh| {
            mesh.all_gather(search.best()).map(|found| {
                found
                    .into_iter()
                    .flatten()
                    .for_each(|pair| search.offer(pair))
            })
        };

        // The exact method starts this way too: every pair found is real, and raises the bar that it prunes by.
        let mut is_settled = false;
        for banding in ROUNDS.map(|rows| Banding {
            bands: SKETCH_LENGTH / rows,
            rows,
        }) {
            let _stage = progress.begin(
                format!("searching bands of {}", banding.rows),
                banding.bands as u64,
            );
            for band in (mesh.index()..banding.bands).step_by(mesh.peers()) {
                Arch::new().dispatch(
                    #[inline(always)]
                    || search.search_band(&sketches, banding, band),
                );
                progress.advance(mesh.peers() as u64);
                mesh.yield_to_requests()?;
            }
            pool(&mut search, mesh)?;
            is_settled = banding.miss_chance(search.threshold()) < TOLERATED_MISS;
            if is_settled {
                break;
            }
        }
        if self.method == TwinSearch::Exact || !is_settled {
            let _stage = progress.begin("searching prefixes", sets.len() as u64);
            let mut prefixes = search.prefixes(|title| data.titles.totals[title as usize].count);
            for user in (mesh.index()..sets.len()).step_by(mesh.peers()) {
                search.search_prefix(&mut prefixes, user as u32);
                progress.advance(mesh.peers() as u64);
                mesh.yield_to_requests()?;
            }
            pool(&mut search, mesh)?;
        }
        let named = |overlap: Pair| TwinPair {
            users: [overlap.sets.0, overlap.sets.1].map(|user| data.users[user as usize].clone()),
            overlap,
        };
        Ok(search.best().into_iter().map(named).collect())
    }

    fn sketches(
        &self,
        data: &Dataset,
        lists: &Ragged<u32>,
        mesh: &mut Mesh,
    ) -> Result<Ragged<u32>> {
        let hashes = |title: usize| {
            hashes_of::<SKETCH_LENGTH>(hash_id(&data.titles.ids[title]) ^ mix(self.seed))
        };
        let is_common = |title: usize| data.titles.totals[title].count >= TABULATED_FROM;
        let table: Vec<_> = (0..data.titles.len())
            .map(|title| is_common(title).then(|| Box::new(hashes(title))))
            .collect();
        let (mut sketches, mut yields) = (
            Ragged::with_capacity(lists.len(), lists.len() * SKETCH_LENGTH),
            YieldCounter::default(),
        );
        for titles in lists.rows() {
            let mut least = [u32::MAX; SKETCH_LENGTH];
            Arch::new().dispatch(
                #[inline(always)]
                || {
                    for &title in titles {
                        match &table[title as usize] {
                            Some(hashes) => absorb(&mut least, hashes),
                            None => absorb(&mut least, &hashes(title as usize)),
                        }
                    }
                },
            );
            sketches.push_row(least);
            yields.after(titles.len(), mesh)?;
        }
        Ok(sketches)
    }

    /// The closest pairs with one user, whose titles these are, by one pass over the ratings.
    pub(crate) fn around(
        &self,
        user: &Id,
        titles: &[Key],
        share: &WorkerData,
        mesh: &mut Mesh,
    ) -> Result<Vec<TwinPair>> {
        let marked: HashSet<Key> = titles.iter().copied().collect();
        let (mut found, mut scratch, mut yields) =
            (Vec::new(), Vec::new(), YieldCounter::default());
        for key in share.actions.users() {
            let ratings = share.actions.current(key, &mut scratch);
            let count =
                |(size, shared), title| (size + 1, shared + usize::from(marked.contains(&title)));
            let (size, shared) = ratings.map(|slot| slot.title()).fold((0, 0), count);
            let other = share.names.id(key);
            if shared > 0 && size >= self.min_ratings && other != *user {
                let mut users = [user.clone(), other];
                users.sort();
                found.push(TwinPair {
                    users,
                    overlap: Pair::new((0, titles.len()), (0, size), shared),
                });
            }
            yields.after(size, mesh)?;
        }
        let best = |mut pairs: Vec<TwinPair>| {
            pairs.sort_unstable_by(|left, right| {
                (left.overlap, &left.users).cmp(&(right.overlap, &right.users))
            });
            pairs.truncate(self.limit);
            pairs
        };
        Ok(best(mesh.gather(best(found))?.concat()))
    }
}

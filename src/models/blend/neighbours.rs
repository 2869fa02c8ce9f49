//! Each title's long-run neighbours: those that people had soon before or after it in their histories.
//!
//! Distance is counted in *moments*, which are one user's rows of one second. A moment's titles are in no order, so a pair
//! within one counts alike both ways. A pair weighs less the larger the other title's moment is, by the root of its size.
//!
//! Each worker counts for its own titles, one at a time in one dense array. Counts are integers, so the result is exact.

use std::sync::{Arc, OnceLock};

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::histories::Histories;
use super::pair_counter::{KEPT, PairCounter};
use crate::domain::{HashMap, IdHash};
use crate::error::Result;
use crate::math::Ragged;
use crate::memory;
use crate::mesh::Mesh;
use crate::models::dataset::YieldCounter;
use crate::views::live::Feedback;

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
        let (sample, mut counter) = (histories.sample(mesh)?, PairCounter::new(&histories));

        // Growing would copy them. The part that stays unused is never touched.
        let mut rows = Ragged::with_capacity(
            KEPT.len() * sample.titles(),
            sample.titles() * KEPT.iter().sum::<usize>(),
        );
        let mut yields = YieldCounter::default();
        let mut own = (mesh.index()..).step_by(mesh.peers());
        for part in sample.parts() {
            let occurrences = histories.occurrences(&sample, part, mesh)?;
            for (occurrences, place) in occurrences.rows().zip(&mut own) {
                counter.push_neighbours(place, occurrences, &mut rows);
                yields.after(occurrences.len() * 10 + 100, mesh)?;
            }
            memory::release(occurrences.values);
        }
        Ok(Self {
            titles: histories.into_titles(),
            shards: mesh.all_gather(Arc::new(rows))?,
            places: OnceLock::new(),
        })
    }
}

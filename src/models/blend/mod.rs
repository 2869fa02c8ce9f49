//! What a training of `blend` leaves: each title's neighbours, and the numbers of the ranker's network.
//!
//! [`lists`](crate::lists) trains the network and makes the lists.

mod histories;
mod neighbours;
mod pair_counter;

use serde::{Deserialize, Serialize};

pub(crate) use neighbours::{Neighbour, Neighbours, Place, Reach};

use crate::domain::{EventType, pod_bytes};

/// What a list of `blend` is to foresee. Each has a ranker of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[non_exhaustive]
pub enum Targets {
    /// The titles of the user's next moment that are new to them
    #[default]
    New,
    /// All the titles of their next moment, repeats too
    All,
    /// The rest of an order
    Basket,
}

impl Targets {
    pub(crate) const EACH: [Self; 3] = [Self::New, Self::All, Self::Basket];
}

/// The default has learned nothing, and ranks by fixed weights and the live counts.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Blend {
    pub neighbours: Neighbours,
    /// One for each kind of [`Targets`]. Where the data had too few examples, it is empty.
    pub rankers: [Ranker; 3],
    /// The type that most events of interest had.
    pub commonest_type: Option<EventType>,
    /// How the ranker of new titles did on recent moments that it did not learn from.
    pub check: Option<Check>,
}

/// NDCG@10 on the same moments.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Check {
    pub ranker: f64,
    pub best_plain_list: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Ranker {
    /// How each feature is scaled before the network sees it.
    #[serde(with = "pod_bytes")]
    pub scaling: Vec<f32>,
    #[serde(with = "pod_bytes")]
    pub weights: Vec<f32>,
}

impl Blend {
    /// Raised with every change to the features or to the network. A stored model of another version is trained again.
    pub const STORED_VERSION: u32 = 2;

    pub fn has_learned(&self, targets: Targets) -> bool {
        !self.rankers[targets as usize].weights.is_empty()
    }

    /// The ranker for new titles stands in for one that could not be learned.
    pub fn ranker(&self, targets: Targets) -> &Ranker {
        let learned = if self.has_learned(targets) {
            targets
        } else {
            Targets::New
        };
        &self.rankers[learned as usize]
    }
}

//! What a training of `blend` leaves: each title's neighbours, and the numbers of the ranker's network.
//!
//! [`lists`](crate::lists) trains the network and makes the lists.

mod neighbours;

use serde::{Deserialize, Serialize};

pub(crate) use neighbours::{Neighbour, Neighbours, Place, Reach};

use crate::domain::pod_bytes;

/// The default has learned nothing, and ranks by fixed weights and the live counts.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Blend {
    pub neighbours: Neighbours,
    /// How each feature is scaled before the network sees it.
    #[serde(with = "pod_bytes")]
    pub scaling: Vec<f32>,
    /// The weights of each member of the ensemble in turn.
    #[serde(with = "pod_bytes")]
    pub weights: Vec<f32>,
}

impl Blend {
    /// Raised with every change to the features or to the network. A stored model of another version is trained again.
    pub const STORED_VERSION: u32 = 1;
}

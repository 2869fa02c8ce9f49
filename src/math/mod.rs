//! Hashing, least squares, set similarity, metrics, statistics and noise. Plain sequential code.

pub(crate) mod kernel;
pub(crate) mod lift;
pub(crate) mod logarithm;
pub(crate) mod metrics;
pub(crate) mod minhash;
pub(crate) mod noise;
mod prefetch;
mod ragged;
pub(crate) mod random;
pub(crate) mod set_pairs;
mod signature;
pub(crate) mod stats;
mod tournament;
pub(crate) mod varint;

pub(crate) use prefetch::prefetch;
pub(crate) use ragged::Ragged;
pub(crate) use signature::Signature;
pub(crate) use tournament::{Leaf, Tournament};

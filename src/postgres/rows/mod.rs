//! From a row's values ([`datum`]), through what it says ([`decoder`]), to the updates that it makes ([`mirror`]).

mod block;
pub(super) mod datum;
pub(super) mod decoder;
pub(super) mod mirror;
pub(super) mod row;

pub(super) use block::BlockWriter;

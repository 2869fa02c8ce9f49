//! From a row's values ([`datum`]), through what it says ([`decoder`]), to the updates that it makes ([`mirror`]).

pub(super) mod assembly;
mod block;
pub(super) mod datum;
pub(super) mod decoder;
pub(super) mod feed_reader;
pub(super) mod mirror;
mod revision;
pub(super) mod row;

pub(super) use block::BlockWriter;
pub(super) mod texts;

//! What the leader tells the other workers.

use serde::{Deserialize, Serialize};

use crate::domain::{EventType, Extent, Id, Key, Time, TypeKey};
use crate::input::{Piece, ReadOptions};
use crate::math::Signature;
use crate::views::Tick;

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::runtime) enum Command {
    /// Read these pieces, each with its place in the batch, keep their rows and report on them.
    Read(Vec<(usize, Piece)>, Box<ReadOptions>),
    /// Forget what was read: the batch is refused.
    Discard,
    Commit(Commit),
    /// Answer with these users' rows at this tick. It goes to the first worker of their process.
    Histories(Tick, Vec<Key>, Extent),
    /// The same for one user, and for these titles or for all.
    RowsOfTitles(Tick, Key, Option<Vec<Key>>),
    /// Answer with the buckets of these signatures.
    Buckets(Vec<Signature>),
    /// Keep the shards of these ticks, and let go of the others.
    Retain(Vec<Tick>),
    /// Give the memory that a large batch has freed back to the system.
    Trim,
    /// End, and give the process this exit status.
    Stop(u8),
}

/// Feed what was read into the dataflow, and see the tick through.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(in crate::runtime) struct Commit {
    pub tick: Tick,
    /// In the order in which they get their keys. The leader's process has them already, so only a cluster sends them.
    pub new_ids: Vec<Id>,
    /// How many ids the dictionary has with those.
    pub wide_id_count: usize,
    pub new_types: Vec<EventType>,
    /// No event has these any more.
    pub freed_types: Vec<TypeKey>,
    /// The latest time that can be real, if the tick is an epoch.
    pub clock: Option<Time>,
    /// No event before this time is taken in.
    pub cut_off: Option<Time>,
    /// Whether such events are arranged already, and must be dropped.
    pub raises_cut_off: bool,
    pub forget_times: bool,
    /// Whether the workers send their rows in step. Otherwise a large batch piles up in network buffers.
    pub in_step: bool,
}

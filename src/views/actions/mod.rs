//! The arrangements of rating actions and of events, keyed by user: 12 bytes an action, and 16 an event.
//!
//! One operator takes a tick's updates in input order, works out beside the trace what they change, and emits
//! that as a [`Run`], which also joins the trace. Views, histories, twins and training all read these runs.

mod arrangement;
mod join;
mod long_history;
mod packet;
mod resolve;
mod resolve_events;
mod run;
mod semijoin;
mod shards;
mod slot;
mod title_filter;

pub(crate) use arrangement::Actions;
pub(crate) use long_history::LongHistory;
pub(crate) use packet::{Partitioner, RowPacket};
pub(crate) use run::{Run, of_title};
pub(super) use semijoin::Side;
pub(crate) use shards::{LiveShard, Runs, Shard, Shards};
pub(crate) use slot::{Diffs, UserRow};

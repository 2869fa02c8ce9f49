//! The one arrangement of rating actions, keyed by user: 12 bytes an action.
//!
//! One operator takes a tick's updates in input order, works out beside the trace what they change, and emits
//! that as a [`Run`], which also joins the trace. Views, histories, twins and training all read these runs.

mod arrangement;
mod packet;
mod resolve;
mod run;
mod semijoin;
mod snapshot;

pub(crate) use arrangement::Actions;
pub(crate) use packet::{Partitioner, RowPacket};
pub(crate) use run::{Diffs, Run};
pub(super) use semijoin::Side;
pub(crate) use snapshot::Snapshot;

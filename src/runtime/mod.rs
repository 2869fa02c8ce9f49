//! Runs the dataflow on worker threads, in one process or several. Only the engine uses it.
//!
//! Worker 0 is the *leader*: it takes jobs from the [`Runtime`] handle and sends commands to the other workers. The
//! handle has one typed method for each job, so nothing outside this module can name the leader.

mod aside;
mod checkpoint;
mod cluster;
mod handle;
mod histories;
mod jobs;
mod leader;
mod lookup_cache;
mod lookups;
mod pass;
mod release;
mod report;
mod warnings;
mod workers;

pub(crate) use checkpoint::Checkpoint;
pub(crate) use cluster::inputs::Inputs;
pub(crate) use cluster::membership::{Address, Membership};
pub(crate) use handle::{Runtime, Scheduling, follow};
pub(crate) use leader::state::Setup;
pub use lookups::Lookups;
pub(crate) use pass::DataSnapshot;
pub(crate) use release::{PrivateAverage, Release, Terms};
pub use report::EpochReport;
pub(crate) use warnings::{Warnings, nothing_liked};
pub(crate) use workers::command::Extent;
pub(crate) use workers::threads::default_workers;

//! Runs the dataflow on worker threads, in one process or several. Only the engine uses it.
//!
//! Worker 0 is the *leader*: it takes jobs from the [`Runtime`] handle, sends commands to the other workers, and
//! publishes a snapshot after each epoch. Work that takes long runs over such a snapshot, on the [`executor`].

mod checkpoint;
mod cluster;
mod executor;
mod handle;
mod histories;
mod jobs;
mod leader;
mod lookup_cache;
mod lookups;
mod process;
mod release;
mod report;
mod seen_titles;
mod threads;
mod warnings;
mod workers;

pub(crate) use checkpoint::Checkpoint;
pub(crate) use cluster::inputs::Inputs;
pub(crate) use cluster::membership::{Address, Membership};
pub(crate) use executor::Lane;
pub use executor::user_search::UserOrder;
pub(crate) use executor::user_search::UserSearch;
pub(crate) use handle::{Runtime, follow};
pub(crate) use leader::state::Setup;
pub use lookups::Lookups;
pub(crate) use release::{PrivateAverage, Release, Terms};
pub use report::EpochReport;
pub(crate) use threads::default_workers;
pub(crate) use warnings::{Warnings, nothing_liked};

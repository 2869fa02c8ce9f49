//! Who owns workers, epochs, queries and the cluster? The library's front door.
//!
//! Worker 0 is the [`Leader`]: it takes jobs from the [`Engine`] handle and sends commands to the other workers,
//! which only follow. Every worker has a [`site::Site`], its part of the dataflow.

mod builder;
mod catalogue;
pub(crate) mod cluster;
mod command;
mod epochs;
mod follower;
mod handle;
mod histories;
mod leader;
mod lookups;
mod one_off;
mod predictions;
pub(crate) mod private;
mod questions;
mod report;
mod site;
mod tasks;
mod threads;
pub(crate) mod twins;
mod warnings;

pub use builder::EngineBuilder;
pub(crate) use builder::Setup;
pub(crate) use catalogue::Record as CatalogueRecord;
pub(crate) use follower::follow;
pub use handle::Engine;
pub(crate) use histories::Extent;
pub(crate) use leader::Leader;
pub use lookups::Lookups;
pub use report::EpochReport;
pub(crate) use tasks::Checkpoint;
pub(crate) use threads::{MAX_WORKERS, default_workers};
pub(crate) use warnings::{Warnings, nothing_liked};

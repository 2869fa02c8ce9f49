//! The one front door: every source writes through an [`Engine`], and every question is asked of one.
//!
//! It owns the write path (check, log, apply, publish), the store, the trained models and upkeep. [`start`] makes one,
//! [`shared`] holds what its threads share, and the files here are what it does.

mod backup;
mod fed_kinds;
mod following;
mod handle;
mod recorder;
mod shared;
mod start;
mod subscriptions;
mod tracking;
mod training;
mod upkeep;
mod writes;

pub use backup::back_up;
pub use handle::{Counters, Engine};
pub use shared::settings::{Notice, Upkeep};
pub(crate) use shared::state::State;
pub use shared::subscribers::Notification;
pub use start::builder::{CatalogueRule, EngineBuilder, StoreAccess};
pub use start::cluster::Cluster;
pub use start::prepared::PreparedEngine;
pub use tracking::Tracked;
pub use writes::Applied;
pub(crate) use writes::ResolvesLists;

//! The one front door: every source writes through an [`Engine`], and every question is asked of one.
//!
//! It owns the write path (check, log, apply, publish), the store, the trained models and upkeep. [`start`] makes one,
//! [`shared`] holds what its threads share, and the files here are what it does. [`instance`] keeps it in line with
//! the other engines of a shared store.

mod backup;
mod commit;
mod fed_kinds;
mod following;
mod handle;
mod instance;
mod recorder;
mod retention;
mod shared;
mod start;
mod subscriptions;
mod threads;
mod tracking;
mod training;
mod upkeep;
mod writes;

pub use backup::back_up;
pub(crate) use commit::ResolvesLists;
pub use handle::{Counters, Engine};
pub use shared::freshness::{InstanceState, InstanceStatus};
pub use shared::settings::{Notice, Upkeep};
pub(crate) use shared::state::State;
pub use shared::subscribers::Notification;
pub use start::builder::{CatalogueRule, EngineBuilder, StoreAccess};
pub use start::cluster::Cluster;
pub use start::prepared::PreparedEngine;
pub use tracking::Tracked;
pub use writes::Applied;

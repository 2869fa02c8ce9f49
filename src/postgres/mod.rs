//! Reads tables of PostgreSQL: once in a snapshot, and from then on by logical replication.
//!
//! [`schema`] finds the tables and watches them for changes. [`snapshot`] copies their rows, and [`replication`] streams
//! what comes after. Both decode through [`rows`], whose mirror of each table turns changes of rows into updates.

mod options;
mod position;
mod replication;
mod rows;
mod schema;
mod snapshot;
mod start;
mod subscription;

pub use options::Postgres;
pub(crate) use replication::ending::give_up;
pub(crate) use replication::follower::{Destination, Follower};
pub(crate) use replication::status::Monitor;
pub use replication::status::{PostgresState, PostgresStatus};
pub(crate) use replication::watchdog::Watchdog;
pub(crate) use rows::mirror::compact_mirrors;
pub(crate) use start::{PlannedSnapshot, check_resumption};
pub(crate) use subscription::Subscription;

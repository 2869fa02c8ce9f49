//! The start of an engine: settings, then files found and the store opened, then the load.

mod background;
pub(super) mod builder;
pub(super) mod cluster;
mod database;
mod doubts;
mod load;
pub(super) mod prepared;
mod starting_data;
mod store;
mod verify;

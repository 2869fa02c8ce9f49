//! What the threads of one engine share.

pub(super) mod freshness;
pub(super) mod models;
pub(super) mod settings;
pub(super) mod state;
pub(super) mod subscribers;
pub(super) mod upkeep_state;
pub(super) mod waiting_lists;
pub(super) mod write_queue;

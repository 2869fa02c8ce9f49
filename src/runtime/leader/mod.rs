//! What worker 0 does beside its share: takes jobs, gives the commands and publishes the snapshots.

mod clock;
pub(super) mod epochs;
pub(super) mod lookups;
mod merges;
pub(super) mod published;
mod site;
pub(super) mod state;

//! What worker 0 does beside its share: takes jobs, gives the commands and publishes the snapshots.

mod clock;
pub(super) mod epochs;
pub(super) mod lookups;
pub(super) mod published;
pub(super) mod state;

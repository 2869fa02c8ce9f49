//! What worker 0 does beside its share: takes jobs, gives the commands and holds the answers.

pub(super) mod catalogue;
mod clock;
pub(super) mod epochs;
pub(super) mod histories;
pub(super) mod lookups;
pub(super) mod passes;
pub(super) mod release;
pub(super) mod state;

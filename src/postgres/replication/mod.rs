//! Following the tables: what that needs of the server, the publication and the slot, and the stream of changes.

mod changes;
pub(super) mod ending;
pub(super) mod follower;
mod messages;
pub(super) mod prerequisites;
pub(super) mod publication;
mod reread;
pub(super) mod slot;
pub(super) mod status;
pub(super) mod watchdog;

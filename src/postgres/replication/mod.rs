//! Following the tables: what that needs of the server, the publication and the slot, and the stream of changes.

mod changes;
mod detach;
pub(super) mod follower;
mod messages;
pub(super) mod prerequisites;
pub(super) mod publication;
pub(super) mod slot;
pub(super) mod status;

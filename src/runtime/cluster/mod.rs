//! Makes the connections between processes and hands them to timely.
//!
//! timely's own connection code retries for ever, has no keepalive and trusts any peer.

mod connect;
pub(super) mod connections;
mod handshake;
pub(super) mod inputs;
mod link;
pub(super) mod membership;
mod peer;

//! A blocking client, on the `postgres-protocol` crate's messages and SCRAM.

pub(super) mod address;
pub(super) mod connection;
pub(super) mod encoding;
mod parameters;
mod sign_in;
mod tls;
pub(super) mod wire;

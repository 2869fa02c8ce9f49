//! A blocking client of PostgreSQL, on the `postgres-protocol` crate's messages and SCRAM.
//!
//! Followed tables are read through a [`connection`], and a shared store is written through a [`pipeline`].

pub(crate) mod address;
pub(crate) mod connection;
pub(crate) mod encoding;
pub(crate) mod fault;
pub(crate) mod listener;
mod parameters;
pub(crate) mod pipeline;
mod sign_in;
mod tls;
pub(crate) mod wire;

//! Lets workers talk outside a dataflow: ordered messages and collective operations over timely's channels.
//!
//! A worker's waits keep its dataflow running. Every wait ends with an error once any worker has failed.

mod channel;
mod collective;
mod failure;
mod inbox;
mod parts;
mod progress;
mod throttle;

pub(crate) use collective::{LEADER, Mesh, POLL_INTERVAL};
pub(crate) use failure::FailureFlag;
pub use progress::Progress;
pub(crate) use throttle::Throttle;

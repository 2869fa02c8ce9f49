//! Lets workers talk outside a dataflow: ordered messages and collective operations over timely's channels.
//!
//! Every wait here keeps the dataflow running and ends with an error once any worker has failed.

mod channel;
mod collective;
mod failure;
mod progress;
mod throttle;

pub(crate) use channel::{Channel, Message};
pub(crate) use collective::{LEADER, Mesh, POLL_INTERVAL};
pub(crate) use failure::FailureFlag;
pub use progress::Progress;
pub(crate) use throttle::Throttle;

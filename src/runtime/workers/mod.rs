//! What every worker runs: its part of the dataflow, and the commands that it obeys.

pub(super) mod command;
pub(super) mod follower;
pub(super) mod pool;
pub(super) mod state;

//! What every worker runs: its part of the dataflow, the commands that it obeys and the tasks that it joins.

pub(super) mod command;
pub(super) mod follower;
pub(super) mod pass_data;
pub(super) mod pass_worker;
pub(super) mod state;
pub(super) mod tasks;
pub(super) mod threads;

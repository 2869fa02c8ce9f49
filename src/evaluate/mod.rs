//! Measures how good models are.

mod copy;
mod coverage;
mod evaluation;
mod replay;
mod report;
mod request;
mod run_held_out;
mod run_replay;
mod scoring;
mod tune;

pub use evaluation::Evaluation;
pub use replay::{ReplayModel, ReplayRequest};
pub use request::{Evaluate, HeldOutPart};
pub use scoring::Cold;
pub use tune::Tune;

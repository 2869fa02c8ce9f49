//! Measures how good models are.

mod copy;
mod coverage;
mod evaluation;
mod replay;
mod report;
mod scoring;
mod tune;

pub use evaluation::{Evaluate, Evaluation, HeldOutPart};
pub use replay::{ReplayModel, ReplayRequest};
pub use scoring::Cold;
pub use tune::Tune;

//! Arrow's data frames in and out, for the Python package. It follows Arrow's versions, so it is no part of the stable API.

mod id_types;
mod input;
mod output;

pub use id_types::IdTypes;
pub use input::{Frame, FrameKind};
pub use output::to_batch;

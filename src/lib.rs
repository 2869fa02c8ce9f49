mod domain;
mod error;
mod input;
pub use error::*;

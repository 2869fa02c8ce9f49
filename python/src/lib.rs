//! The native half of the Python package: convert the arguments, call the library, convert the answer.

#![forbid(unsafe_code)]

mod engine;
mod errors;
mod inputs;
mod own_model;
mod questions;
mod settings;
mod signals;
mod table;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use super::engine::Engine;
    #[pymodule_export]
    use super::table::Rows;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `reelflow` command, and returns its exit status.
    #[pyfunction]
    fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| reelflow::run_arguments(arguments))
    }
}

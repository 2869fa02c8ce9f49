//! Regularised least squares for one row of a factor model: gather factors, form the Gram matrix, solve.
//!
//! The vector width is chosen at run time. Rows are padded with zeros to whole vectors of any width.

mod cholesky;
mod equations;
mod gram;
mod matrix;
mod vector;

pub(crate) use equations::Equations;
pub(crate) use matrix::{Matrix, Term};

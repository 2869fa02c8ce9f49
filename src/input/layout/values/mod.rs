//! Reads one kind of value from a cell of any type.

pub(in crate::input) mod amounts;
pub(in crate::input) mod ids;
pub(in crate::input) mod lists;
mod numbers;
pub(in crate::input) mod ratings;
pub(in crate::input) mod times;
mod written_dates;
pub(in crate::input) mod years;

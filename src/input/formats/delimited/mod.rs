//! Delimited text: CSV, TSV, pipe and `::` files, database dumps, and tables as SQL clients print them.

pub(in crate::input) mod dialect;
pub(in crate::input) mod reader;
pub(in crate::input) mod split;

//! Stage 2: decodes each format into rows of typed [cells](cell::Cell), and hands them to a [`sink::RowSink`].
//!
//! Nothing here knows what a column means.

#[cfg(feature = "arrow")]
pub(super) mod arrow;
#[cfg(feature = "arrow")]
mod arrow_values;
pub(super) mod cell;
pub(super) mod delimited;
pub(super) mod format;
pub(super) mod json;
mod json_document;
pub(super) mod netflix;
pub(super) mod parquet;
mod parquet_limits;
mod parquet_values;
pub(super) mod sink;
pub(super) mod sqlite;
pub(super) mod typed;
mod workbook;

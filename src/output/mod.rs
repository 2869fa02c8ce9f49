//! Writes answers as tables, CSV, JSON, Parquet and charts. It uses the public API alone.

pub(crate) mod charts;
mod delimited;
mod file;
mod format;
mod parquet;
mod rows;
pub(crate) mod text;

pub(crate) use file::{OutputFile, io_error};
pub(crate) use format::Format;
pub(crate) use rows::{RowWriter, write_table};

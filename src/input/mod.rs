//! How do bytes become updates?
//!
//! [`discover`] turns paths into [`Source`]s, [`sniff`] tells each one's layout, [`plan`] cuts them into
//! [`Piece`]s that workers read side by side, and one file a format reads a piece into an [`intake::Intake`].

pub(crate) mod block;
mod cells;
mod clean_rows;
mod columns;
mod dates;
mod delimited;
mod discover;
mod fields;
mod header;
mod headerless;
mod intake;
mod json;
mod netflix;
mod options;
mod parquet;
mod partition;
mod plan;
mod rows;
mod scanner;
mod side_files;
mod sniff;
mod source;
mod text;

pub(crate) use discover::{DataPaths, Delivery, SUCCESS_MARK, deliveries, is_data_file};
pub(crate) use intake::{Facts, Parsed};
pub(crate) use options::{ColumnNames, DateOrder, Delimiter, InputFormat, ReadOptions, TextEncoding};
pub(crate) use plan::{Piece, PieceReport, Seams, plan, read_in_batches, read_whole, reconcile};
pub(crate) use side_files::{read_pairs, read_queries, read_text, read_user_tags};
pub(crate) use source::{Bytes, Role, Source};

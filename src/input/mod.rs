//! Turns files into checked batches of updates, in three stages.
//!
//! 1. [`bytes`] finds the files, unpacks them and decodes their text.
//! 2. [`formats`] decodes each format into rows of typed cells.
//! 3. [`layout`] settles once a source which column is which field, checks that against the values, and makes
//!    updates of the rows.
//!
//! [`pieces`] runs the stages, on byte ranges that workers read side by side.

mod batch;
pub(crate) mod block;
mod bytes;
mod catalogue_ids;
mod field;
mod findings;
mod formats;
#[cfg(any(fuzzing, test))]
pub mod fuzzing;
mod inspect;
mod layout;
mod options;
mod pieces;
mod recent_times;
mod sampled_table;
mod segment;
mod side_files;
mod sources_file;
mod stated;
mod table_reader;

pub(crate) use batch::{CheckedBatch, new_event_types};
pub use bytes::arrivals::Arrivals;
pub(crate) use bytes::discover::{DataPaths, Delivery, deliveries};
pub(crate) use bytes::source::{Bytes, Role, Source};
pub(crate) use catalogue_ids::match_catalogue_ids;
pub(crate) use findings::{Findings, SourceSummary};
#[cfg(feature = "arrow")]
pub(crate) use formats::arrow::ArrowTable;
pub(crate) use formats::cell::{Cell, Cells, ITEM_SEPARATOR, Seconds};
pub(crate) use inspect::{check_options, inspect, recognise_events};
pub(crate) use layout::values::times::read_time;
pub use options::{DateOrder, InputFormat, ReadOptions};
pub(crate) use pieces::{
    Joined, Piece, PieceReport, Precautions, join, plan, read_first_rows, read_in_batches,
    read_whole,
};
pub(crate) use recent_times::RecentTimes;
pub(crate) use sampled_table::{SampledTable, ValueKind};
pub(crate) use segment::read_calls;
#[cfg(feature = "arrow")]
pub(crate) use side_files::read_id_columns;
pub(crate) use side_files::{read_pairs, read_user_tags};
pub use sources_file::Sources;
pub(crate) use sources_file::TableSource;
pub(crate) use stated::StatedColumns;
pub(crate) use table_reader::{RowContent, TableLayout, TableReader};

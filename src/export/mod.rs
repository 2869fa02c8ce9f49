//! Writes an engine's data as files that reelflow, and other tools, read back.

mod convert;
mod layout;
mod split;

pub(crate) use layout::DataWriter;
pub use layout::ExportFormat;

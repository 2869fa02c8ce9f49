//! Tables that are in memory as typed values already, with no bytes to decode.

use std::fmt::Debug;
use std::ops::Range;

use super::sink::{RowSink, Stop};

#[expect(private_interfaces, reason = "other modules only hand one over")]
pub(crate) trait TypedTable: Debug + Send + Sync {
    /// What notes call this kind of table.
    fn format(&self) -> &'static str;

    fn names(&self) -> Vec<String>;

    fn row_count(&self) -> u64;

    /// Whether these are only the first rows of a larger table.
    fn is_sample(&self) -> bool {
        false
    }

    /// Hands over these rows, numbered from 1.
    fn decode(&self, rows: Range<u64>, sink: &mut dyn RowSink) -> Result<(), Stop>;
}

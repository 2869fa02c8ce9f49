//! Where a format's decoder puts its rows.

use super::cell::{Cells, Seconds};
use crate::advice::Diagnostic;
use crate::error::Error;
use crate::input::options::Delimiter;

/// Why decoding ends before the input does.
#[derive(Debug)]
pub(in crate::input) enum Stop {
    Error(Error),
    /// The sink has seen all that it needs.
    Enough,
    /// The first rows were no guide to the rest, so the source must be read again after a survey of the whole.
    SurveyWhole,
    /// An id is not spelled as it prints, so the source must be read again with all spellings compared.
    WatchSpellings,
    /// A row depends on those before it, so the source must be read again in one piece.
    ReadWhole,
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// Something that a survey of the first rows may have missed.
#[derive(Clone, Copy)]
pub(in crate::input) enum Surprise<'a> {
    NotUtf8,
    Backslash,
    /// A JSON key that has no column.
    NewKey(&'a str),
    /// A key that no operation has.
    UnknownOperationKey(&'a str),
}

/// Whole lines of delimited text that have not been split.
pub(in crate::input) struct RawLines<'a> {
    pub bytes: &'a [u8],
    /// Only lines that start before this offset may be taken.
    pub limit: u64,
    pub delimiter: Delimiter,
    /// The cells that a line has.
    pub width: usize,
    /// A last cell that every line has without spelling it out, as under a Netflix title line.
    pub implied_id: Option<u64>,
}

/// Consecutive values of one column, none of them null.
#[cfg_attr(
    not(feature = "arrow"),
    expect(dead_code, reason = "only frames come in columns")
)]
pub(in crate::input) enum Values<'a> {
    /// The column is not read, or its values are of no kind below.
    Other,
    Ints(Vec<i64>),
    Floats(Vec<f64>),
    Instants(Vec<Seconds>),
    Texts(Vec<&'a str>),
}

/// How much of some [`RawLines`] a sink took.
#[derive(Clone, Copy, Default)]
pub(in crate::input) struct Taken {
    pub bytes: usize,
    pub lines: u64,
}

pub(in crate::input) trait RowSink {
    /// Takes a row, or the reason why the row at this line could not be decoded.
    fn row(&mut self, line: u64, row: Result<&mut Cells, Diagnostic>) -> Result<(), Stop>;

    /// Whether the column is read. A decoder may leave the others null.
    fn wants(&self, _column: usize) -> bool {
        true
    }

    /// Whether it keeps the values, and does not only look at them to settle a layout.
    fn reads_values(&self) -> bool {
        false
    }

    /// Offers the sink lines to read in place, which is several times faster than making cells of them.
    fn raw_lines(&mut self, _lines: RawLines<'_>) -> Result<Taken, Stop> {
        Ok(Taken::default())
    }

    /// Offers the sink these rows of some columns to read without cells. Returns how many it took, from the first on.
    #[cfg_attr(
        not(feature = "arrow"),
        expect(dead_code, reason = "only frames come in columns")
    )]
    fn columns(
        &mut self,
        _columns: &[Values<'_>],
        _rows: std::ops::Range<usize>,
    ) -> Result<usize, Stop> {
        Ok(0)
    }

    /// Comes before the row that it is about. An inner error makes that a bad row.
    fn surprise(
        &mut self,
        _line: u64,
        _surprise: Surprise<'_>,
    ) -> Result<Result<(), Diagnostic>, Stop> {
        Ok(Ok(()))
    }
}

/// A sink that looks at each good row until `visit` returns false.
pub(in crate::input) struct Visit<F>(pub F);

impl<F: FnMut(u64, &mut Cells) -> bool> RowSink for Visit<F> {
    fn row(&mut self, line: u64, row: Result<&mut Cells, Diagnostic>) -> Result<(), Stop> {
        if row.map_or(true, |cells| self.0(line, cells)) {
            Ok(())
        } else {
            Err(Stop::Enough)
        }
    }
}

//! Looks at a source's rows past its sample.

use super::derived::Deriver;
use super::sample::{Sample, add_partition};
use crate::error::Result;
use crate::input::bytes::source::Source;
use crate::input::formats::cell::Cells;
use crate::input::formats::format::Format;
use crate::input::formats::sink::{Stop, Visit};

#[derive(Clone, Copy)]
pub(super) struct Scan<'a> {
    pub source: &'a Source,
    pub format: &'a Format,
    pub sample: &'a Sample,
}

impl Scan<'_> {
    /// Shows each good row, with the sample's columns, until `visit` returns false.
    pub fn each_row(&self, mut visit: impl FnMut(&Cells) -> bool) -> Result<()> {
        let (derived, mut deriver) = (&self.sample.derived, Deriver::default());
        let mut sink = Visit(|_, cells: &mut Cells| {
            add_partition(cells, self.sample.own_width, &self.source.partition);
            let rows = deriver
                .start(derived, cells, false)
                .ok()
                .filter(|_| !cells.is_operation);
            (0..rows.unwrap_or(0)).all(|element| {
                deriver.fill(derived, element, cells);
                visit(cells)
            })
        });
        match self.format.decode_all(self.source, &mut sink) {
            Err(Stop::Error(error)) => Err(error),
            _ => Ok(()),
        }
    }

    /// The first thing that `find` makes of a row, in the whole source if need be.
    pub fn first<T>(&self, find: impl Fn(&Cells) -> Option<T>) -> Result<Option<T>> {
        let mut found = None;
        self.each_row(|cells| {
            found = find(cells);
            found.is_none()
        })?;
        Ok(found)
    }
}

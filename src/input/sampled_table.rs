//! The first rows of a database's table, from which its layout is settled as a file's is.

use std::ops::Range;
use std::sync::Arc;

use super::bytes::source::{Role, Source};
use super::field::Field;
use super::formats::cell::{Cell, Cells, Seconds};
use super::formats::sink::{RowSink, Stop};
use super::formats::typed::TypedTable;
use super::layout::names::Name;

/// What a column's type says of its values.
#[derive(Clone, Copy)]
pub(crate) enum ValueKind {
    Number,
    Instant,
    Other,
}

#[derive(Debug)]
pub(crate) struct SampledTable {
    format: &'static str,
    names: Vec<String>,
    rows: Vec<Cells>,
}

impl SampledTable {
    pub const ROWS: usize = super::layout::sample::SAMPLE_ROWS;

    pub fn new(format: &'static str, names: Vec<String>) -> Self {
        Self {
            format,
            names,
            rows: Vec::new(),
        }
    }

    pub fn push(&mut self, row: Cells) {
        self.rows.push(row);
    }

    /// Adds a row such as the columns could hold, so that an empty table gets the layout that it would have when full.
    pub fn push_typical(&mut self, kinds: impl Iterator<Item = ValueKind>) {
        const SOME_TIME: i64 = 1_600_000_000;

        let mut row = Cells::default();
        for (kind, name) in kinds.zip(self.names.iter().map(|name| Name::new(name))) {
            row.push(match kind {
                ValueKind::Instant => Cell::Instant(Seconds::exactly(SOME_TIME)),
                ValueKind::Number if name.rank(Field::Time).is_some_and(|rank| rank.is_usual) => {
                    Cell::Int(SOME_TIME.into())
                }
                ValueKind::Number if name.rank(Field::Year).is_some() => Cell::Int(2000),
                ValueKind::Number => Cell::Int(1),
                ValueKind::Other if name.is_some_id() || name.names_an_id() => Cell::Str("a"),
                ValueKind::Other => Cell::Null,
            });
        }
        self.push(row);
    }
}

impl Source {
    /// `bare_name` may stand before the name of a column, as in `order_items.sku`.
    pub fn sampled(name: &str, bare_name: &str, role: Role, table: SampledTable) -> Self {
        let mut source = Self::typed(name, role, Arc::new(table));
        source.table = Some(bare_name.into());
        source
    }
}

#[expect(private_interfaces, reason = "as the trait")]
impl TypedTable for SampledTable {
    fn format(&self) -> &'static str {
        self.format
    }

    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn is_sample(&self) -> bool {
        true
    }

    fn row_count(&self) -> u64 {
        self.rows.len() as u64
    }

    fn decode(&self, rows: Range<u64>, sink: &mut dyn RowSink) -> Result<(), Stop> {
        let rows = &self.rows[rows.start as usize..rows.end as usize];
        rows.iter()
            .zip(1..)
            .try_for_each(|(row, number)| sink.row(number, Ok(&mut row.clone())))
    }
}

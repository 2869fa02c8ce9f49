//! A data frame, as Arrow's record batches. It is read where it is, and never copied.

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::arrow_values::{push_cell, values};
use super::cell::Cells;
use super::sink::{RowSink, Stop, Values};
use super::typed::TypedTable;

/// So many rows of a few columns stay in the processor's cache.
const CHUNK_ROWS: usize = 1024;

#[derive(Debug)]
pub(crate) struct ArrowTable {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

#[expect(private_interfaces, reason = "as the trait")]
impl TypedTable for ArrowTable {
    fn format(&self) -> &'static str {
        "data frame"
    }

    fn names(&self) -> Vec<String> {
        self.schema
            .fields()
            .iter()
            .map(|field| field.name().clone())
            .collect()
    }

    fn row_count(&self) -> u64 {
        self.batches
            .iter()
            .map(|batch| batch.num_rows() as u64)
            .sum()
    }

    fn decode(&self, rows: Range<u64>, sink: &mut dyn RowSink) -> Result<(), Stop> {
        let wanted: Vec<bool> = (0..self.schema.fields().len())
            .map(|column| sink.wants(column))
            .collect();
        let (rows, mut first) = (rows.start as usize..rows.end as usize, 0);

        for batch in &self.batches {
            let [from, to] =
                [rows.start, rows.end].map(|row| row.saturating_sub(first).min(batch.num_rows()));
            for start in (from..to).step_by(CHUNK_ROWS) {
                let chunk = batch.slice(start, CHUNK_ROWS.min(to - start));
                decode_chunk(&chunk, &wanted, first + start - rows.start, sink)?;
            }
            first += batch.num_rows();
        }
        Ok(())
    }
}

fn decode_chunk(
    chunk: &RecordBatch,
    wanted: &[bool],
    rows_before: usize,
    sink: &mut dyn RowSink,
) -> Result<(), Stop> {
    let columns = || {
        chunk
            .columns()
            .iter()
            .zip(wanted)
            .map(|(column, is_wanted)| is_wanted.then_some(&**column))
    };
    let values: Vec<Values<'_>> = columns()
        .map(|column| column.and_then(values).unwrap_or(Values::Other))
        .collect();
    let (mut row, mut cells) = (0, Cells::default());

    loop {
        row += sink.columns(&values, row..chunk.num_rows())?;
        if row == chunk.num_rows() {
            return Ok(());
        }

        cells.clear();
        for column in columns() {
            match column {
                Some(column) => push_cell(column, row, &mut cells),
                None => cells.resize(cells.len() + 1),
            }
        }
        row += 1;
        sink.row((rows_before + row) as u64, Ok(&mut cells))?;
    }
}

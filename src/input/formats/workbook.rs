//! A sheet of an `.xlsx` workbook, streamed a cell at a time.

use calamine::{DataRef, ExcelDateTime};
use jiff::civil::Date;

use super::cell::{Cell, Cells, Seconds};
use super::sink::{RowSink, Stop};
use crate::advice::Diagnostic;
use crate::domain::Time;
use crate::input::bytes::expansion::check_expansion;
use crate::input::bytes::source::Source;
use crate::input::bytes::tables::{awaits_calculation, decode_workbook, open_workbook};

/// A sheet has no more.
const MAX_COLUMNS: usize = 16_384;
/// Spreadsheets keep 15 digits of a number.
const EXACT_TO: f64 = 1e15 - 1.0;

/// Reads the rows after the first `header_rows`.
pub(super) fn read(
    source: &Source,
    sheet: &str,
    header_rows: u64,
    sink: &mut dyn RowSink,
) -> Result<(), Stop> {
    source.with_plain_file(|path| {
        let mut workbook = open_workbook(source, path)?;
        let mut reader = decode_workbook(source, || workbook.worksheet_cells_reader(sheet))?;
        let (mut row, mut cells, mut text_bytes) = (0, Cells::default(), 0);
        let (stored, awaits_calculation) = (source.stored_size(), awaits_calculation(path));
        let mut uncomputed = None;

        loop {
            let cell = decode_workbook(source, || reader.next_cell_with_formula_metadata())?;
            let next_row = cell.as_ref().map(|cell| u64::from(cell.pos.0) + 1);
            if next_row != Some(row) {
                match uncomputed.take().filter(|_| row > header_rows) {
                    Some(column) => sink.row(row, Err(never_computed(column)))?,
                    None if row > header_rows && cells.used_len() > 0 => {
                        sink.row(row, Ok(&mut cells))?
                    }
                    None => {}
                }
                text_bytes += cells.text_len() as u64;
                cells.clear();
            }

            let Some((cell, next_row)) = cell.zip(next_row) else {
                return Ok(());
            };
            let column = cell.pos.1 as usize;
            if column < MAX_COLUMNS && sink.wants(column) {
                // A library that writes formulas without computing them leaves nothing there, or a zero.
                let is_placeholder = matches!(
                    cell.value,
                    DataRef::Empty | DataRef::Float(0.0) | DataRef::Int(0)
                ) || matches!(&cell.value, DataRef::DateTime(moment) if moment.as_f64() == 0.0);
                if cell.formula.is_some()
                    && awaits_calculation
                    && is_placeholder
                    && sink.reads_values()
                {
                    uncomputed.get_or_insert(column);
                } else if cell.value != DataRef::Empty {
                    cells.set(column, typed(&cell.value));
                }
            }
            row = next_row;
            // A shared string is stored once, and every cell may repeat it.
            check_expansion(stored, text_bytes + cells.text_len() as u64)
                .map_err(|error| source.error(error))?;
        }
    })
}

fn never_computed(column: usize) -> Diagnostic {
    format!(
        "column {} has a formula that was never computed; open the workbook in a spreadsheet program, recalculate it and save it",
        column + 1
    )
    .into()
}

fn typed<'a>(value: &'a DataRef<'a>) -> Cell<&'a str> {
    match value {
        DataRef::Int(number) => Cell::Int((*number).into()),
        DataRef::Float(value) => Cell::Float {
            value: *value,
            exact_to: EXACT_TO,
        },
        // People type numbers and marks for "no value" into text cells, as they do in CSV.
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            Cell::Text(text)
        }
        DataRef::SharedString(text) => Cell::Text(text),
        DataRef::Bool(flag) => Cell::Bool(*flag),
        DataRef::DateTime(moment) => date_or_time(moment),
        DataRef::Error(_) | DataRef::Empty => Cell::Null,
    }
}

/// The number counts days, so a time of day alone is below 1.
fn date_or_time(moment: &ExcelDateTime) -> Cell<&'static str> {
    const DAYS_TO_10000: f64 = 2_958_466.0;
    let days = moment.as_f64();
    let as_number = Cell::Float {
        value: days,
        exact_to: EXACT_TO,
    };
    if !(0.0..DAYS_TO_10000).contains(&days) || (days >= 1.0 && !moment.is_datetime()) {
        return as_number;
    }

    let (year, month, day, hour, minute, second, millisecond) = moment.to_ymd_hms_milli();
    let whole = i64::from(hour) * 3600 + i64::from(minute) * 60 + i64::from(second);
    let clock = Seconds {
        whole,
        had_fraction: millisecond != 0,
    };
    match Date::new(year as i16, month as i8, day as i8) {
        _ if days < 1.0 => Cell::TimeOfDay(clock),
        Ok(date) => Cell::Instant(Seconds {
            whole: Time::start_of(date).unix() + whole,
            ..clock
        }),
        Err(_) => as_number,
    }
}

//! The values of Arrow's arrays: one as a cell, or all at once.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, downcast_dictionary_array, downcast_integer_array,
};
use arrow_schema::{DataType, TimeUnit};

use super::cell::{Cell, Cells, ITEM_SEPARATOR, Seconds};
use super::sink::Values;

fn ticks_a_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}

fn natives<T: ArrowPrimitiveType>(array: &dyn Array) -> &[T::Native] {
    array.as_primitive::<T>().values()
}

/// A zoned time counts from 1970 in UTC, as one without a zone is taken to.
fn timestamps(array: &dyn Array, unit: TimeUnit) -> &[i64] {
    match unit {
        TimeUnit::Second => natives::<TimestampSecondType>(array),
        TimeUnit::Millisecond => natives::<TimestampMillisecondType>(array),
        TimeUnit::Microsecond => natives::<TimestampMicrosecondType>(array),
        TimeUnit::Nanosecond => natives::<TimestampNanosecondType>(array),
    }
}

fn text(array: &dyn Array, row: usize) -> Option<&str> {
    match array.data_type() {
        DataType::Utf8 => Some(array.as_string::<i32>().value(row)),
        DataType::LargeUtf8 => Some(array.as_string::<i64>().value(row)),
        DataType::Utf8View => Some(array.as_string_view().value(row)),
        _ => None,
    }
}

fn bytes(array: &dyn Array, row: usize) -> Option<&[u8]> {
    match array.data_type() {
        DataType::Binary => Some(array.as_binary::<i32>().value(row)),
        DataType::LargeBinary => Some(array.as_binary::<i64>().value(row)),
        DataType::BinaryView => Some(array.as_binary_view().value(row)),
        DataType::FixedSizeBinary(_) => Some(array.as_fixed_size_binary().value(row)),
        _ => None,
    }
}

fn items(array: &dyn Array, row: usize) -> Option<ArrayRef> {
    match array.data_type() {
        DataType::List(_) => Some(array.as_list::<i32>().value(row)),
        DataType::LargeList(_) => Some(array.as_list::<i64>().value(row)),
        DataType::ListView(_) => Some(array.as_list_view::<i32>().value(row)),
        DataType::LargeListView(_) => Some(array.as_list_view::<i64>().value(row)),
        DataType::FixedSizeList(..) => Some(array.as_fixed_size_list().value(row)),
        _ => None,
    }
}

fn integer(array: &dyn Array, row: usize) -> Option<i128> {
    downcast_integer_array!(array => Some(array.value(row).into()), _ => None)
}

fn float(value: f64, mantissa_digits: u32) -> Cell<&'static str> {
    Cell::Float {
        value,
        exact_to: ((1_u64 << mantissa_digits) - 1) as f64,
    }
}

fn decimal(units: Option<i128>, scale: i8) -> Cell<&'static str> {
    let units = units.and_then(|units| {
        units.checked_mul(10_i128.checked_pow(scale.min(0).unsigned_abs().into())?)
    });
    units.map_or(Cell::double(f64::INFINITY), |units| Cell::Decimal {
        units,
        places: scale.max(0) as u32,
    })
}

/// Of a number or a time.
fn scalar(array: &dyn Array, row: usize) -> Option<Cell<&'static str>> {
    let of_day = |ticks: i64, unit| Cell::TimeOfDay(Seconds::of_ticks(ticks, ticks_a_second(unit)));
    let duration = |ticks: i64, unit| Cell::double(ticks as f64 / ticks_a_second(unit) as f64);

    Some(match *array.data_type() {
        DataType::Boolean => Cell::Bool(array.as_boolean().value(row)),
        DataType::Float16 => float(
            natives::<Float16Type>(array)[row].into(),
            half::f16::MANTISSA_DIGITS,
        ),
        DataType::Float32 => float(
            natives::<Float32Type>(array)[row].into(),
            f32::MANTISSA_DIGITS,
        ),
        DataType::Float64 => Cell::double(natives::<Float64Type>(array)[row]),
        DataType::Decimal32(_, scale) => {
            decimal(Some(natives::<Decimal32Type>(array)[row].into()), scale)
        }
        DataType::Decimal64(_, scale) => {
            decimal(Some(natives::<Decimal64Type>(array)[row].into()), scale)
        }
        DataType::Decimal128(_, scale) => {
            decimal(Some(natives::<Decimal128Type>(array)[row]), scale)
        }
        DataType::Decimal256(_, scale) => {
            decimal(natives::<Decimal256Type>(array)[row].to_i128(), scale)
        }

        DataType::Timestamp(unit, _) => Cell::Instant(Seconds::of_ticks(
            timestamps(array, unit)[row],
            ticks_a_second(unit),
        )),
        DataType::Date32 => Cell::Instant(Seconds::exactly(
            86_400 * i64::from(natives::<Date32Type>(array)[row]),
        )),
        DataType::Date64 => {
            Cell::Instant(Seconds::of_ticks(natives::<Date64Type>(array)[row], 1_000))
        }
        DataType::Time32(unit @ TimeUnit::Second) => {
            of_day(natives::<Time32SecondType>(array)[row].into(), unit)
        }
        DataType::Time32(unit) => of_day(natives::<Time32MillisecondType>(array)[row].into(), unit),
        DataType::Time64(unit @ TimeUnit::Microsecond) => {
            of_day(natives::<Time64MicrosecondType>(array)[row], unit)
        }
        DataType::Time64(unit) => of_day(natives::<Time64NanosecondType>(array)[row], unit),
        DataType::Duration(unit @ TimeUnit::Second) => {
            duration(natives::<DurationSecondType>(array)[row], unit)
        }
        DataType::Duration(unit @ TimeUnit::Millisecond) => {
            duration(natives::<DurationMillisecondType>(array)[row], unit)
        }
        DataType::Duration(unit @ TimeUnit::Microsecond) => {
            duration(natives::<DurationMicrosecondType>(array)[row], unit)
        }
        DataType::Duration(unit) => duration(natives::<DurationNanosecondType>(array)[row], unit),
        _ => Cell::Int(integer(array, row)?),
    })
}

/// Sixteen bytes are a UUID.
fn hexadecimal(bytes: &[u8]) -> String {
    let dash = |place| {
        if bytes.len() == 16 && matches!(place, 4 | 6 | 8 | 10) {
            "-"
        } else {
            ""
        }
    };
    bytes
        .iter()
        .take(256)
        .enumerate()
        .map(|(place, byte)| format!("{}{byte:02x}", dash(place)))
        .collect()
}

/// A struct, or a list that holds structs, as JSON.
fn nested(array: &dyn Array, row: usize) -> Option<String> {
    let json_of = |array: &dyn Array, row| {
        let mut cells = Cells::default();
        push_cell(array, row, &mut cells);
        Some(cells.untrimmed(0))
            .filter(|cell| *cell != Cell::Null)
            .map_or("null".into(), Cell::to_json)
    };
    if let Some(fields) = array.as_struct_opt() {
        let members = fields.column_names().into_iter().zip(fields.columns());
        let members: Vec<String> = members
            .map(|(name, values)| format!("{}:{}", serde_json::json!(name), json_of(values, row)))
            .collect();
        return Some(format!("{{{}}}", members.join(",")));
    }
    let items = items(array, row).filter(|items| items.as_struct_opt().is_some())?;
    Some(format!(
        "[{}]",
        Vec::from_iter((0..items.len()).map(|item| json_of(&items, item))).join(",")
    ))
}

fn joined(items: &dyn Array) -> String {
    let mut cells = Cells::default();
    (0..items.len()).for_each(|item| push_cell(items, item, &mut cells));
    cells
        .iter()
        .filter(|cell| !cell.is_blank())
        .map(|cell| format!("{}{ITEM_SEPARATOR}", cell.shown()))
        .collect()
}

pub(super) fn push_cell(array: &dyn Array, row: usize, cells: &mut Cells) {
    if array.is_null(row) || array.data_type().is_null() {
        cells.push(Cell::Null);
    } else if let Some(cell) = text(array, row)
        .map(Cell::Str)
        .or_else(|| scalar(array, row))
    {
        cells.push(cell);
    } else if let Some(dictionary) = array.as_any_dictionary_opt() {
        match integer(dictionary.keys(), row)
            .and_then(|key| usize::try_from(key).ok())
            .filter(|key| *key < dictionary.values().len())
        {
            Some(key) => push_cell(dictionary.values(), key, cells),
            None => cells.push(Cell::Null),
        }
    } else if let Some(bytes) = bytes(array, row) {
        cells.push(Cell::Str(&hexadecimal(bytes)));
    } else if let Some(json) = nested(array, row) {
        cells.push(Cell::Json(&json));
    } else if let Some(items) = items(array, row) {
        cells.push(Cell::List(&joined(&items)));
    } else {
        // No field takes an object, so it is refused wherever it is read.
        cells.push(Cell::Json(
            &serde_json::json!({"type": array.data_type().to_string()}).to_string(),
        ));
    }
}

/// `None` if any is null, or if they are of another kind.
pub(super) fn values(array: &dyn Array) -> Option<Values<'_>> {
    if array.null_count() > 0 {
        return None;
    }
    let rows = 0..array.len();

    Some(match *array.data_type() {
        DataType::Float32 => Values::Floats(
            natives::<Float32Type>(array)
                .iter()
                .map(|&value| value.into())
                .collect(),
        ),
        DataType::Float64 => Values::Floats(natives::<Float64Type>(array).to_vec()),
        DataType::Decimal128(_, scale) => {
            let unit = 10_f64.powi(scale.into());
            Values::Floats(
                natives::<Decimal128Type>(array)
                    .iter()
                    .map(|&units| units as f64 / unit)
                    .collect(),
            )
        }
        DataType::Timestamp(unit, _) => {
            let ticks = ticks_a_second(unit);
            Values::Instants(
                timestamps(array, unit)
                    .iter()
                    .map(|&count| Seconds::of_ticks(count, ticks))
                    .collect(),
            )
        }
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => {
            Values::Texts(rows.map(|row| text(array, row)).collect::<Option<_>>()?)
        }
        DataType::Dictionary(..) => downcast_dictionary_array!(
            array => {
                let entries = &**array.values();
                let keys = array.keys_iter().map(|key| key.filter(|&key| key < entries.len() && entries.is_valid(key)));
                match entries.data_type().is_integer() {
                    true => Values::Ints(keys.map(|key| integer(entries, key?)?.try_into().ok()).collect::<Option<_>>()?),
                    false => Values::Texts(keys.map(|key| text(entries, key?)).collect::<Option<_>>()?),
                }
            },
            _ => return None
        ),
        DataType::UInt64
            if natives::<UInt64Type>(array)
                .iter()
                .any(|number| number >> 63 != 0) =>
        {
            return None;
        }
        _ => downcast_integer_array!(
            array => Values::Ints(array.values().iter().map(|&number| i128::from(number) as i64).collect()),
            _ => return None
        ),
    })
}

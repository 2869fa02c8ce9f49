//! One Parquet column's values as typed cells.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType, Int96};
use parquet::errors::Result as ParquetResult;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::cell::{Cell, Cells, ITEM_SEPARATOR, Seconds};
use crate::input::bytes::scanner::MAX_LINE_BYTES;
use crate::input::bytes::text::decode;

const ROWS_AT_A_TIME: usize = 4096;

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Plain,
    Unsigned,
    Days,
    /// With the ticks in a second.
    Instant(i64),
    TimeOfDay(i64),
    /// With the number of places.
    Decimal(u32),
    Uuid,
    HalfFloat,
    /// Polars writes its Int128 as 16 bytes with no annotation.
    Int128(ByteOrder),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ByteOrder {
    BigEndian,
    LittleEndian,
}

impl ByteOrder {
    /// Polars 2 turned the bytes round, and is the first to give its version.
    pub fn of_writer(created_by: &str) -> Self {
        let version = created_by
            .split_once("version ")
            .filter(|_| created_by.starts_with("Polars"));
        let is_recent = version
            .is_some_and(|(_, version)| !version.starts_with("0.") && !version.starts_with("1."));
        if is_recent {
            Self::LittleEndian
        } else {
            Self::BigEndian
        }
    }

    /// The order is a guess, so a number that is small in the other order alone is read that way.
    fn read(self, big_endian: i128) -> i128 {
        let swapped = big_endian.swap_bytes();
        let (usual, other) = if self == Self::BigEndian {
            (big_endian, swapped)
        } else {
            (swapped, big_endian)
        };
        let is_small = |number: i128| number.unsigned_abs() <= u64::MAX.into();
        if is_small(other) && usual.trailing_zeros() >= 80 {
            other
        } else {
            usual
        }
    }
}

impl Meaning {
    fn of(leaf: &ColumnDescriptor, int128_order: ByteOrder) -> Self {
        const NANOS: i64 = 1_000_000_000;
        let is_int128 =
            leaf.physical_type() == Type::FIXED_LEN_BYTE_ARRAY && leaf.type_length() == 16;
        match (leaf.logical_type_ref(), leaf.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) if time.unit == TimeUnit::NANOS => {
                Self::Instant(NANOS)
            }
            (Some(LogicalType::Time(time)), _) if time.unit == TimeUnit::NANOS => {
                Self::TimeOfDay(NANOS)
            }
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Float16), _) => Self::HalfFloat,
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Instant(1_000_000),
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Instant(1_000),
            (_, ConvertedType::TIME_MICROS) => Self::TimeOfDay(1_000_000),
            (_, ConvertedType::TIME_MILLIS) => Self::TimeOfDay(1_000),
            (_, ConvertedType::DATE) => Self::Days,
            (_, ConvertedType::DECIMAL) => Self::Decimal(leaf.type_scale().clamp(0, 76) as u32),
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            (None, ConvertedType::NONE) if is_int128 => Self::Int128(int128_order),
            _ => Self::Plain,
        }
    }

    fn integer(self, value: i64) -> Cell<&'static str> {
        match self {
            Self::Unsigned => Cell::Int((value as u64).into()),
            Self::Days => Cell::Instant(Seconds::exactly(value.saturating_mul(86_400))),
            Self::Instant(ticks) => Cell::Instant(Seconds::of_ticks(value, ticks)),
            Self::TimeOfDay(ticks) => Cell::TimeOfDay(Seconds::of_ticks(value, ticks)),
            Self::Decimal(places) => Cell::Decimal {
                units: value.into(),
                places,
            },
            _ => Cell::Int(value.into()),
        }
    }

    fn with_bytes(self, bytes: &[u8], take: impl FnOnce(Cell<&str>)) {
        let sign = -i128::from(bytes.first().is_some_and(|&byte| byte >= 128));
        let number = || {
            bytes
                .iter()
                .fold(sign, |number, &byte| number << 8 | i128::from(byte))
        };
        let high_bytes = &bytes[..bytes.len().saturating_sub(16)];

        match (self, bytes) {
            (Self::Decimal(_), _)
                if high_bytes
                    .iter()
                    .any(|&byte| byte != (number() >> 127) as u8) =>
            {
                take(Cell::Json("a decimal of more than 38 digits"));
            }
            (Self::Decimal(places), _) => take(Cell::Decimal {
                units: number(),
                places,
            }),
            (Self::Int128(order), _) => take(Cell::Int(order.read(number()))),
            (Self::HalfFloat, &[low, high]) => {
                let value = half::f16::from_le_bytes([low, high]);
                take(Cell::Float {
                    value: value.into(),
                    exact_to: 2047.0,
                });
            }
            (Self::Uuid, _) => {
                let hex = format!("{:032x}", number());
                take(Cell::Str(
                    &[
                        &hex[..8],
                        &hex[8..12],
                        &hex[12..16],
                        &hex[16..20],
                        &hex[20..],
                    ]
                    .join("-"),
                ));
            }
            _ => take(Cell::Str(&decode(bytes))),
        }
    }
}

/// Nanoseconds of a Julian day, as Spark and Impala write times.
fn int96_seconds(value: &Int96) -> Seconds {
    let nanoseconds = u64::from(value.data()[1]) << 32 | u64::from(value.data()[0]);
    Seconds {
        whole: value.to_seconds(),
        had_fraction: nanoseconds % 1_000_000_000 != 0,
    }
}

/// A decoded value. Strings stay in their page, so a long one that many rows repeat is held once.
enum Value {
    Fixed(Cell<&'static str>),
    Bytes(ByteArray),
}

pub(super) struct ColumnValues {
    reader: ColumnReader,
    leaf: ColumnDescPtr,
    meaning: Meaning,
    levels: Levels,
    /// The values of the rows that were last decoded, less the nulls.
    values: std::vec::IntoIter<Value>,
    list: String,
}

/// For each place in the decoded rows, how far down it is defined and whether it continues a list.
#[derive(Default)]
struct Levels {
    defined: Vec<i16>,
    repeated: Vec<i16>,
    next: usize,
}

impl Levels {
    fn decode<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        convert: impl FnMut(T::T) -> Value,
    ) -> ParquetResult<(usize, Vec<Value>)> {
        self.defined.clear();
        self.repeated.clear();
        self.next = 0;

        let mut values = Vec::new();
        let (rows, ..) = reader.read_records(
            ROWS_AT_A_TIME,
            Some(&mut self.defined),
            Some(&mut self.repeated),
            &mut values,
        )?;
        Ok((rows, values.into_iter().map(convert).collect()))
    }
}

impl ColumnValues {
    pub fn new(reader: ColumnReader, leaf: ColumnDescPtr, int128_order: ByteOrder) -> Self {
        let (meaning, levels) = (Meaning::of(&leaf, int128_order), Levels::default());
        Self {
            reader,
            leaf,
            meaning,
            levels,
            values: Vec::new().into_iter(),
            list: String::new(),
        }
    }

    /// Decodes the next rows, and returns their number.
    pub fn decode_more(&mut self) -> ParquetResult<usize> {
        use ColumnReader::*;
        let (meaning, levels) = (self.meaning, &mut self.levels);
        let widen = |value: i32| {
            if meaning == Meaning::Unsigned {
                (value as u32).into()
            } else {
                value.into()
            }
        };
        let single = |value: f32| Cell::Float {
            value: value.into(),
            exact_to: 16_777_215.0,
        };

        let (rows, values) = match &mut self.reader {
            BoolColumnReader(reader) => {
                levels.decode(reader, |value| Value::Fixed(Cell::Bool(value)))
            }
            Int32ColumnReader(reader) => {
                levels.decode(reader, |value| Value::Fixed(meaning.integer(widen(value))))
            }
            Int64ColumnReader(reader) => {
                levels.decode(reader, |value| Value::Fixed(meaning.integer(value)))
            }
            Int96ColumnReader(reader) => levels.decode(reader, |value| {
                Value::Fixed(Cell::Instant(int96_seconds(&value)))
            }),
            FloatColumnReader(reader) => levels.decode(reader, |value| Value::Fixed(single(value))),
            DoubleColumnReader(reader) => {
                levels.decode(reader, |value| Value::Fixed(Cell::double(value)))
            }
            ByteArrayColumnReader(reader) => levels.decode(reader, Value::Bytes),
            FixedLenByteArrayColumnReader(reader) => {
                levels.decode(reader, |value| Value::Bytes(value.into()))
            }
        }?;
        self.values = values.into_iter();
        Ok(rows)
    }

    /// Adds the next decoded row's cell to `cells`.
    #[inline]
    pub fn push_next(&mut self, cells: &mut Cells) {
        if self.leaf.max_rep_level() == 0 {
            return self.with_next_value(|cell| cells.push(cell));
        }

        let mut list = std::mem::take(&mut self.list);
        list.clear();
        // A field of a list of structs keeps its nulls as blanks, so that it stays in line with the other fields.
        let keeps_nulls = !["element", "item", "array", "array_element", "name"]
            .contains(&self.leaf.name())
            && self.leaf.path().parts().len() > 1;
        loop {
            self.with_next_value(|item| {
                if (keeps_nulls || item != Cell::Null) && list.len() <= MAX_LINE_BYTES {
                    list.push_str(&item.shown());
                    list.push(ITEM_SEPARATOR);
                }
            });
            if self
                .levels
                .repeated
                .get(self.levels.next)
                .is_none_or(|&depth| depth == 0)
            {
                break;
            }
        }
        cells.push(Cell::List(&list));
        self.list = list;
    }

    #[inline]
    fn with_next_value(&mut self, take: impl FnOnce(Cell<&str>)) {
        let is_defined = self
            .levels
            .defined
            .get(self.levels.next)
            .is_none_or(|&depth| depth == self.leaf.max_def_level());
        self.levels.next += 1;

        match is_defined.then(|| self.values.next()).flatten() {
            Some(Value::Fixed(cell)) => take(cell),
            Some(Value::Bytes(bytes)) => self.meaning.with_bytes(bytes.data(), take),
            None => take(Cell::Null),
        }
    }
}

//! Values of PostgreSQL's types. A snapshot brings them in binary and the stream as text, and both must give the same.

use bytes::Buf;
use jiff::civil::{DateTime, date};
use postgres_protocol::escape::escape_identifier;

use crate::input::{Cell, Cells, ITEM_SEPARATOR, Seconds, ValueKind};
use crate::postgres::position::Oid;
use crate::postgres::schema::catalog::Column;
use crate::postgres_client::encoding::TextEncoding;
use crate::postgres_client::fault::Fault;

const BOOL: Oid = Oid(16);
const INT8: Oid = Oid(20);
const INT2: Oid = Oid(21);
const INT4: Oid = Oid(23);
const TEXT: Oid = Oid(25);
const JSON: Oid = Oid(114);
const FLOAT4: Oid = Oid(700);
const FLOAT8: Oid = Oid(701);
const TEXT_ARRAY: Oid = Oid(1009);
const VARCHAR_ARRAY: Oid = Oid(1015);
const VARCHAR: Oid = Oid(1043);
const DATE: Oid = Oid(1082);
const TIMESTAMP: Oid = Oid(1114);
const TIMESTAMPTZ: Oid = Oid(1184);
const NUMERIC: Oid = Oid(1700);
const UUID: Oid = Oid(2950);
const JSONB: Oid = Oid(3802);

const MICROSECONDS: i64 = 1_000_000;
/// PostgreSQL counts from the start of 2000.
const ORIGIN: DateTime = date(2000, 1, 1).at(0, 0, 0, 0);
pub(in crate::postgres) const ORIGIN_SECONDS: i64 = 946_684_800;
/// In seconds from the origin.
const YEARS_1_TO_9999: std::ops::Range<i64> = -63_082_281_600..252_455_616_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::postgres) enum Datum<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    /// Microseconds from the origin.
    Instant(i64),
    Text(&'a str),
}

const FAR_TIME: Datum<'static> = Datum::Text("infinity, or a year outside 1 to 9999");

/// What to select for a column: the value itself where binary is faster, or else the text that the stream would bring.
/// `qualifier` stands before its name.
pub(in crate::postgres) fn selected(
    qualifier: &str,
    column: &Column,
    most_characters: Option<usize>,
) -> String {
    let name = format!("{qualifier}{}", escape_identifier(&column.name));
    let text = match column.value_type() {
        BOOL | INT2 | INT4 | INT8 | FLOAT4 | FLOAT8 | DATE | TIMESTAMP | TIMESTAMPTZ => {
            return name;
        }
        TEXT | VARCHAR => name,
        NUMERIC | UUID => format!("{name}::text"),
        // A cast does not always print as the type does.
        _ => format!("CASE WHEN num_nonnulls({name}) = 1 THEN format('%s', {name}) END"),
    };
    // `left` fails on a broken character at the very end, so it is used only where it stops short of that.
    most_characters.map_or(text.clone(), |most| {
        format!(
            "CASE WHEN octet_length({text}) > 4 * {most} THEN left({text}, {most}) ELSE {text} END"
        )
    })
}

/// Types of one class are read alike, so a column may change from one of them to another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::postgres) enum TypeClass {
    Bool,
    Int,
    Float4,
    Float8,
    Numeric,
    Date,
    Timestamp,
    Json,
    TextArray,
    /// Any other type, as it prints.
    Text,
}

impl TypeClass {
    pub fn of(column: &Column) -> Self {
        Self::of_type(column.value_type())
    }

    pub fn of_type(type_id: Oid) -> Self {
        match type_id {
            BOOL => Self::Bool,
            INT2 | INT4 | INT8 => Self::Int,
            FLOAT4 => Self::Float4,
            FLOAT8 => Self::Float8,
            NUMERIC => Self::Numeric,
            DATE => Self::Date,
            TIMESTAMP | TIMESTAMPTZ => Self::Timestamp,
            JSON | JSONB => Self::Json,
            TEXT_ARRAY | VARCHAR_ARRAY => Self::TextArray,
            _ => Self::Text,
        }
    }

    pub fn value_kind(self) -> ValueKind {
        match self {
            Self::Int | Self::Float4 | Self::Float8 | Self::Numeric => ValueKind::Number,
            Self::Date | Self::Timestamp => ValueKind::Instant,
            _ => ValueKind::Other,
        }
    }
}

impl<'a> Datum<'a> {
    fn instant(microseconds: Option<i64>) -> Self {
        microseconds
            .filter(|count| YEARS_1_TO_9999.contains(&count.div_euclid(MICROSECONDS)))
            .map_or(FAR_TIME, Self::Instant)
    }

    /// Of what [`selected`] selects. `None` for text that must be decoded first.
    #[inline]
    pub fn of_binary(
        class: TypeClass,
        bytes: Option<&'a [u8]>,
        encoding: TextEncoding,
    ) -> Result<Option<Self>, Fault> {
        let Some(mut bytes) = bytes else {
            return Ok(Some(Self::Null));
        };
        Ok(Some(match class {
            TypeClass::Bool => Self::Bool(bytes.try_get_u8()? != 0),
            TypeClass::Int => Self::Int(match bytes.len() {
                2 => bytes.try_get_i16()?.into(),
                4 => bytes.try_get_i32()?.into(),
                _ => bytes.try_get_i64()?,
            }),
            TypeClass::Float4 => Self::Float(bytes.try_get_f32()?.into()),
            TypeClass::Float8 => Self::Float(bytes.try_get_f64()?),
            TypeClass::Date => {
                Self::instant(i64::from(bytes.try_get_i32()?).checked_mul(86_400 * MICROSECONDS))
            }
            TypeClass::Timestamp => Self::instant(Some(bytes.try_get_i64()?)),
            _ => return Ok(encoding.as_is(bytes).map(Self::Text)),
        }))
    }

    pub fn of_text(class: TypeClass, text: Option<&'a str>) -> Self {
        let Some(text) = text else {
            return Self::Null;
        };
        let typed = match class {
            TypeClass::Bool => Some(Self::Bool(text == "t")),
            TypeClass::Int => text.parse().ok().map(Self::Int),
            TypeClass::Float4 => text
                .parse::<f32>()
                .ok()
                .map(|value| Self::Float(value.into())),
            TypeClass::Float8 => text.parse().ok().map(Self::Float),
            TypeClass::Date | TypeClass::Timestamp => {
                let civil = text.trim_end_matches("+00").parse::<DateTime>().ok();
                Some(Self::instant(civil.map(|civil| {
                    civil.duration_since(ORIGIN).as_micros() as i64
                })))
            }
            _ => None,
        };
        typed.unwrap_or(Self::Text(text))
    }

    #[inline]
    pub fn push_to(self, class: TypeClass, cells: &mut Cells) {
        let items;
        cells.push(match (self, class) {
            (Self::Null, _) => Cell::Null,
            (Self::Bool(flag), _) => Cell::Bool(flag),
            (Self::Int(number), _) => Cell::Int(number.into()),
            (Self::Float(value), TypeClass::Float4) => Cell::Float {
                value,
                exact_to: f64::from((1 << f32::MANTISSA_DIGITS) - 1),
            },
            (Self::Float(value), _) => Cell::double(value),
            (Self::Instant(count), _) => Cell::Instant(Seconds::of_ticks(
                count + ORIGIN_SECONDS * MICROSECONDS,
                MICROSECONDS,
            )),
            (Self::Text(text), TypeClass::Numeric) => decimal(text),
            (Self::Text(text), TypeClass::Json) if text.starts_with(['[', '{']) => Cell::Json(text),
            (Self::Text(text), TypeClass::TextArray) => {
                items = array_items(text);
                Cell::List(&items)
            }
            (Self::Text(text), _) => Cell::Str(text),
        });
    }
}

fn decimal(text: &str) -> Cell<&str> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let mut digits = whole
        .trim_start_matches('-')
        .chars()
        .chain(fraction.chars());
    let units = digits.try_fold(0_i128, |units, digit| {
        units
            .checked_mul(10)?
            .checked_add(digit.to_digit(10)?.into())
    });

    match units {
        Some(units) => Cell::Decimal {
            units: if text.starts_with('-') { -units } else { units },
            places: fraction.len() as u32,
        },
        None => Cell::double(text.parse().unwrap_or(f64::NAN)),
    }
}

/// The items of `{a,"b c",NULL}` at any depth, less the nulls, as a list's cell holds them.
fn array_items(text: &str) -> String {
    let (mut items, mut item) = (String::new(), String::new());
    let (mut is_quoted, mut was_quoted) = (false, false);

    let mut chars = text.chars().skip_while(|next| *next != '{');
    while let Some(next) = chars.next() {
        match next {
            '\\' => item.extend(chars.next()),
            '"' => (is_quoted, was_quoted) = (!is_quoted, true),
            '{' | '}' | ',' if !is_quoted => {
                if !item.is_empty() && (was_quoted || item != "NULL") {
                    items.extend(item.chars().chain([ITEM_SEPARATOR]));
                }
                (item, was_quoted) = (String::new(), false);
            }
            _ => item.push(next),
        }
    }
    items
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_and_binary_give_the_same_times() {
        for (text, microseconds) in [
            ("2000-01-01 00:00:01.5+00", 1_500_000),
            ("1999-12-31 23:59:59.999999", -1),
            ("0001-01-01 00:00:00", YEARS_1_TO_9999.start * MICROSECONDS),
            (
                "9999-12-31 23:59:59",
                (YEARS_1_TO_9999.end - 1) * MICROSECONDS,
            ),
            (
                "0001-12-31 23:59:59+00 BC",
                (YEARS_1_TO_9999.start - 1) * MICROSECONDS,
            ),
            ("10000-01-01 00:00:00", YEARS_1_TO_9999.end * MICROSECONDS),
            ("infinity", i64::MAX),
        ] {
            let bytes = microseconds.to_be_bytes();
            assert_eq!(
                Some(Datum::of_text(TypeClass::Timestamp, Some(text))),
                Datum::of_binary(TypeClass::Timestamp, Some(&bytes), TextEncoding::Utf8).unwrap(),
                "{text}"
            );
        }
    }

    #[test]
    fn arrays_keep_their_items_whole() {
        let items = array_items(r#"[0:1][1:3]={{'80s,"a, \"b\"",NULL},{"NULL",[x],""}}"#);
        assert_eq!(
            items.split_terminator(ITEM_SEPARATOR).collect::<Vec<_>>(),
            ["'80s", "a, \"b\"", "NULL", "[x]"]
        );
    }
}

//! Ids of users and titles.

use std::borrow::Cow;

use super::numbers::{is_scientific, whole_number};
use crate::advice::{Advice, Diagnostic};
use crate::domain::{Dictionary, Id, IdStyle, Key};
use crate::input::formats::cell::Cell;
use crate::text::{excerpt, is_digits};

const MAX_ID_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) enum Side {
    User,
    Title,
}

impl Side {
    pub fn name(self) -> &'static str {
        if self == Self::User { "user" } else { "title" }
    }
}

/// An id that still borrows its cell, since most are in the dictionary already.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::input) enum CellId<'a> {
    Number(u64),
    Text(Cow<'a, str>),
}

impl CellId<'_> {
    pub fn to_id(&self) -> Id {
        match self {
            Self::Number(number) => Id::from(*number),
            Self::Text(text) => Id::verbatim(text),
        }
    }

    #[inline]
    pub fn intern(&self, dictionary: &mut Dictionary) -> Key {
        match self {
            Self::Number(number) => dictionary.intern_number(*number),
            Self::Text(text) => dictionary.intern_text(text),
        }
    }

    fn integer(number: i128) -> Self {
        u64::try_from(number).map_or_else(|_| Self::Text(number.to_string().into()), Self::Number)
    }
}

/// Whether these are digits as a number prints them.
pub(in crate::input) fn is_plain_number(text: &str) -> bool {
    is_digits(text) && (text == "0" || !text.starts_with('0'))
}

#[inline]
pub(in crate::input) fn read(
    cell: Cell<&str>,
    side: Side,
    style: IdStyle,
) -> Result<CellId<'_>, Diagnostic> {
    let what = side.name();
    match cell {
        Cell::Int(number) => Ok(CellId::integer(number)),
        Cell::Text("" | "\\N") | Cell::Str("") | Cell::Null => {
            Err(format!("the {what} id is missing").into())
        }
        Cell::Text(text) if style == IdStyle::Auto && cell.is_missing() => {
            let advice =
                Advice::new(format!("if {} is an id, give", excerpt(text))).option("ids", "text");
            Err(Diagnostic::advised(
                format!("the {what} id is missing"),
                advice,
            ))
        }
        Cell::Text(text) | Cell::Str(text) => of_text(text, what, style),
        Cell::Float { value, .. } if value.is_nan() => {
            Err(format!("the {what} id is missing").into())
        }
        Cell::Float { value, exact_to } if value.abs() > exact_to => Err(format!(
            "{what} id {value:e} has lost digits to floating point; save the column as text"
        )
        .into()),
        Cell::Float { value, .. } if value.fract() == 0.0 => Ok(CellId::integer(value as i128)),
        Cell::Decimal { units, places } => {
            match 10_i128.checked_pow(places).filter(|unit| units % unit == 0) {
                Some(unit) => Ok(CellId::integer(units / unit)),
                None => Ok(CellId::Text(cell.shown())),
            }
        }
        Cell::Float { value, .. } => Err(format!("{what} id {value} is not a whole number").into()),
        Cell::List(_) | Cell::Json(_) => {
            Err(format!("the {what} id must not be a list or an object").into())
        }
        Cell::Bool(_) | Cell::Instant(_) | Cell::TimeOfDay(_) => Err(format!(
            "{what} id {} is neither text nor a whole number",
            cell.shown()
        )
        .into()),
    }
}

fn of_text<'a>(text: &'a str, what: &str, style: IdStyle) -> Result<CellId<'a>, Diagnostic> {
    if text.len() > MAX_ID_BYTES {
        return Err(
            format!("the {what} id is longer than the limit of {MAX_ID_BYTES} bytes").into(),
        );
    }
    if text.contains(char::is_control) {
        return Err(format!("{what} id {} holds a control character", excerpt(text)).into());
    }
    if style == IdStyle::Text {
        let number = text.parse().ok().filter(|_| is_plain_number(text));
        return Ok(number.map_or(CellId::Text(text.into()), CellId::Number));
    }

    let unsigned = text.strip_prefix('-').unwrap_or(text);
    match whole_number(unsigned) {
        Some(digits) if digits.len() == unsigned.len() && text.starts_with('-') => {
            Ok(CellId::Text(text.into()))
        }
        Some(digits) if text.starts_with('-') => Ok(CellId::Text(format!("-{digits}").into())),
        Some(digits) => Ok(digits.parse().map_or(CellId::Text(digits), CellId::Number)),
        None if is_scientific(unsigned) => Err(format!(
            "{what} id {text} has lost digits to scientific notation; save the column as text"
        )
        .into()),
        None => Ok(CellId::Text(text.into())),
    }
}

//! Reads ids, ratings, years and keyword lists from the text of a cell.

use std::borrow::Cow;

use super::text::excerpt;
use crate::domain::{Id, Rating};

/// Why a row is bad.
pub(super) type Cause = String;

const MAX_ID_BYTES: usize = 256;

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The ways in which databases and data frames write "no value".
pub(super) fn is_missing(text: &str) -> bool {
    matches!(
        text,
        "" | "\\N" | "NULL" | "null" | "NaN" | "nan" | "NaT" | "NA" | "N/A" | "#N/A" | "<NA>" | "None"
    )
}

/// The digits of a whole number as a spreadsheet or a data frame may show it: `12.0`, `1,234`, `1 234`.
pub(super) fn whole_number(text: &str) -> Option<Cow<'_, str>> {
    let text = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(text);
    if is_digits(text) {
        return Some(text.into());
    }
    let whole = match text.rsplit_once(['.', ',']) {
        Some((whole, "0" | "00")) => whole,
        _ => text,
    };
    if is_digits(whole) {
        return Some(whole.into());
    }
    let separator = whole.chars().find(|c| !c.is_ascii_digit())?;
    let groups: Vec<&str> = whole.split(separator).collect();
    // One point is a decimal point; four groups could be a network address.
    let groups_thousands = matches!(separator, ',' | ' ' | '\u{a0}' | '\u{202f}' | '\'');
    let well_grouped = groups[0].len() <= 3 && groups[1..].iter().all(|group| group.len() == 3);
    (groups_thousands && well_grouped && groups.iter().all(|group| is_digits(group)))
        .then(|| groups.concat().into())
}

/// Whether a spreadsheet has shown a number as `1.23457E+15`.
pub(super) fn is_scientific(text: &str) -> bool {
    (text.contains("E+") || text.contains("e+")) && decimal(text).is_some()
}

pub(super) fn id(text: &str, what: &str) -> Result<Id, Cause> {
    if let Some(digits) = whole_number(text) {
        let too_great = |_| format!("{what} id {} is past the limit of 2^64-1", excerpt(text));
        return digits.parse::<u64>().map(Id::from).map_err(too_great);
    }
    if is_missing(text) {
        Err(format!("the {what} id is missing"))
    } else if text.len() > MAX_ID_BYTES {
        Err(format!("the {what} id is longer than the limit of {MAX_ID_BYTES} bytes"))
    } else if text.contains(char::is_control) {
        Err(format!("{what} id {} holds a control character", excerpt(text)))
    } else if is_scientific(text) {
        Err(format!("{what} id {text} has lost digits to scientific notation; save the column as text"))
    } else {
        Ok(text.into())
    }
}

/// A number with a decimal point or a decimal comma.
pub(super) fn decimal(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| text.replacen(',', ".", 1).replacen('\u{2212}', "-", 1).parse().ok())
}

pub(super) fn rating(text: &str) -> Result<Rating, Cause> {
    match decimal(text) {
        Some(value) => Rating::new(value).map_err(|error| error.to_string()),
        None if is_missing(text) => Err("the rating is missing".into()),
        None => Err(format!("rating {} is not a number", excerpt(text))),
    }
}

/// A year, or the year of a date written with four digits for it.
pub(super) fn year(text: &str) -> Result<Option<i16>, Cause> {
    if is_missing(text) {
        return Ok(None);
    }
    let digits = whole_number(text).filter(|digits| digits.len() <= 4);
    let in_date = || text.split(|c: char| !c.is_ascii_digit()).find(|part| part.len() == 4).map(Cow::from);
    let year = digits.or_else(in_date).and_then(|digits| digits.parse().ok());
    year.map(Some).ok_or_else(|| format!("year {} is not a year", excerpt(text)))
}

/// Genres in one cell: `a|b`, `a, b`, `a;b`, or a list as Python or SQL prints it.
pub(super) fn genre_list(text: &str) -> Vec<&str> {
    if let Some(items) = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        let items = items.split(',').flat_map(|item| item.split("' '"));
        return items.map(|item| item.trim().trim_matches(['\'', '"'])).collect();
    }
    match text {
        _ if is_missing(text) => Vec::new(),
        _ if text.contains('|') => text.split('|').collect(),
        _ => text.split([',', ';']).collect(),
    }
}

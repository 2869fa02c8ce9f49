//! Numbers as spreadsheets and data frames write them in text.

use std::borrow::Cow;

use crate::text::is_digits;

/// The digits of a whole number that may be written `12.0`, `1,234`, `1 234`, `="12"` or `1.200e+01`.
pub(super) fn whole_number(text: &str) -> Option<Cow<'_, str>> {
    let text = text
        .strip_prefix("=\"")
        .and_then(|rest| rest.strip_suffix('"'))
        .unwrap_or(text);
    if is_digits(text) {
        return Some(text.into());
    }
    if is_scientific(text) {
        return exact_scientific(text).map(Cow::from);
    }

    // Three zeros after a point or a comma are as likely to be a thousand.
    let is_zero_fraction = |fraction: &str| {
        fraction.len() != 3 && is_digits(fraction) && fraction.bytes().all(|byte| byte == b'0')
    };
    let whole = text
        .rsplit_once(['.', ','])
        .filter(|(_, fraction)| is_zero_fraction(fraction))
        .map_or(text, |(whole, _)| whole);
    if is_digits(whole) {
        return Some(whole.into());
    }

    // One point is a decimal point; four groups could be a network address.
    let separator = whole.chars().find(|c| !c.is_ascii_digit())?;
    if !matches!(separator, ',' | ' ' | '\u{a0}' | '\u{202f}' | '\'') {
        return None;
    }
    let groups: Vec<&str> = whole.split(separator).collect();
    let is_well_grouped = groups[0].len() <= 3 && groups[1..].iter().all(|group| group.len() == 3);
    (is_well_grouped && groups.iter().all(|group| is_digits(group))).then(|| groups.concat().into())
}

/// Whether a number is written like `1.23457E+15`.
pub(super) fn is_scientific(text: &str) -> bool {
    (text.contains("E+") || text.contains("e+"))
        && text.starts_with(|c: char| c.is_ascii_digit())
        && decimal(text).is_some()
}

/// The digits of a whole number in scientific notation, unless some may have been lost.
fn exact_scientific(text: &str) -> Option<String> {
    let (mantissa, exponent) = text.split_once(['e', 'E'])?;
    let (digits, exponent) = (
        mantissa.bytes().filter(u8::is_ascii_digit).count(),
        exponent.parse::<usize>().ok()?,
    );
    let value = decimal(text).filter(|value| value.fract() == 0.0 && *value < 9e15)?;

    // R writes 100000 as 1e+05. Spreadsheets begin to round at 12 digits.
    (digits > exponent || (digits == 1 && exponent < 11)).then(|| format!("{value:.0}"))
}

/// A number with a decimal point or a decimal comma.
pub(super) fn decimal(text: &str) -> Option<f64> {
    let with_point = || {
        text.replacen(',', ".", 1)
            .replacen('\u{2212}', "-", 1)
            .parse()
            .ok()
    };
    text.parse()
        .ok()
        .or_else(|| text.contains([',', '\u{2212}']).then(with_point)?)
}

//! The cells of [clean rows](super::clean_rows). Each function gives a value and the bytes after it, or `None` if in doubt.

use jiff::civil::Date;

use super::values::times::{COMPACT_TIMES, unix_seconds};
use crate::domain::{EventValue, Rating, TextPrefix, Time};
use crate::input::options::Delimiter;

/// A longer one goes the general way.
const LONGEST_CELL: usize = 296;

/// `none` can be a type, and `None` is still no value. Every such word starts with one of these.
#[inline(always)]
pub(super) fn could_mean_missing(name: &[u8]) -> bool {
    name.len() <= 4 && matches!(name.first(), Some(b'n' | b'N' | b'#' | b'<' | b'\\'))
}

/// It compares whole words, since a call to `memcmp` would cost more. So it says no within eight bytes of the end.
#[inline(always)]
pub(super) fn starts_with(bytes: &[u8], (other, length): TextPrefix<'_>) -> bool {
    let words = bytes.as_chunks().0.iter().zip(other.as_chunks().0);
    for ((word, other), start) in words.zip((0..).step_by(8)) {
        let differences = u64::from_le_bytes(*word) ^ u64::from_le_bytes(*other);
        if differences != 0 || length <= start + 8 {
            return length <= start + differences.trailing_zeros() as usize / 8;
        }
    }
    false
}

/// Digits with at most two decimals. Three could be a group of thousands.
#[inline(always)]
pub(super) fn value(bytes: &[u8]) -> Option<(EventValue, &[u8])> {
    let (whole, rest) = number(bytes).filter(|(whole, _)| *whole < 1 << 40)?;
    let digit = |byte: &u8| u64::from(byte - b'0');
    let (hundredths, rest) = match rest {
        [b'.', tenths @ b'0'..=b'9', last @ b'0'..=b'9', rest @ ..] => {
            (digit(tenths) * 10 + digit(last), rest)
        }
        [b'.', tenths @ b'0'..=b'9', rest @ ..] => (digit(tenths) * 10, rest),
        _ => (0, rest),
    };
    Some((
        EventValue::new((whole * 100 + hundredths) as f64 / 100.0)?,
        rest,
    ))
}

/// The value and the number of the leading digits, up to eight, all read at once.
#[inline(always)]
fn eight_digits(bytes: &[u8]) -> Option<(u64, usize)> {
    let digits = u64::from_le_bytes(*bytes.first_chunk()?) ^ 0x3030_3030_3030_3030;
    let not_digit = (digits.wrapping_add(0x7676_7676_7676_7676) | digits) & 0x8080_8080_8080_8080;
    let count = not_digit.trailing_zeros() / 8;
    // With no digits the value is of no use, so the shift may wrap.
    let aligned = digits.wrapping_shl(64 - 8 * count);
    let pairs = (aligned.wrapping_mul(1 + (10 << 8)) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(1 + (100 << 16)) >> 16) & 0x0000_ffff_0000_ffff;
    Some((fours.wrapping_mul(1 + (10_000 << 32)) >> 32, count as usize))
}

/// The leading digits, if there are 1 to 19 of them.
#[inline(always)]
pub(super) fn number(bytes: &[u8]) -> Option<(u64, &[u8])> {
    const POWERS: [u64; 9] = [
        1,
        10,
        100,
        1_000,
        10_000,
        100_000,
        1_000_000,
        10_000_000,
        100_000_000,
    ];
    let (mut value, mut length) = eight_digits(bytes)?;
    let mut last_count = length;
    while last_count == 8 {
        let (more, count) =
            eight_digits(&bytes[length..]).filter(|(_, count)| length + count <= 19)?;
        if count > 0 {
            value = value * POWERS[count] + more;
        }
        (length, last_count) = (length + count, count);
    }
    (length > 0).then(|| (value, &bytes[length..]))
}

/// The place of the first delimiter, line end or quote, if it is near.
#[inline(always)]
fn cell_length(bytes: &[u8], delimiter: Delimiter) -> Option<usize> {
    let ends = |&byte: &u8| delimiter.may_start_with(byte) || matches!(byte, b'\n' | b'\r' | b'"');
    let Delimiter::Byte(delimiter) = delimiter else {
        return bytes.iter().take(LONGEST_CELL).position(ends);
    };

    // Eight bytes at a time. The lowest bit that is set marks the first match.
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let (words, tail) = bytes.as_chunks();
    for (word, start) in words.iter().zip((0..LONGEST_CELL).step_by(8)) {
        let zeros = |byte: u8| {
            let differences = u64::from_le_bytes(*word) ^ (ONES * u64::from(byte));
            differences.wrapping_sub(ONES) & !differences
        };
        let found = (zeros(delimiter) | zeros(b'\n') | zeros(b'\r') | zeros(b'"')) & ONES << 7;
        if found != 0 {
            return Some(start + found.trailing_zeros() as usize / 8);
        }
    }
    let start = Some(bytes.len() - tail.len()).filter(|start| *start < LONGEST_CELL)?;
    Some(start + tail.iter().position(ends)?)
}

/// A cell with no quotes, whose end no backslash could escape.
#[inline(always)]
pub(super) fn text(bytes: &[u8], delimiter: Delimiter) -> Option<(&[u8], &[u8])> {
    let (text, rest) = bytes.split_at(cell_length(bytes, delimiter)?);
    // Between runs of white space no cell is empty.
    let is_sure = text
        .last()
        .map_or(delimiter != Delimiter::Blanks, |&last| last != b'\\');
    is_sure.then_some((text, rest))
}

#[inline(always)]
pub(super) fn rating(bytes: &[u8]) -> Option<(Rating, &[u8])> {
    let digit = |byte: &u8| i16::from(byte - b'0');
    let (whole, rest) = match bytes {
        [tens @ b'0'..=b'9', units @ b'0'..=b'9', rest @ ..] => {
            (digit(tens) * 10 + digit(units), rest)
        }
        [units @ b'0'..=b'9', rest @ ..] => (digit(units), rest),
        _ => return None,
    };
    let (fraction, rest) = match rest {
        [b'.', tenths @ b'0'..=b'9', last @ b'0'..=b'9', rest @ ..] => {
            (digit(tenths) * 10 + digit(last), rest)
        }
        [b'.', tenths @ b'0'..=b'9', rest @ ..] => (digit(tenths) * 10, rest),
        _ => (0, rest),
    };
    Some((Rating(whole * 100 + fraction), rest))
}

#[inline(always)]
pub(super) fn time(bytes: &[u8], may_drop_fractions: bool) -> Option<(Time, &[u8])> {
    let (value, rest) = number(bytes)?;
    if rest.first() != Some(&b'-') {
        let seconds = unix_seconds(
            i64::try_from(value)
                .ok()
                .filter(|number| !COMPACT_TIMES.contains(number))?,
        );
        return (may_drop_fractions || !seconds.had_fraction)
            .then_some((Time(seconds.whole), rest));
    }

    let two = |digits: [u8; 2]| {
        digits
            .iter()
            .all(u8::is_ascii_digit)
            .then(|| ((digits[0] - b'0') * 10 + digits[1] - b'0') as i8)
    };
    let &[_, _, _, _, b'-', m1, m2, b'-', d1, d2, ref rest @ ..] = bytes else {
        return None;
    };
    let year = i16::try_from(value)
        .ok()
        .filter(|year| (1000..9999).contains(year))?;
    let midnight = Time::start_of(Date::new(year, two([m1, m2])?, two([d1, d2])?).ok()?);
    let &[
        b' ' | b'T',
        h1,
        h2,
        b':',
        m1,
        m2,
        b':',
        s1,
        s2,
        ref rest @ ..,
    ] = rest
    else {
        return Some((midnight, rest));
    };
    let clock = jiff::civil::Time::new(two([h1, h2])?, two([m1, m2])?, two([s1, s2])?, 0).ok()?;
    let seconds = clock.duration_since(jiff::civil::Time::MIN).as_secs();
    Some((
        Time(midnight.0 + seconds),
        rest.strip_prefix(b"Z").unwrap_or(rest),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_difference_within_the_prefix_counts() {
        let line = [b'a'; 48];
        for place in 0..40 {
            let mut other = line;
            other[place] ^= 0x80;
            for length in 1..40 {
                assert_eq!(starts_with(&line, (&other, length)), length <= place);
            }
        }
    }
}

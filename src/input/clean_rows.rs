//! The fast path: rows of ratings with nothing unusual in them, read in place with no allocation.
//!
//! It stops at the first row that it is not sure of, and the general path reads that one. So it never has to
//! explain an error, and must only ever agree with the general path.

use jiff::civil::Date;

use super::columns::RatingColumns;
use super::dates::{COMPACT_TIMES, unix_seconds};
use super::intake::Intake;
use super::options::Delimiter;
use crate::domain::{Dictionary, Id, Key, Rating, Row, Scale, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cell {
    User,
    Title,
    Rating,
    Time,
    /// A time that may also be written `20200105`.
    Date,
    Unused,
}

const MOVIELENS: [Cell; 4] = [Cell::User, Cell::Title, Cell::Rating, Cell::Time];
pub(super) const NETFLIX: [Cell; 3] = [Cell::User, Cell::Rating, Cell::Time];

/// What each cell of a row is, if such rows can take the fast path.
pub(super) fn shape(columns: &RatingColumns, width: usize) -> Option<Vec<Cell>> {
    let mut shape = vec![Cell::Unused; width];
    let places = [Some(columns.user), Some(columns.title), Some(columns.rating), columns.time];
    for (place, cell) in places.into_iter().zip(MOVIELENS).filter_map(|(place, cell)| Some((place?, cell))) {
        *shape.get_mut(place).filter(|taken| **taken == Cell::Unused)? = cell;
    }
    if let Some(time) = columns.time.filter(|_| columns.holds_dates) {
        shape[time] = Cell::Date;
    }
    columns.previous.or(columns.op).is_none().then_some(shape)
}

/// Reads the clean rows that start within the first `limit` bytes, and returns their bytes and their number.
/// `title` is for rows that do not name one.
pub(super) fn read(
    window: &[u8],
    limit: u64,
    (shape, delimiter): (&[Cell], Delimiter),
    title: &Id,
    intake: &mut Intake<'_>,
) -> (usize, u64) {
    let timed = shape.contains(&Cell::Time) || shape.contains(&Cell::Date);
    // The general path notes where the first untimed rating is.
    if !timed && intake.parsed.facts.first_untimed.is_none() {
        return (0, 0);
    }
    let title = intake.parsed.batch.dictionary.intern(title);
    // Constant arguments let the compiler unroll the loop over cells for the commonest files.
    let (bytes, rows) = if shape == MOVIELENS && delimiter == Delimiter::COMMA {
        read_rows(window, limit, &MOVIELENS, Delimiter::COMMA, title, intake)
    } else if shape == NETFLIX && delimiter == Delimiter::COMMA {
        read_rows(window, limit, &NETFLIX, Delimiter::COMMA, title, intake)
    } else {
        read_rows(window, limit, shape, delimiter, title, intake)
    };
    intake.parsed.facts.timed |= timed && rows > 0;
    (bytes, rows)
}

#[inline(always)]
fn read_rows(
    window: &[u8],
    limit: u64,
    shape: &[Cell],
    delimiter: Delimiter,
    title: Key,
    intake: &mut Intake<'_>,
) -> (usize, u64) {
    let (room, scale) = (intake.room(), intake.scale);
    let batch = &mut intake.parsed.batch;
    let (mut start, mut rows) = (0, 0);
    // Finding the line ends apart lets the processor start on a row before it has finished the one before.
    for end in memchr::memchr_iter(b'\n', window) {
        if start as u64 >= limit || rows == room {
            break;
        }
        match row(&window[start..], shape, delimiter, title, scale, &mut batch.dictionary) {
            Some(row) => batch.push_row(row),
            None => break,
        }
        (start, rows) = (end + 1, rows + 1);
    }
    (start, rows)
}

#[inline(always)]
fn row(
    mut rest: &[u8],
    shape: &[Cell],
    delimiter: Delimiter,
    mut title: Key,
    scale: Scale,
    dictionary: &mut Dictionary,
) -> Option<Row> {
    let (mut user, mut stars, mut when) = (Key(0), Rating(0), None);
    for (index, cell) in shape.iter().enumerate() {
        if index > 0 {
            rest = delimiter.strip(rest)?;
        }
        match cell {
            Cell::User => (user, rest) = id(rest, delimiter, dictionary)?,
            Cell::Title => (title, rest) = id(rest, delimiter, dictionary)?,
            Cell::Rating => (stars, rest) = rating(rest)?,
            Cell::Time => (when, rest) = time(rest).map(|(time, rest)| (Some(time), rest))?,
            Cell::Date => {
                let (time, after) = time(rest).filter(|(_, after)| rest.len() - after.len() != 8)?;
                (when, rest) = (Some(time), after);
            }
            Cell::Unused => rest = text(rest, delimiter)?.1,
        }
    }
    let is_whole = matches!(rest, [b'\n', ..] | [b'\r', b'\n', ..]);
    (is_whole && scale.holds(stars)).then(|| Row::rate(user, title, stars, when))
}

/// The value and the number of the leading digits, up to eight, all read at once.
#[inline(always)]
fn eight_digits(bytes: &[u8]) -> Option<(u64, usize)> {
    let digits = u64::from_le_bytes(*bytes.first_chunk()?) ^ 0x3030_3030_3030_3030;
    let not_digit = (digits.wrapping_add(0x7676_7676_7676_7676) | digits) & 0x8080_8080_8080_8080;
    let count = not_digit.trailing_zeros() / 8;
    let aligned = digits.checked_shl(64 - 8 * count).unwrap_or(0);
    let pairs = (aligned.wrapping_mul(1 + (10 << 8)) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(1 + (100 << 16)) >> 16) & 0x0000_ffff_0000_ffff;
    Some((fours.wrapping_mul(1 + (10_000 << 32)) >> 32, count as usize))
}

/// The leading digits, if there are 1 to 19 of them.
#[inline(always)]
fn number(bytes: &[u8]) -> Option<(u64, &[u8])> {
    const POWERS: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
    let (mut value, mut length) = eight_digits(bytes)?;
    let mut last_count = length;
    while last_count == 8 {
        let (more, count) = eight_digits(&bytes[length..]).filter(|(_, count)| length + count <= 19)?;
        (value, length, last_count) = (value * POWERS[count] + more, length + count, count);
    }
    (length > 0).then(|| (value, &bytes[length..]))
}

/// A cell without quotes.
#[inline(always)]
fn text(bytes: &[u8], delimiter: Delimiter) -> Option<(&[u8], &[u8])> {
    let end = bytes
        .iter()
        .take(300)
        .position(|&byte| byte == delimiter.byte || matches!(byte, b'\n' | b'\r' | b'"'))?;
    Some(bytes.split_at(end))
}

#[inline(always)]
fn id<'a>(bytes: &'a [u8], delimiter: Delimiter, dictionary: &mut Dictionary) -> Option<(Key, &'a [u8])> {
    if let Some((value, rest @ [next, ..])) = number(bytes)
        && (*next == delimiter.byte || matches!(next, b'\n' | b'\r'))
    {
        return Some((dictionary.intern_number(value), rest));
    }
    // Text that is new goes the general way once, which checks it.
    let (text, rest) = text(bytes, delimiter)?;
    Some((dictionary.find_text(text)?, rest))
}

#[inline(always)]
fn rating(bytes: &[u8]) -> Option<(Rating, &[u8])> {
    let digit = |byte: &u8| i16::from(byte - b'0');
    let (whole, rest) = match bytes {
        [tens @ b'0'..=b'9', units @ b'0'..=b'9', rest @ ..] => (digit(tens) * 10 + digit(units), rest),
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
fn time(bytes: &[u8]) -> Option<(Time, &[u8])> {
    let (value, rest) = number(bytes)?;
    if rest.first() != Some(&b'-') {
        let number = i64::try_from(value).ok().filter(|number| !COMPACT_TIMES.contains(number))?;
        return Some((Time(unix_seconds(number)), rest));
    }
    let two = |digits: [u8; 2]| {
        digits.iter().all(u8::is_ascii_digit).then(|| ((digits[0] - b'0') * 10 + digits[1] - b'0') as i8)
    };
    let &[_, _, _, _, b'-', m1, m2, b'-', d1, d2, ref rest @ ..] = bytes else { return None };
    let year = i16::try_from(value).ok().filter(|year| (1000..9999).contains(year))?;
    let midnight = Time::start_of(Date::new(year, two([m1, m2])?, two([d1, d2])?).ok()?);
    let &[b' ' | b'T', h1, h2, b':', m1, m2, b':', s1, s2, ref rest @ ..] = rest else {
        return Some((midnight, rest));
    };
    let clock = jiff::civil::Time::new(two([h1, h2])?, two([m1, m2])?, two([s1, s2])?, 0).ok()?;
    let seconds = clock.duration_since(jiff::civil::Time::MIN).as_secs();
    Some((Time(midnight.0 + seconds), rest.strip_prefix(b"Z").unwrap_or(rest)))
}

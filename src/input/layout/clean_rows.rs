//! The fast path: rows of ratings or events with nothing unusual in them, read in place with no allocation.
//!
//! It stops at the first row that it is not sure of, and the general path reads that one. So it never has to
//! explain an error, and must only ever agree with the general path.

use jiff::civil::Date;

use super::columns::{Kind, Layout};
use super::spellings::Spellings;
use super::values::ids::Side;
use super::values::times::{COMPACT_TIMES, unix_seconds};
use crate::domain::{
    Dictionary, EventRow, EventSlot, EventType, EventValue, Key, Rating, Row, Scale, Time, TypeKey,
};
use crate::input::batch::BatchBuilder;
use crate::input::field::Field;
use crate::input::findings::Oddity;
use crate::input::formats::sink::{RawLines, Taken};
use crate::input::options::Delimiter;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Part {
    User,
    Title,
    Rating,
    Time,
    /// A time that may also be written `20200105`.
    Date,
    Type,
    Value,
    Unused,
}

/// A longer one goes the general way.
const LONGEST_CELL: usize = 296;

const MOVIELENS: [Part; 4] = [Part::User, Part::Title, Part::Rating, Part::Time];
const NETFLIX: [Part; 3] = [Part::User, Part::Rating, Part::Date];

const EVENTS: [Part; 5] = [Part::User, Part::Title, Part::Type, Part::Value, Part::Time];

/// What each cell of a line is. The lines are events unless one is a rating.
pub(super) struct Shape(Vec<Part>);

impl Shape {
    /// `None` if such lines cannot take the fast path.
    pub fn of(layout: &Layout, lines: &RawLines<'_>) -> Option<Self> {
        let mut parts = vec![Part::Unused; lines.width];
        for (field, column) in layout.fields() {
            let part = match field {
                Field::User => Part::User,
                Field::Title if lines.implied_id.is_some() => continue,
                Field::Title => Part::Title,
                Field::Rating => Part::Rating,
                Field::Type => Part::Type,
                Field::Value => Part::Value,
                Field::Time if layout.time_style.is_compact => Part::Date,
                Field::Time => Part::Time,
                _ => return None,
            };
            *parts.get_mut(column)? = part;
        }
        (matches!(layout.kind, Kind::Ratings | Kind::Events) && layout.has(Field::User))
            .then_some(Self(parts))
    }
}

/// What is the same for all the lines.
#[derive(Clone, Copy)]
struct Context<'a> {
    parts: &'a [Part],
    /// Whether `parts` is one of the constants, each of which gets code of its own. They have at most five.
    is_usual: bool,
    delimiter: Delimiter,
    spellings: Option<&'a Spellings>,
    implied_title: Key,
    /// `None` for ratings. For events, the type of a row that names none.
    implied_type: Option<TypeKey>,
    scale: Scale,
    /// Whether the general path has noted that fractions of a second are dropped.
    may_drop_fractions: bool,
}

pub(super) fn read(
    lines: &RawLines<'_>,
    shape: &Shape,
    spellings: Option<&Spellings>,
    builder: &mut BatchBuilder<'_>,
) -> Taken {
    let is_timed = shape.0.contains(&Part::Time) || shape.0.contains(&Part::Date);
    // The general path notes where the first untimed rating is.
    if !is_timed && builder.checked.findings.first_untimed.is_none() {
        return Taken::default();
    }

    let implied_type = match (
        shape.0.contains(&Part::Rating),
        shape.0.contains(&Part::Type),
    ) {
        (true, _) => None,
        (false, true) => Some(TypeKey::default()),
        (false, false) => match builder.type_key(&EventType::default()) {
            Ok(kind) => Some(kind),
            Err(_) => return Taken::default(),
        },
    };

    let context = Context {
        implied_type,
        parts: &shape.0,
        is_usual: false,
        delimiter: lines.delimiter,
        spellings,
        implied_title: builder
            .checked
            .batch
            .dictionary
            .intern_number(lines.implied_id.unwrap_or(0)),
        scale: builder.scale,
        may_drop_fractions: builder.checked.findings.has(Oddity::DroppedFraction),
    };
    let usual = |parts, implied_type| Context {
        implied_type,
        parts,
        is_usual: true,
        delimiter: Delimiter::COMMA,
        spellings: None,
        ..context
    };
    let is_usual = lines.delimiter == Delimiter::COMMA && spellings.is_none();

    let taken = if is_usual && shape.0 == MOVIELENS {
        read_rows(lines, usual(&MOVIELENS, None), builder)
    } else if is_usual && shape.0 == NETFLIX {
        read_rows(lines, usual(&NETFLIX, None), builder)
    } else if is_usual && shape.0 == EVENTS {
        read_rows(lines, usual(&EVENTS, Some(TypeKey::default())), builder)
    } else {
        read_rows(lines, context, builder)
    };
    builder.checked.findings.timed |= is_timed && taken.lines > 0;
    taken
}

#[inline(always)]
fn read_rows(lines: &RawLines<'_>, context: Context<'_>, builder: &mut BatchBuilder<'_>) -> Taken {
    let (room, limit, window) = (builder.room(), lines.limit, lines.bytes);
    let batch = &mut builder.checked.batch;
    let (mut start, mut rows) = (0, 0);

    // Finding the line ends apart lets the processor start on a row before it has finished the one before.
    for end in memchr::memchr_iter(b'\n', window) {
        if start as u64 >= limit || rows == room {
            break;
        }
        match row(&window[start..], context, &mut batch.dictionary) {
            Some(Parsed::Rating(row)) => batch.push_row(row),
            Some(Parsed::Event(row)) => batch.events.push(row),
            None => break,
        }
        (start, rows) = (end + 1, rows + 1);
    }
    Taken {
        bytes: start,
        lines: rows,
    }
}

enum Parsed {
    Rating(Row),
    Event(EventRow),
}

/// What has been read of a line.
struct Cells<'a> {
    rest: &'a [u8],
    user: Key,
    title: Key,
    stars: Rating,
    when: Option<Time>,
    kind: TypeKey,
    amount: EventValue,
}

impl Cells<'_> {
    /// Reads the next cell, unless the line has no more than `index`.
    #[inline(always)]
    fn read(
        &mut self,
        index: usize,
        context: Context<'_>,
        dictionary: &mut Dictionary,
    ) -> Option<()> {
        let Some(&part) = context.parts.get(index) else {
            return Some(());
        };
        let rest = if index > 0 {
            context.delimiter.strip(self.rest)?
        } else {
            self.rest
        };

        match part {
            Part::User => (self.user, self.rest) = id(rest, Side::User, context, dictionary)?,
            Part::Title => (self.title, self.rest) = id(rest, Side::Title, context, dictionary)?,
            Part::Rating => (self.stars, self.rest) = rating(rest)?,
            Part::Time | Part::Date => {
                let (time, after) = time(rest, context.may_drop_fractions)?;
                if part == Part::Date && matches!(rest.len() - after.len(), 8 | 12) {
                    return None;
                }
                (self.when, self.rest) = (Some(time), after);
            }
            Part::Type => {
                // A name that is new goes the general way once, which checks it.
                let (name, after) = text(rest, context.delimiter)?;
                self.kind = dictionary
                    .find_type(name)
                    .filter(|_| !could_mean_missing(name))?;
                self.rest = after;
            }
            Part::Value => (self.amount, self.rest) = value(rest)?,
            Part::Unused => self.rest = text(rest, context.delimiter)?.1,
        }
        Some(())
    }
}

#[inline(always)]
fn row(line: &[u8], context: Context<'_>, dictionary: &mut Dictionary) -> Option<Parsed> {
    let mut cells = Cells {
        rest: line,
        user: Key(0),
        title: context.implied_title,
        stars: Rating(0),
        when: None,
        kind: context.implied_type.unwrap_or_default(),
        amount: EventValue::ONE,
    };
    if context.is_usual {
        // The compiler would not unroll a loop this long, and would then ask each cell what it is.
        cells.read(0, context, dictionary)?;
        cells.read(1, context, dictionary)?;
        cells.read(2, context, dictionary)?;
        cells.read(3, context, dictionary)?;
        cells.read(4, context, dictionary)?;
    } else {
        for index in 0..context.parts.len() {
            cells.read(index, context, dictionary)?;
        }
    }

    let Cells {
        rest,
        user,
        title,
        stars,
        when,
        kind,
        amount,
    } = cells;
    let is_whole = matches!(rest, [b'\n', ..] | [b'\r', b'\n', ..]);
    if context.implied_type.is_some() {
        return is_whole.then(|| {
            Parsed::Event(EventRow {
                user,
                slot: EventSlot::new(title, kind, amount, when),
            })
        });
    }
    (is_whole && context.scale.holds(stars))
        .then(|| Parsed::Rating(Row::rate(user, title, stars, when)))
}

/// `none` can be a type, and `None` is still no value. Every such word starts with one of these.
#[inline(always)]
fn could_mean_missing(name: &[u8]) -> bool {
    name.len() <= 4 && matches!(name.first(), Some(b'n' | b'N' | b'#' | b'<' | b'\\'))
}

/// Digits with at most two decimals. Three could be a group of thousands.
#[inline(always)]
fn value(bytes: &[u8]) -> Option<(EventValue, &[u8])> {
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
fn number(bytes: &[u8]) -> Option<(u64, &[u8])> {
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
fn text(bytes: &[u8], delimiter: Delimiter) -> Option<(&[u8], &[u8])> {
    let (text, rest) = bytes.split_at(cell_length(bytes, delimiter)?);
    // Between runs of white space no cell is empty.
    let is_sure = text
        .last()
        .map_or(delimiter != Delimiter::Blanks, |&last| last != b'\\');
    is_sure.then_some((text, rest))
}

#[inline(always)]
fn id<'a>(
    bytes: &'a [u8],
    side: Side,
    context: Context<'_>,
    dictionary: &mut Dictionary,
) -> Option<(Key, &'a [u8])> {
    if bytes.first().is_some_and(u8::is_ascii_digit)
        && let Some((value, rest @ [next, ..])) = number(bytes)
        && (context.delimiter.may_start_with(*next) || matches!(next, b'\n' | b'\r'))
    {
        let digits = bytes.len() - rest.len();
        let is_known_spelling = match context.spellings {
            Some(spellings) => spellings.knows(side, value, digits),
            None => bytes[0] != b'0' || digits == 1,
        };
        if is_known_spelling {
            return Some((dictionary.intern_number(value), rest));
        }
    }

    // Text that is new goes the general way once, which checks it.
    let (text, rest) = text(bytes, context.delimiter)?;
    Some((dictionary.find_prefix(bytes, text.len())?, rest))
}

#[inline(always)]
fn rating(bytes: &[u8]) -> Option<(Rating, &[u8])> {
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
fn time(bytes: &[u8], may_drop_fractions: bool) -> Option<(Time, &[u8])> {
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

//! The fast path: rows of ratings or events with nothing unusual in them, read in place with no allocation.
//!
//! It stops at the first row that it is not sure of, and the general path reads that one. So it never has to
//! explain an error, and must only ever agree with the general path.

use super::clean_cells::{could_mean_missing, number, rating, starts_with, text, time, value};
use super::columns::{Kind, Layout};
use super::spellings::Spellings;
use super::values::ids::Side;
use crate::domain::{
    Dictionary, EventRow, EventSlot, EventType, EventValue, Key, PackedBatch, Rating, Row, Scale,
    TextPrefix, Time, TypeKey,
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
    /// A cell that the general path reads unless it is empty.
    Seldom,
    Unused,
}

/// How many titles with text ids are looked up together, so that their cache misses overlap.
const TITLES_AHEAD: usize = 64;

const MOVIELENS: [Part; 4] = [Part::User, Part::Title, Part::Rating, Part::Time];
const NETFLIX: [Part; 3] = [Part::User, Part::Rating, Part::Date];

const EVENTS: [Part; 5] = [Part::User, Part::Title, Part::Type, Part::Value, Part::Time];

/// What each cell of a line is. The lines are events unless one is a rating, and of this type unless one is a type.
pub(super) struct Shape(Vec<Part>, EventType);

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
                Field::ListId => Part::Seldom,
                Field::Guest => continue,
                Field::Time if layout.time_style.is_compact => Part::Date,
                Field::Time => Part::Time,
                _ => return None,
            };
            *parts.get_mut(column)? = part;
        }
        (matches!(layout.kind, Kind::Ratings | Kind::Events)
            && layout.has(Field::User)
            && layout.is_plain())
        .then(|| Self(parts, layout.event_type.clone().unwrap_or_default()))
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
        (false, false) => match builder.type_key(&shape.1) {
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
        #[cfg(target_arch = "x86_64")]
        let short = super::short_ratings::read(lines, builder);
        #[cfg(not(target_arch = "x86_64"))]
        let short = Taken::default();
        read_rows(lines, usual(&MOVIELENS, None), builder, short)
    } else if is_usual && shape.0 == NETFLIX {
        read_rows(lines, usual(&NETFLIX, None), builder, Taken::default())
    } else if is_usual && shape.0 == EVENTS {
        read_rows(
            lines,
            usual(&EVENTS, Some(TypeKey::default())),
            builder,
            Taken::default(),
        )
    } else {
        read_rows(lines, context, builder, Taken::default())
    };
    builder.checked.findings.timed |= is_timed && taken.lines > 0;
    taken
}

/// Goes on after the lines that are `taken` already.
#[inline(always)]
fn read_rows(
    lines: &RawLines<'_>,
    context: Context<'_>,
    builder: &mut BatchBuilder<'_>,
    mut taken: Taken,
) -> Taken {
    let (room, limit, window) = (builder.room(), lines.limit, lines.bytes);
    let batch = &mut builder.checked.batch;
    let (first, mut start, mut last_user) = (taken.bytes, taken.bytes, None);
    let mut waiting = Waiting::default();

    // Finding the line ends apart lets the processor start on a row before it has finished the one before.
    for (end, _) in memchr::memchr_iter(b'\n', &window[first..]).zip(taken.lines..room) {
        if start as u64 >= limit {
            break;
        }
        let mut cells = Cells::new(&window[start..], context, &mut last_user);
        if cells.read_all(context, &mut batch.dictionary).is_none() {
            break;
        }
        start = first + end + 1;

        match cells.title_text {
            Some(text) => {
                waiting.rows.push((cells.row, start));
                waiting.titles.push(text);
                // A new title wastes the rows behind it, so few wait until many have been taken.
                let is_full = waiting.rows.len() >= TITLES_AHEAD.min(taken.lines as usize + 4);
                if is_full && !waiting.take_all(context.implied_type, batch, &mut taken) {
                    return taken;
                }
            }
            None if waiting.rows.is_empty()
                || waiting.take_all(context.implied_type, batch, &mut taken) =>
            {
                cells.row.push_to(batch, context.implied_type);
                (taken.bytes, taken.lines) = (start, taken.lines + 1);
            }
            None => return taken,
        }
    }
    waiting.take_all(context.implied_type, batch, &mut taken);
    taken
}

/// Rows that lack only their title's key.
#[derive(Default)]
struct Waiting<'a> {
    /// Each with the start of the next line.
    rows: Vec<(Parsed, usize)>,
    titles: Vec<TextPrefix<'a>>,
}

impl Waiting<'_> {
    /// Says whether all were taken. Text that is new goes the general way once, which checks it.
    #[inline(never)]
    fn take_all(
        &mut self,
        implied_type: Option<TypeKey>,
        batch: &mut PackedBatch,
        taken: &mut Taken,
    ) -> bool {
        let keys = batch.dictionary.find_prefixes(&self.titles);
        self.titles.clear();
        self.rows
            .drain(..)
            .zip(keys)
            .all(|((row, next_line), key)| {
                key.inspect(|&title| {
                    Parsed { title, ..row }.push_to(batch, implied_type);
                    (taken.bytes, taken.lines) = (next_line, taken.lines + 1);
                })
                .is_some()
            })
    }
}

#[derive(Clone, Copy)]
struct Parsed {
    user: Key,
    title: Key,
    stars: Rating,
    when: Option<Time>,
    kind: TypeKey,
    amount: EventValue,
}

impl Parsed {
    #[inline(always)]
    fn push_to(self, batch: &mut PackedBatch, implied_type: Option<TypeKey>) {
        let Self {
            user,
            title,
            stars,
            when,
            kind,
            amount,
        } = self;
        if implied_type.is_some() {
            batch.events.push(EventRow {
                user,
                slot: EventSlot::new(title, kind, amount, when),
            });
        } else {
            batch.push_row(Row::rate(user, title, stars, when));
        }
    }
}

/// The last text id of a user, with the byte that ended it, and its key. A user's rows often come together.
type LastUser<'a> = Option<(TextPrefix<'a>, Key)>;

/// What has been read of a line.
struct Cells<'a, 'r> {
    rest: &'a [u8],
    row: Parsed,
    /// In place of the row's title.
    title_text: Option<TextPrefix<'a>>,
    last_user: &'r mut LastUser<'a>,
}

impl<'a, 'r> Cells<'a, 'r> {
    #[inline(always)]
    fn new(line: &'a [u8], context: Context<'_>, last_user: &'r mut LastUser<'a>) -> Self {
        let row = Parsed {
            user: Key(0),
            title: context.implied_title,
            stars: Rating(0),
            when: None,
            kind: context.implied_type.unwrap_or_default(),
            amount: EventValue::ONE,
        };
        Self {
            rest: line,
            row,
            title_text: None,
            last_user,
        }
    }

    #[inline(always)]
    fn read_all(&mut self, context: Context<'_>, dictionary: &mut Dictionary) -> Option<()> {
        if context.is_usual {
            // The compiler would not unroll a loop this long, and would then ask each cell what it is.
            self.read(0, context, dictionary)?;
            self.read(1, context, dictionary)?;
            self.read(2, context, dictionary)?;
            self.read(3, context, dictionary)?;
            self.read(4, context, dictionary)?;
        } else {
            for index in 0..context.parts.len() {
                self.read(index, context, dictionary)?;
            }
        }

        let is_whole = matches!(self.rest, [b'\n', ..] | [b'\r', b'\n', ..]);
        (is_whole && (context.implied_type.is_some() || context.scale.holds(self.row.stars)))
            .then_some(())
    }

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
            Part::User => (self.row.user, self.rest) = self.user(rest, context, dictionary)?,
            Part::Title => match numeric_id(rest, Side::Title, context) {
                Some((number, after)) => {
                    (self.row.title, self.rest) = (dictionary.intern_number(number), after)
                }
                None => {
                    let (text, after) = text(rest, context.delimiter)?;
                    (self.title_text, self.rest) = (Some((rest, text.len())), after);
                }
            },
            Part::Rating => (self.row.stars, self.rest) = rating(rest)?,
            Part::Time | Part::Date => {
                let (time, after) = time(rest, context.may_drop_fractions)?;
                if part == Part::Date && matches!(rest.len() - after.len(), 8 | 12) {
                    return None;
                }
                (self.row.when, self.rest) = (Some(time), after);
            }
            Part::Type => {
                // A name that is new goes the general way once, which checks it.
                let (name, after) = text(rest, context.delimiter)?;
                self.row.kind = dictionary
                    .find_type(name)
                    .filter(|_| !could_mean_missing(name))?;
                self.rest = after;
            }
            Part::Value => (self.row.amount, self.rest) = value(rest)?,
            Part::Seldom => {
                self.rest = text(rest, context.delimiter)
                    .filter(|(cell, _)| cell.is_empty())?
                    .1
            }
            Part::Unused => self.rest = text(rest, context.delimiter)?.1,
        }
        Some(())
    }

    #[inline(always)]
    fn user(
        &mut self,
        bytes: &'a [u8],
        context: Context<'_>,
        dictionary: &mut Dictionary,
    ) -> Option<(Key, &'a [u8])> {
        if let Some(((_, length), key)) =
            self.last_user.filter(|&(last, _)| starts_with(bytes, last))
        {
            return Some((key, &bytes[length - 1..]));
        }
        if let Some((number, rest)) = numeric_id(bytes, Side::User, context) {
            return Some((dictionary.intern_number(number), rest));
        }

        let (text, rest) = text(bytes, context.delimiter)?;
        let key = dictionary.find_prefix(bytes, text.len())?;
        *self.last_user = Some(((bytes, text.len() + 1), key));
        Some((key, rest))
    }
}

#[inline(always)]
fn numeric_id<'a>(bytes: &'a [u8], side: Side, context: Context<'_>) -> Option<(u64, &'a [u8])> {
    let first = bytes.first().filter(|first| first.is_ascii_digit())?;
    let (value, rest) = number(bytes)?;
    let (next, digits) = (*rest.first()?, bytes.len() - rest.len());

    let is_whole = context.delimiter.may_start_with(next) || matches!(next, b'\n' | b'\r');
    let is_known_spelling = || match context.spellings {
        Some(spellings) => spellings.knows(side, value, digits),
        None => *first != b'0' || digits == 1,
    };
    (is_whole && is_known_spelling()).then_some((value, rest))
}

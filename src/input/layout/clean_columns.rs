//! The fast path for typed columns. As that for [text](super::clean_rows), it stops at the first row that it is not sure of.

use std::ops::Range;

use super::columns::{Kind, Layout};
use super::values::ids::is_plain_number;
use super::values::times::{COMPACT_TIMES, unix_seconds};
use crate::domain::{Dictionary, EventRow, EventSlot, EventValue, Key, Rating, Row, Time};
use crate::input::batch::BatchBuilder;
use crate::input::field::Field;
use crate::input::findings::Oddity;
use crate::input::formats::cell::Cell;
use crate::input::formats::sink::Values;

const FIELDS: [Field; 6] = [
    Field::User,
    Field::Title,
    Field::Rating,
    Field::Time,
    Field::Type,
    Field::Value,
];

/// Returns how many rows it read.
pub(super) fn read(
    layout: &Layout,
    columns: &[Values<'_>],
    rows: Range<usize>,
    builder: &mut BatchBuilder<'_>,
) -> usize {
    let [Some(users), Some(titles), ratings, times, kinds, values] =
        FIELDS.map(|field| columns.get(layout.column(field)?))
    else {
        return 0;
    };
    let (findings, room) = (
        &builder.checked.findings,
        usize::try_from(builder.room()).unwrap_or(usize::MAX),
    );
    // The general path notes where the first untimed row is.
    let is_noted = times.is_some() || findings.first_untimed.is_some();
    if !matches!(layout.kind, Kind::Ratings | Kind::Events)
        || !layout
            .fields()
            .all(|(field, _)| FIELDS.contains(&field) || field == Field::Guest)
        || !layout.is_plain()
        || !is_noted
    {
        return 0;
    }

    let may_drop_fractions = findings.has(Oddity::DroppedFraction);
    let (scale, batch) = (builder.scale, &mut builder.checked.batch);
    let usual_kind = batch.dictionary.find_type(
        layout
            .event_type
            .clone()
            .unwrap_or_default()
            .name()
            .as_bytes(),
    );
    let mut read_row = |row: usize| {
        let time = times.map_or(Some(None), |times| {
            time(times, row, layout, may_drop_fractions).map(Some)
        })?;
        let (user, title) = (
            id(users, row, &mut batch.dictionary)?,
            id(titles, row, &mut batch.dictionary)?,
        );

        if let Some(ratings) = ratings {
            batch.push_row(Row::rate(
                user,
                title,
                rating(ratings, row).filter(|rating| scale.holds(*rating))?,
                time,
            ));
            return Some(());
        }
        let kind = match kinds {
            Some(Values::Texts(names)) if !Cell::Str(names[row]).is_missing() => {
                batch.dictionary.find_type(names[row].as_bytes())
            }
            Some(_) => None,
            None => usual_kind,
        };
        let value = values.map_or(Some(EventValue::ONE), |values| {
            EventValue::new(number(values, row)?)
        });
        batch.events.push(EventRow {
            user,
            slot: EventSlot::new(title, kind?, value?, time),
        });
        Some(())
    };

    let taken = rows
        .take(room)
        .take_while(|&row| read_row(row).is_some())
        .count();
    builder.checked.findings.timed |= times.is_some() && taken > 0;
    taken
}

/// Text that is new goes the general way once, which checks it.
#[inline(always)]
fn id(values: &Values<'_>, row: usize, dictionary: &mut Dictionary) -> Option<Key> {
    match values {
        Values::Ints(numbers) => Some(dictionary.intern_number(numbers[row].try_into().ok()?)),
        Values::Texts(texts) if is_plain_number(texts[row]) => {
            Some(dictionary.intern_number(texts[row].parse().ok()?))
        }
        Values::Texts(texts) => dictionary.find_text(texts[row].as_bytes()),
        _ => None,
    }
}

#[inline(always)]
fn number(values: &Values<'_>, row: usize) -> Option<f64> {
    match values {
        Values::Ints(numbers) => Some(numbers[row] as f64),
        Values::Floats(numbers) => Some(numbers[row]),
        _ => None,
    }
}

#[inline(always)]
fn rating(values: &Values<'_>, row: usize) -> Option<Rating> {
    let hundredths = 100.0 * number(values, row)?;
    let whole = (hundredths + 0.5) as i16;
    ((hundredths - f64::from(whole)).abs() < 0.001).then_some(Rating(whole))
}

#[inline(always)]
fn time(
    values: &Values<'_>,
    row: usize,
    layout: &Layout,
    may_drop_fractions: bool,
) -> Option<Time> {
    let seconds = match values {
        Values::Instants(seconds) => seconds[row],
        Values::Ints(numbers)
            if !layout.time_style.is_compact && !COMPACT_TIMES.contains(&numbers[row]) =>
        {
            unix_seconds(numbers[row])
        }
        _ => return None,
    };
    (Time::RANGE.contains(&seconds.whole) && (may_drop_fractions || !seconds.had_fraction))
        .then_some(Time(seconds.whole))
}

//! What is remembered of one row of a table.

use sha2::{Digest, Sha256};

use super::datum::Datum;
use super::texts::Texts;
use crate::domain::{EventRow, EventSlot, EventValue, Key, Rating, Row, Time, TypeKey};
use crate::postgres::position::Oid;

/// Stands for the values of a row's key. Stores keep it, so the way it is made never changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::postgres) struct RowKey(pub(super) [u32; 3]);

impl RowKey {
    /// Whole numbers that fit keep their order. Anything else is hashed.
    #[inline]
    pub fn of<'a>(values: impl ExactSizeIterator<Item = Datum<'a>> + Clone) -> Self {
        let bits = if values.len() == 1 {
            64
        } else {
            96 / values.len().max(1)
        };
        let packed = values
            .clone()
            .try_fold(0_u128, |packed, value| match value {
                Datum::Int(number) if number >= 0 && (number as u128) >> bits == 0 => {
                    Some(packed << bits | number as u128)
                }
                _ => None,
            });

        let number = packed.unwrap_or_else(|| hash(values));
        Self([64, 32, 0].map(|shift| (number >> shift) as u32))
    }
}

fn hash<'a>(values: impl Iterator<Item = Datum<'a>>) -> u128 {
    let mut hasher = Sha256::new();
    for value in values {
        let (tag, number, text) = match value {
            Datum::Null => (0, 0, ""),
            Datum::Bool(flag) => (1, flag.into(), ""),
            Datum::Int(number) | Datum::Instant(number) => (2, number as u64, ""),
            Datum::Float(value) if value.is_nan() => (3, 0, ""),
            Datum::Float(value) => (4, value.to_bits(), ""),
            Datum::Text(text) => (5, text.len() as u64, text),
        };
        hasher.update([tag]);
        hasher.update(number.to_le_bytes());
        hasher.update(text);
    }
    hasher.finalize()[..12]
        .iter()
        .fold(0, |number, &byte| number << 8 | u128::from(byte))
}

/// Only the rows of a table without a key can share one, and those are then the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::postgres) struct RowId {
    pub key: RowKey,
    pub partition: Oid,
}

impl RowId {
    pub const LAST: Self = Self {
        key: RowKey([u32::MAX; 3]),
        partition: Oid(u32::MAX),
    };
}

/// What the engine takes for one rating action, one event or one title. Of the rows that share it, the last by id stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(C, packed(4))]
pub(in crate::postgres) struct Subject {
    pub user: Key,
    pub title: Key,
    /// The time in seconds, and below that the type of an event.
    pub(super) occasion: i64,
}

impl Subject {
    const NO_TIME: i64 = Time::RANGE.start().wrapping_sub(1);

    fn new(user: Key, title: Key, time: Option<Time>, kind: TypeKey) -> Self {
        Self {
            user,
            title,
            occasion: time.map_or(Self::NO_TIME, Time::unix) << 8 | i64::from(kind.0),
        }
    }

    pub fn time(self) -> Option<Time> {
        Some(Time(self.occasion >> 8)).filter(|time| time.unix() != Self::NO_TIME)
    }

    pub fn kind(self) -> TypeKey {
        TypeKey(self.occasion as u8)
    }

    /// The first and the last subject that its user and title can have.
    pub(super) fn pair_range(self) -> [Self; 2] {
        [i64::MIN, i64::MAX].map(|occasion| Self { occasion, ..self })
    }
}

/// What a row says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::postgres) struct Fact {
    pub subject: Subject,
    /// A rating's hundredths, or the bits of an event's value.
    pub(super) value: u32,
}

impl Fact {
    /// Of a row that says nothing by itself: one of an assembled table, or one of titles that is left out or not valid. Such a
    /// title is kept, since an update may mend it and leave out its large values.
    pub const NOTHING: Self = Self {
        subject: Subject {
            user: Key(1),
            title: Key(0),
            occasion: 0,
        },
        value: 0,
    };

    pub fn of_rating(Row { user, slot }: Row) -> Self {
        Self {
            subject: Subject::new(user, slot.title(), slot.time(), TypeKey(0)),
            value: (slot.rating().0 as u16).into(),
        }
    }

    pub fn of_event(EventRow { user, slot }: EventRow) -> Self {
        Self {
            subject: Subject::new(user, slot.title(), slot.time(), slot.kind()),
            value: slot.value().bits(),
        }
    }

    pub fn of_title(title: Key) -> Self {
        Self {
            subject: Subject {
                user: Key(0),
                title,
                occasion: 0,
            },
            value: 0,
        }
    }

    pub fn rating(self) -> Row {
        Row::rate(
            self.subject.user,
            self.subject.title,
            Rating(self.value as i16),
            self.subject.time(),
        )
    }

    pub fn event(self) -> EventRow {
        let (subject, value) = (
            self.subject,
            EventValue::from_bits(self.value).unwrap_or(EventValue::ONE),
        );
        EventRow {
            user: subject.user,
            slot: EventSlot::new(subject.title, subject.kind(), value, subject.time()),
        }
    }
}

pub(in crate::postgres) enum RowChange {
    /// The row comes with its values, if its table keeps those.
    Insert(RowId, Fact, Option<Texts>),
    Delete(RowId),
    Truncate(Oid),
}

impl RowChange {
    pub fn partition(&self) -> Oid {
        match self {
            Self::Insert(id, ..) | Self::Delete(id) => id.partition,
            Self::Truncate(partition) => *partition,
        }
    }
}

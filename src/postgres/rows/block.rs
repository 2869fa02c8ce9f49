//! The form in which a store keeps changes of rows. Part of the store's format: its bytes must not change.
//!
//! ```text
//! block  = crc32(rest, little-endian) length names change*
//! names  = JSON: the ids that keys from 2^31 up stand for, and the types of event
//! change = mask step* [length values]
//! ```
//!
//! Numbers are LEB128. A change is ten numbers (see `numbers`), and its mask has a bit for each that differs from the
//! change before, with a zigzag difference for it. The values of a row, where they are kept, are JSON.

use super::row::{Fact, RowChange, RowId, RowKey, Subject};
use crate::domain::{Dictionary, EventType, Id, Key, TypeKey, UsedTypes};
use crate::math::varint::{put, put_step, step, take};
use crate::postgres::position::Oid;

const BLOCK_BYTES: usize = 1 << 20;

const INSERT: i64 = 0;
const INSERT_WITH_VALUES: i64 = 1;
const DELETE: i64 = 2;
const TRUNCATE: i64 = 3;

/// Those that change most come first, so that a mask is mostly one byte.
type Numbers = [i64; 10];

/// An id as text, and whether it is a number.
type StoredId = (String, bool);

#[derive(Default)]
pub(in crate::postgres) struct BlockWriter {
    blocks: Vec<Vec<u8>>,
    dictionary: Dictionary,
    types: UsedTypes,
    body: Vec<u8>,
    last: Numbers,
}

impl BlockWriter {
    /// `keys` has the keys of the change.
    pub fn push(&mut self, change: &RowChange, keys: &Dictionary) {
        let numbers = self.numbers(change, keys);
        let mask = (0..numbers.len()).fold(0, |mask, place| {
            mask | u64::from(numbers[place] != self.last[place]) << place
        });
        put(&mut self.body, mask);
        for (last, number) in self
            .last
            .iter_mut()
            .zip(numbers)
            .filter(|(last, number)| **last != *number)
        {
            put_step(&mut self.body, last, number);
        }

        if let RowChange::Insert(.., Some(values)) = change {
            put_json(&mut self.body, values);
        }
        if self.body.len() >= BLOCK_BYTES {
            self.end_block();
        }
    }

    fn numbers(&mut self, change: &RowChange, keys: &Dictionary) -> Numbers {
        let [_, mut user, mut title, mut time, mut value, mut kind, ..] = self.last;
        let (operation, id) = match change {
            RowChange::Insert(id, fact, values) => {
                let mut own = |key: Key| {
                    key.wide_index()
                        .map_or(key, |_| self.dictionary.intern(&keys.id(key)))
                        .0
                        .into()
                };
                (user, title) = (own(fact.subject.user), own(fact.subject.title));
                (time, kind, value) = (
                    fact.subject.occasion >> 8,
                    self.types.own_key(fact.subject.kind(), keys).0.into(),
                    fact.value.into(),
                );
                (
                    if values.is_some() {
                        INSERT_WITH_VALUES
                    } else {
                        INSERT
                    },
                    *id,
                )
            }
            RowChange::Delete(id) => (DELETE, *id),
            &RowChange::Truncate(partition) => (
                TRUNCATE,
                RowId {
                    partition,
                    ..RowId::default()
                },
            ),
        };

        let [high, middle, low] = id.key.0.map(i64::from);
        [
            low,
            user,
            title,
            time,
            value,
            kind,
            middle,
            high,
            id.partition.0.into(),
            operation,
        ]
    }

    fn end_block(&mut self) {
        let dictionary = std::mem::take(&mut self.dictionary);
        let ids: Vec<StoredId> = dictionary
            .wide_ids(0)
            .map(|id| (id.to_string(), id.as_number().is_some()))
            .collect();

        let mut block = vec![0; 4];
        put_json(&mut block, &(ids, std::mem::take(&mut self.types).names()));
        block.append(&mut self.body);
        let sum = crc32fast::hash(&block[4..]).to_le_bytes();
        block[..4].copy_from_slice(&sum);

        self.blocks.push(block);
        self.last = Numbers::default();
    }

    /// The blocks so far. The writer starts again.
    pub fn take(&mut self) -> Vec<Vec<u8>> {
        if !self.body.is_empty() {
            self.end_block();
        }
        std::mem::take(&mut self.blocks)
    }
}

fn put_json(bytes: &mut Vec<u8>, value: &impl serde::Serialize) {
    let json = serde_json::to_vec(value).unwrap_or_default();
    put(bytes, json.len() as u64);
    bytes.extend(json);
}

fn take_json<T: serde::de::DeserializeOwned>(bytes: &mut &[u8]) -> Option<T> {
    let length = take(bytes)? as usize;
    serde_json::from_slice(bytes.split_off(..length)?).ok()
}

/// Hands over the changes of a block, with keys of `dictionary`. `None` if it is damaged.
pub(super) fn read(
    block: &[u8],
    dictionary: &mut Dictionary,
    mut apply: impl FnMut(RowChange),
) -> Option<()> {
    let (_, mut rest) = block
        .split_first_chunk()
        .filter(|(sum, rest)| **sum == crc32fast::hash(rest).to_le_bytes())?;
    let bytes = &mut rest;

    let (ids, types): (Vec<StoredId>, Vec<EventType>) = take_json(bytes)?;
    let id = |(text, is_number): &StoredId| {
        if *is_number {
            Id::from(text.as_str())
        } else {
            Id::verbatim(text)
        }
    };
    let wide_keys: Vec<Key> = ids
        .iter()
        .map(|stored| dictionary.intern(&id(stored)))
        .collect();
    let type_keys: Vec<TypeKey> = types
        .iter()
        .map(|kind| dictionary.intern_type(kind))
        .collect::<Option<_>>()?;
    let key = |number: i64| {
        let key = Key(number as u32);
        key.wide_index()
            .map_or(Some(key), |index| wide_keys.get(index).copied())
    };

    let mut numbers = Numbers::default();
    while !bytes.is_empty() {
        let mut mask = take(bytes)?;
        while mask != 0 {
            step(bytes, numbers.get_mut(mask.trailing_zeros() as usize)?)?;
            mask &= mask - 1;
        }

        let [
            low,
            user,
            title,
            time,
            value,
            kind,
            middle,
            high,
            partition,
            operation,
        ] = numbers;
        let id = RowId {
            key: RowKey([high, middle, low].map(|part| part as u32)),
            partition: Oid(partition as u32),
        };
        apply(match operation {
            INSERT | INSERT_WITH_VALUES => {
                let kind = type_keys.get(kind as usize).copied().unwrap_or_default();
                let subject = Subject {
                    user: key(user)?,
                    title: key(title)?,
                    occasion: time << 8 | i64::from(kind.0),
                };
                let values = if operation == INSERT {
                    None
                } else {
                    Some(take_json(bytes)?)
                };
                RowChange::Insert(
                    id,
                    Fact {
                        subject,
                        value: value as u32,
                    },
                    values,
                )
            }
            DELETE => RowChange::Delete(id),
            TRUNCATE => RowChange::Truncate(id.partition),
            _ => return None,
        });
    }
    Some(())
}

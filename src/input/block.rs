//! The compact form in which a store holds actions and events. Part of the store's format: its bytes must not change.
//!
//! All numbers are LEB128; signed ones are zigzag differences from the action before (from 0 at a new user).
//!
//! ```text
//! block  = crc32(rest, little-endian) timed(0|1) count id* user*
//! id     = 0 number | length+1 utf8          the ids that keys from 2^31 up stand for
//! user   = key count action*
//! action = title-key rating-hundredths [seconds]
//! ```
//!
//! A block of events has `count (length utf8)*`, the names of its types, after its ids. In place of an action it has
//! `title-key type value-bits [seconds]`.

use super::batch::CheckedBatch;
use super::bytes::source::Role;
use crate::domain::{
    Dictionary, EventRow, EventSlot, EventType, EventValue, Id, Key, Names, PackedBatch, Rating,
    Row, Slot, Time, UsedTypes,
};
use crate::error::{InputError, Result};
use crate::math::varint::{put, put_step, steps, take};

#[derive(Default)]
pub(crate) struct BlockWriter {
    dictionary: Dictionary,
    types: UsedTypes,
    body: Vec<u8>,
    timed: bool,
}

impl BlockWriter {
    /// Adds a user's actions, whose keys are those of `keys`.
    pub fn push_actions(&mut self, user: Key, actions: &[Slot], keys: &Names) {
        self.push(user, actions, keys, |action| {
            (action.title(), [action.rating().0.into()], action.time())
        });
    }

    /// A block holds either actions or events.
    pub fn push_events(&mut self, user: Key, events: &[EventSlot], keys: &Names) {
        let mut types = std::mem::take(&mut self.types);
        self.push(user, events, keys, |event| {
            let kind = types.own_key(event.kind(), keys);
            (
                event.title(),
                [kind.0.into(), event.value().bits().into()],
                event.time(),
            )
        });
        self.types = types;
    }

    fn push<S: Copy, const N: usize>(
        &mut self,
        user: Key,
        slots: &[S],
        keys: &Names,
        mut parts: impl FnMut(S) -> (Key, [i64; N], Option<Time>),
    ) {
        let Self {
            dictionary,
            body,
            timed,
            ..
        } = self;
        let mut own = |key: Key| {
            if key.wide_index().is_some() {
                dictionary.intern(&keys.id(key))
            } else {
                key
            }
        };
        put(body, own(user).0.into());
        put(body, slots.len() as u64);

        let (mut last_title, mut last_numbers, mut last_time) = (0, [0; N], 0);
        for &slot in slots {
            let (title, numbers, time) = parts(slot);
            *timed = time.is_some();

            put_step(body, &mut last_title, own(title).0.into());
            last_numbers
                .iter_mut()
                .zip(numbers)
                .for_each(|(last, number)| put_step(body, last, number));
            time.into_iter()
                .for_each(|time| put_step(body, &mut last_time, time.unix()));
        }
    }

    pub fn body_len(&self) -> usize {
        self.body.len()
    }

    pub fn finish(self) -> Vec<u8> {
        let mut block = vec![0, 0, 0, 0, u8::from(self.timed)];
        put(&mut block, self.dictionary.wide_id_count() as u64);
        for id in self.dictionary.wide_ids(0) {
            put(
                &mut block,
                id.as_text().map_or(0, |text| text.len() as u64 + 1),
            );
            match id.as_number() {
                Some(number) => put(&mut block, number),
                None => block.extend_from_slice(id.as_text().unwrap_or_default().as_bytes()),
            }
        }
        if let types @ [_, ..] = &self.types.names()[..] {
            put(&mut block, types.len() as u64);
            for name in types.iter().map(EventType::name) {
                put(&mut block, name.len() as u64);
                block.extend_from_slice(name.as_bytes());
            }
        }
        block.extend_from_slice(&self.body);
        let sum = checksum(&block[4..]);
        block[..4].copy_from_slice(&sum);
        block
    }
}

pub(super) fn checksum(bytes: &[u8]) -> [u8; 4] {
    crc32fast::hash(bytes).to_le_bytes()
}

/// Adds the block's events, for that role, or else its actions to `checked`. `name` is that of its store.
pub(super) fn read(block: &[u8], role: Role, name: &str, checked: &mut CheckedBatch) -> Result<()> {
    let (rows, timed) = decode(block, role == Role::Events, &mut checked.batch)
        .ok_or_else(|| InputError::in_file(name, "the block is damaged"))?;

    checked.findings.updates += rows;
    if timed {
        checked.findings.timed = true;
    } else if rows > 0 {
        checked.findings.first_untimed = Some(InputError::in_file(name, "the block has no times"));
    }
    Ok(())
}

/// Returns the number of actions, and whether they have times.
fn decode(block: &[u8], holds_events: bool, batch: &mut PackedBatch) -> Option<(u64, bool)> {
    let (_, mut rest) = block
        .split_first_chunk()
        .filter(|(sum, rest)| **sum == checksum(rest))?;
    let bytes = &mut rest;
    let timed = take(bytes)? == 1;

    let mut wide_keys = Vec::new();
    for _ in 0..take(bytes)? {
        let id = match take(bytes)?.checked_sub(1) {
            None => Id::from(take(bytes)?),
            Some(length) => {
                Id::verbatim(std::str::from_utf8(bytes.split_off(..length as usize)?).ok()?)
            }
        };
        wide_keys.push(batch.dictionary.intern(&id));
    }
    let key = |number: i64| {
        let key = Key(u32::try_from(number).ok()?);
        key.wide_index()
            .map_or(Some(key), |index| wide_keys.get(index).copied())
    };
    let mut type_keys = Vec::new();
    for _ in 0..if holds_events { take(bytes)? } else { 0 } {
        let length = take(bytes)? as usize;
        let name = std::str::from_utf8(bytes.split_off(..length)?).ok()?;
        type_keys.push(batch.dictionary.intern_type(&EventType::stored(name))?);
    }
    let mut rows = 0;
    while !bytes.is_empty() {
        let (user, count) = (key(take(bytes)? as i64)?, take(bytes)?);
        let [mut title, mut rating, mut kind, mut value, mut time] = [0; 5];

        for _ in 0..count {
            match (holds_events, timed) {
                (false, true) => steps(bytes, [&mut title, &mut rating, &mut time]),
                (false, false) => steps(bytes, [&mut title, &mut rating]),
                (true, true) => steps(bytes, [&mut title, &mut kind, &mut value, &mut time]),
                (true, false) => steps(bytes, [&mut title, &mut kind, &mut value]),
            }?;
            let title = key(title).filter(|_| Time::RANGE.contains(&time))?;
            let time = timed.then_some(Time(time));

            if holds_events {
                let kind = *type_keys.get(kind as usize)?;
                let slot = EventSlot::new(title, kind, EventValue::from_bits(value as u32)?, time);
                batch.events.push(EventRow { user, slot });
            } else {
                batch.push_row(Row::rate(user, title, Rating(rating as i16), time));
            }
        }
        rows += count;
    }
    Some((rows, timed))
}

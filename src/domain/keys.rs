//! Four-byte stand-ins for ids, so that wide and text ids do not widen every stored rating.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::event::{EventType, MAX_EVENT_TYPES};
use super::id::Id;
use foldhash::HashMap;

/// A number below 2^31 stands for itself; any other id is a place in a [`Dictionary`].
///
/// Keys do not order as their ids do: break ties on ids.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable, Serialize, Deserialize,
)]
#[repr(transparent)]
pub(crate) struct Key(pub u32);

/// The place of a type of event in a [`Dictionary`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct TypeKey(pub u8);

const FIRST_WIDE: u32 = 1 << 31;

impl Key {
    #[inline]
    fn narrow(number: u64) -> Option<Self> {
        (number < u64::from(FIRST_WIDE)).then_some(Self(number as u32))
    }

    /// The place in the dictionary, unless the key stands for itself.
    #[inline]
    pub fn wide_index(self) -> Option<usize> {
        self.0.checked_sub(FIRST_WIDE).map(|index| index as usize)
    }

    /// The same id's key in another dictionary, given that one's key for each wide id of this one.
    #[inline]
    pub fn rekeyed(self, wide_keys: &[Self]) -> Self {
        self.wide_index().map_or(self, |index| wide_keys[index])
    }

    /// The worker that holds this user's actions.
    #[inline]
    pub fn owner(self, workers: usize) -> usize {
        ((u64::from(self.0.wrapping_mul(0x9E37_79B1)) * workers as u64) >> 32) as usize
    }
}

/// Text of up to 15 bytes and its length, held in the map itself so that a lookup costs one cache miss.
type ShortText = (u64, u64);

#[inline]
fn short_text(text: &[u8]) -> Option<ShortText> {
    let length = text.len();
    let (head, tail) = match (text.first_chunk(), text.last_chunk()) {
        _ if length > 15 => return None,
        (Some(head), Some(tail)) => (u64::from_le_bytes(*head), u64::from_le_bytes(*tail) >> 8),
        _ => (
            text.iter()
                .fold(0, |word, &byte| word << 8 | u64::from(byte)),
            0,
        ),
    };
    Some((head, tail | (length as u64) << 56))
}

/// Gives keys to wide ids in the order in which it meets them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dictionary {
    ids: Vec<Id>,
    numbers: HashMap<u64, Key>,
    short_texts: HashMap<ShortText, Key>,
    long_texts: HashMap<Box<[u8]>, Key>,
    event_types: Vec<EventType>,
}

impl Dictionary {
    pub fn wide_ids(&self) -> &[Id] {
        &self.ids
    }

    /// By key.
    pub fn event_types(&self) -> &[EventType] {
        &self.event_types
    }

    pub fn event_type(&self, key: TypeKey) -> &EventType {
        &self.event_types[usize::from(key.0)]
    }

    /// Sees through the letter case of ASCII alone.
    #[inline]
    pub fn find_type(&self, name: &[u8]) -> Option<TypeKey> {
        let place = self
            .event_types
            .iter()
            .position(|known| known.name().as_bytes().eq_ignore_ascii_case(name))?;
        Some(TypeKey(place as u8))
    }

    /// `None` past the limit on types.
    pub fn intern_type(&mut self, kind: &EventType) -> Option<TypeKey> {
        let place = self
            .event_types
            .iter()
            .position(|known| known == kind)
            .unwrap_or(self.event_types.len());
        if place == self.event_types.len() && place < MAX_EVENT_TYPES {
            self.event_types.push(kind.clone());
        }
        (place < MAX_EVENT_TYPES).then_some(TypeKey(place as u8))
    }

    /// This dictionary's key for each wide id and each type of another. The types together must be within the limit.
    pub fn absorb(&mut self, other: &Self) -> (Vec<Key>, Vec<TypeKey>) {
        let wide_keys = other.ids.iter().map(|id| self.intern(id)).collect();
        (
            wide_keys,
            other
                .event_types
                .iter()
                .map(|kind| self.intern_type(kind).unwrap_or_default())
                .collect(),
        )
    }

    pub fn id(&self, key: Key) -> Id {
        match key.wide_index() {
            Some(index) => self.ids[index].clone(),
            None => u64::from(key.0).into(),
        }
    }

    /// Sorts by the ids that the items' keys stand for.
    pub fn sort_by_id<T>(&self, items: &mut [T], key: impl Fn(&T) -> Key) {
        if items.iter().any(|item| key(item).wide_index().is_some()) {
            items.sort_by_cached_key(|item| self.id(key(item)));
        } else {
            items.sort_by_key(key);
        }
    }

    pub fn find(&self, id: &Id) -> Option<Key> {
        match id.as_text() {
            Some(text) => self.find_text(text.as_bytes()),
            None => self.find_number(id.as_number()?),
        }
    }

    #[inline]
    fn find_number(&self, number: u64) -> Option<Key> {
        Key::narrow(number).or_else(|| self.numbers.get(&number).copied())
    }

    #[inline]
    pub fn find_text(&self, text: &[u8]) -> Option<Key> {
        match short_text(text) {
            Some(short) => self.short_texts.get(&short).copied(),
            None => self.long_texts.get(text).copied(),
        }
    }

    #[inline]
    pub fn intern_number(&mut self, number: u64) -> Key {
        self.find_number(number)
            .unwrap_or_else(|| self.add(number.into()))
    }

    /// The text must not be a number as [`Id`] prints one.
    pub fn intern_text(&mut self, text: &str) -> Key {
        self.find_text(text.as_bytes())
            .unwrap_or_else(|| self.add(Id::verbatim(text)))
    }

    pub fn intern(&mut self, id: &Id) -> Key {
        self.find(id).unwrap_or_else(|| self.add(id.clone()))
    }

    #[cold]
    fn add(&mut self, id: Id) -> Key {
        let key = Key(FIRST_WIDE + self.ids.len() as u32);
        if let Some(number) = id.as_number() {
            self.numbers.insert(number, key);
        } else if let Some(text) = id.as_text().map(str::as_bytes) {
            match short_text(text) {
                Some(short) => self.short_texts.insert(short, key),
                None => self.long_texts.insert(text.into(), key),
            };
        }
        self.ids.push(id);
        key
    }
}

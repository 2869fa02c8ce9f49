//! Four-byte stand-ins for ids, so that wide and text ids do not widen every stored rating.

use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::event::{EventType, MAX_EVENT_TYPES};
use super::id::Id;
use foldhash::HashMap;

/// A number below 2^31 stands for itself; any other id is a place in a [`Dictionary`].
///
/// Keys do not order as their ids do: break ties on ids.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Pod,
    Zeroable,
    Serialize,
    Deserialize,
)]
#[repr(transparent)]
pub(crate) struct Key(pub u32);

/// The place of a type of event in a [`Dictionary`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct TypeKey(pub u8);

/// Numbers the types that a stored block uses, so that it names no other.
#[derive(Default)]
pub(crate) struct UsedTypes {
    /// By the key that each has in the dictionary.
    own_keys: Vec<Option<TypeKey>>,
    names: Vec<EventType>,
}

impl UsedTypes {
    /// A row that is no event has no type in the dictionary, and gets the first key.
    #[inline]
    pub fn own_key(&mut self, key: TypeKey, names: &Names) -> TypeKey {
        let place = usize::from(key.0);
        let Some(name) = names.event_types.get(place) else {
            return TypeKey(0);
        };
        self.own_keys.resize(names.event_types.len(), None);
        *self.own_keys[place].get_or_insert_with(|| {
            self.names.push(name.clone());
            TypeKey((self.names.len() - 1) as u8)
        })
    }

    pub fn names(self) -> Vec<EventType> {
        self.names
    }
}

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

/// Text and its length in `N` words, held in the map itself so that a lookup costs one cache miss.
#[derive(Clone, Copy, Debug, Eq)]
struct InlineText<const N: usize>([u64; N]);

type ShortText = InlineText<2>;
/// Long enough for a UUID.
type MediumText = InlineText<5>;

impl<const N: usize> InlineText<N> {
    const MAX_BYTES: usize = 8 * N - 1;

    /// Of the first `length` bytes. With more bytes behind them it reads whole words, and no branch depends on the length.
    #[inline(always)]
    fn of_prefix(bytes: &[u8], length: usize) -> Self {
        let mut padded = [[0; 8]; N];
        match bytes.as_chunks().0.first_chunk() {
            Some(words) => padded = *words,
            None => padded.as_flattened_mut()[..length].copy_from_slice(&bytes[..length]),
        }

        let mut words = padded.map(u64::from_le_bytes);
        for (word, start) in words.iter_mut().zip((0..).step_by(8)) {
            let bits = 8 * length.saturating_sub(start) as u32;
            *word &= !u64::MAX.unbounded_shl(bits);
        }
        words[N - 1] |= (length as u64) << 56;
        Self(words)
    }

    fn of(text: &[u8]) -> Self {
        Self::of_prefix(text, text.len())
    }
}

impl<const N: usize> PartialEq for InlineText<N> {
    /// Comparing arrays would call `memcmp`.
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.0
            .iter()
            .zip(other.0)
            .fold(0, |differences, (word, other)| differences | word ^ other)
            == 0
    }
}

impl<const N: usize> Hash for InlineText<N> {
    #[inline(always)]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.iter().for_each(|&word| hasher.write_u64(word));
    }
}

/// Bytes, and how many of the first are a text.
pub(crate) type TextPrefix<'a> = (&'a [u8], usize);

/// In a loop of nothing but lookups, the processor waits for several at once.
fn find_each<const N: usize>(
    keys: &HashMap<InlineText<N>, Key>,
    texts: &[TextPrefix<'_>],
) -> Vec<Option<Key>> {
    let texts = texts
        .iter()
        .map(|&(bytes, length)| InlineText::of_prefix(bytes, length));
    let texts: Vec<_> = texts.collect();
    texts.iter().map(|text| keys.get(text).copied()).collect()
}

/// What each key stands for. Unlike a whole [`Dictionary`] it is cheap to clone, so a snapshot can have its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    /// The wide ids by place, in chunks that clones share.
    chunks: Arc<Vec<Arc<[Id]>>>,
    /// Those that do not fill a chunk yet.
    last_ids: Vec<Id>,
    event_types: Vec<EventType>,
}

impl Names {
    const CHUNK: usize = 256;

    fn push(&mut self, id: Id) {
        self.last_ids.push(id);
        if self.last_ids.len() == Self::CHUNK {
            Arc::make_mut(&mut self.chunks).push(self.last_ids.drain(..).collect());
        }
    }

    pub fn wide_id_count(&self) -> usize {
        self.chunks.len() * Self::CHUNK + self.last_ids.len()
    }

    #[inline]
    pub fn wide_id(&self, place: usize) -> &Id {
        let chunk = self.chunks.get(place / Self::CHUNK);
        &chunk.map_or(&self.last_ids[..], |chunk| chunk)[place % Self::CHUNK]
    }

    /// From this place on.
    pub fn wide_ids(&self, from: usize) -> impl Iterator<Item = &Id> {
        (from..self.wide_id_count()).map(|place| self.wide_id(place))
    }

    /// By key. One that was freed is vacant.
    pub fn event_types(&self) -> &[EventType] {
        &self.event_types
    }

    pub fn event_type(&self, key: TypeKey) -> &EventType {
        &self.event_types[usize::from(key.0)]
    }

    pub fn key_of_type(&self, kind: &EventType) -> Option<TypeKey> {
        let place = self.event_types().iter().position(|known| known == kind)?;
        Some(TypeKey(place as u8))
    }

    pub fn types_in_use(&self) -> Vec<EventType> {
        self.event_types
            .iter()
            .filter(|kind| !kind.is_vacant())
            .cloned()
            .collect()
    }

    pub fn id(&self, key: Key) -> Id {
        match key.wide_index() {
            Some(index) => self.wide_id(index).clone(),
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
}

/// Gives keys to wide ids in the order in which it meets them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dictionary {
    names: Names,
    numbers: HashMap<u64, Key>,
    short_texts: HashMap<ShortText, Key>,
    medium_texts: HashMap<MediumText, Key>,
    long_texts: HashMap<Box<[u8]>, Key>,
}

impl Deref for Dictionary {
    type Target = Names;

    fn deref(&self) -> &Names {
        &self.names
    }
}

impl Dictionary {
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
        let types = &mut self.names.event_types;
        if let Some(place) = types.iter().position(|known| known == kind) {
            return Some(TypeKey(place as u8));
        }
        if types.len() < MAX_EVENT_TYPES {
            types.push(EventType::vacant());
        }
        let place = types.iter().rposition(EventType::is_vacant)?;
        types[place] = kind.clone();
        Some(TypeKey(place as u8))
    }

    /// No event may have the type.
    pub fn free_type(&mut self, key: TypeKey) {
        self.names.event_types[usize::from(key.0)] = EventType::vacant();
    }

    /// This dictionary's key for each wide id and each type of another. The types together must be within the limit.
    pub fn absorb(&mut self, other: &Self) -> (Vec<Key>, Vec<TypeKey>) {
        let wide_keys = other.wide_ids(0).map(|id| self.intern(id)).collect();
        (
            wide_keys,
            other
                .event_types
                .iter()
                .map(|kind| self.intern_type(kind).unwrap_or_default())
                .collect(),
        )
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
        self.find_prefix(text, text.len())
    }

    /// The key of the text in the first `length` bytes. It is faster if more bytes follow.
    #[inline(always)]
    pub fn find_prefix(&self, bytes: &[u8], length: usize) -> Option<Key> {
        let found = if length <= ShortText::MAX_BYTES {
            self.short_texts.get(&ShortText::of_prefix(bytes, length))
        } else if length <= MediumText::MAX_BYTES {
            self.medium_texts.get(&MediumText::of_prefix(bytes, length))
        } else {
            self.long_texts.get(&bytes[..length])
        };
        found.copied()
    }

    /// The same for each of several texts, and faster if they are of about one length.
    pub fn find_prefixes(&self, texts: &[TextPrefix<'_>]) -> Vec<Option<Key>> {
        let all_within = |least, most| {
            texts
                .iter()
                .all(|(_, length)| (least..=most).contains(length))
        };
        if all_within(0, ShortText::MAX_BYTES) {
            find_each(&self.short_texts, texts)
        } else if all_within(ShortText::MAX_BYTES + 1, MediumText::MAX_BYTES) {
            find_each(&self.medium_texts, texts)
        } else {
            texts
                .iter()
                .map(|&(bytes, length)| self.find_prefix(bytes, length))
                .collect()
        }
    }

    #[inline(always)]
    pub fn intern_number(&mut self, number: u64) -> Key {
        Key::narrow(number).unwrap_or_else(|| self.intern_wide_number(number))
    }

    #[inline(never)]
    fn intern_wide_number(&mut self, number: u64) -> Key {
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
        let key = Key(FIRST_WIDE + self.wide_id_count() as u32);
        if let Some(number) = id.as_number() {
            self.numbers.insert(number, key);
        } else if let Some(text) = id.as_text().map(str::as_bytes) {
            if text.len() <= ShortText::MAX_BYTES {
                self.short_texts.insert(ShortText::of(text), key);
            } else if text.len() <= MediumText::MAX_BYTES {
                self.medium_texts.insert(MediumText::of(text), key);
            } else {
                self.long_texts.insert(text.into(), key);
            }
        }
        self.names.push(id);
        key
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_of_every_length_have_keys_of_their_own_whatever_follows_them() {
        for filler in ["a", "\0"] {
            let (line, mut dictionary) = (filler.repeat(100), Dictionary::default());
            for length in 1..60 {
                assert_eq!(dictionary.find_prefix(line.as_bytes(), length), None);
                let key = dictionary.intern_text(&line[..length]);

                assert_eq!(key.wide_index(), Some(length - 1));
                assert_eq!(dictionary.find_prefix(line.as_bytes(), length), Some(key));
                assert_eq!(
                    dictionary.find_prefixes(&[(line.as_bytes(), length)]),
                    [Some(key)]
                );
                let mixed = [1, length, length + 1].map(|length| (line.as_bytes(), length));
                assert_eq!(
                    dictionary.find_prefixes(&mixed),
                    [Some(Key(FIRST_WIDE)), Some(key), None]
                );
                let other = format!("{}b{line}", &line[..length - 1]);
                assert_eq!(dictionary.find_prefix(other.as_bytes(), length), None);
            }
        }
    }
}

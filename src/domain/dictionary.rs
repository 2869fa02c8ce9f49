//! Finds the key of an id, and gives keys to new ids.

use std::hash::{BuildHasher, Hash};
use std::ops::Deref;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::event::{EventType, MAX_EVENT_TYPES};
use super::id::Id;
use super::keys::{Key, Names, TypeKey};
use super::short_text::ShortText;

/// Bytes, and how many of the first are a text.
pub(crate) type TextPrefix<'a> = (&'a [u8], usize);

/// Half of an id's hash. The table keeps it beside the key, so that growing reads no id.
#[derive(Clone, Copy, Debug, PartialEq)]
struct ShortHash(u32);

impl ShortHash {
    /// The table reads a hash's highest bits and its lowest.
    #[inline(always)]
    fn spread(self) -> u64 {
        u64::from(self.0).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    }
}

/// Gives keys to wide ids in the order in which it meets them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dictionary {
    names: Names,
    /// Each id is stored once, in `names`, so a wide id costs about 13 bytes here.
    keys: HashTable<(ShortHash, Key)>,
    hasher: RandomState,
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

    /// As [`Self::absorb`], once this dictionary has all the ids and types of the other.
    pub fn keys_of(&self, other: &Self) -> (Vec<Key>, Vec<TypeKey>) {
        let (ids, types) = (other.wide_ids(0), other.event_types.iter());
        (
            ids.map(|id| self.find(id).unwrap_or_default()).collect(),
            types
                .map(|kind| self.key_of_type(kind).unwrap_or_default())
                .collect(),
        )
    }

    #[inline(always)]
    fn hash(&self, value: impl Hash) -> ShortHash {
        ShortHash((self.hasher.hash_one(value) >> 32) as u32)
    }

    fn hash_of_id(&self, id: &Id) -> ShortHash {
        match (id.as_short_text(), id.as_number()) {
            (Some(text), _) => self.hash(text.number()),
            (None, Some(number)) => self.hash(number),
            (None, None) => self.hash(id.text_bytes().unwrap_or_default()),
        }
    }

    #[inline(always)]
    fn find_by(&self, hash: ShortHash, is_sought: impl Fn(&Id) -> bool) -> Option<Key> {
        let found = self.keys.find(hash.spread(), |&(own, key)| {
            own == hash
                && key
                    .wide_index()
                    .is_some_and(|place| is_sought(self.wide_id(place)))
        });
        found.map(|(_, key)| *key)
    }

    pub fn find(&self, id: &Id) -> Option<Key> {
        let narrow = id.as_number().and_then(Key::narrow);
        narrow.or_else(|| self.find_by(self.hash_of_id(id), |own| own == id))
    }

    #[inline]
    pub fn find_text(&self, text: &[u8]) -> Option<Key> {
        self.find_prefix(text, text.len())
    }

    /// The key of the text in the first `length` bytes. It is faster if more bytes follow.
    #[inline(always)]
    pub fn find_prefix(&self, bytes: &[u8], length: usize) -> Option<Key> {
        self.find_hashed_prefix((bytes, length), self.hash_of_prefix((bytes, length)))
    }

    /// The same for each of several texts. In a loop of nothing but lookups, the processor waits for several at once.
    pub fn find_prefixes(&self, texts: &[TextPrefix<'_>]) -> Vec<Option<Key>> {
        let hashes = Vec::from_iter(texts.iter().map(|&text| self.hash_of_prefix(text)));
        let hashed = texts.iter().zip(hashes);
        hashed
            .map(|(&text, hash)| self.find_hashed_prefix(text, hash))
            .collect()
    }

    #[inline(always)]
    fn hash_of_prefix(&self, (bytes, length): TextPrefix<'_>) -> ShortHash {
        match ShortText::number_of_prefix(bytes, length) {
            Some(number) => self.hash(number),
            None => self.hash(&bytes[..length]),
        }
    }

    #[inline(always)]
    fn find_hashed_prefix(&self, (bytes, length): TextPrefix<'_>, hash: ShortHash) -> Option<Key> {
        match ShortText::number_of_prefix(bytes, length) {
            Some(number) => self.find_by(hash, |id| {
                id.as_short_text().map(ShortText::number) == Some(number)
            }),
            None => self.find_by(hash, |id| id.text_bytes() == Some(&bytes[..length])),
        }
    }

    #[inline(always)]
    pub fn intern_number(&mut self, number: u64) -> Key {
        Key::narrow(number).unwrap_or_else(|| self.intern(&number.into()))
    }

    /// The text must not be a number as [`Id`] prints one.
    pub fn intern_text(&mut self, text: &str) -> Key {
        self.find_text(text.as_bytes())
            .unwrap_or_else(|| self.add(Id::verbatim(text)))
    }

    #[inline(never)]
    pub fn intern(&mut self, id: &Id) -> Key {
        self.find(id).unwrap_or_else(|| self.add(id.clone()))
    }

    #[cold]
    fn add(&mut self, id: Id) -> Key {
        let hash = self.hash_of_id(&id);
        let key = self.names.push(id);
        self.keys
            .insert_unique(hash.spread(), (hash, key), |(hash, _)| hash.spread());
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
                    [dictionary.find(&filler.into()), Some(key), None]
                );
                let other = format!("{}b{line}", &line[..length - 1]);
                assert_eq!(dictionary.find_prefix(other.as_bytes(), length), None);
            }
        }
    }
}

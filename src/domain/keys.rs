//! Four-byte stand-ins for ids, so that wide and text ids do not widen every stored rating.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::event::EventType;
use super::id::Id;

/// A number below 2^31 stands for itself; any other id is a place in a [`Dictionary`](super::Dictionary).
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

/// The place of a type of event in a [`Dictionary`](super::Dictionary).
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
    pub(super) fn narrow(number: u64) -> Option<Self> {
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

/// What each key stands for. Unlike a whole [`Dictionary`](super::Dictionary) it is cheap to clone, so a snapshot can have its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    /// The wide ids by place, in chunks that clones share.
    chunks: Arc<Vec<Arc<[Id]>>>,
    /// Those that do not fill a chunk yet.
    last_ids: Vec<Id>,
    pub(super) event_types: Vec<EventType>,
}

impl Names {
    const CHUNK: usize = 256;

    pub(super) fn push(&mut self, id: Id) -> Key {
        let key = Key(FIRST_WIDE + self.wide_id_count() as u32);
        self.last_ids.push(id);
        if self.last_ids.len() == Self::CHUNK {
            Arc::make_mut(&mut self.chunks).push(self.last_ids.drain(..).collect());
        }
        key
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

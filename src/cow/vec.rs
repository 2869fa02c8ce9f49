//! An array in chunks, for state that lists read by a title's number.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

const CHUNKS_A_GROUP: usize = 64;

/// A write may copy `CHUNK` items, so choose a small one for items that are costly to clone.
#[derive(Clone, Default)]
pub(crate) struct CowVec<T, const CHUNK: usize> {
    groups: Vec<Arc<[Arc<[T; CHUNK]>; CHUNKS_A_GROUP]>>,
    len: usize,
}

impl<T: Clone + Default, const CHUNK: usize> CowVec<T, CHUNK> {
    const GROUP: usize = CHUNK * CHUNKS_A_GROUP;

    pub fn len(&self) -> usize {
        self.len
    }

    /// New places hold the default.
    pub fn grow_to(&mut self, len: usize) {
        self.len = self.len.max(len);
        self.groups.resize_with(self.len.div_ceil(Self::GROUP), || {
            let blank = Arc::new(std::array::from_fn(|_| T::default()));
            Arc::new(std::array::from_fn(|_| Arc::clone(&blank)))
        });
    }
}

impl<T: Clone + Default, const CHUNK: usize> Index<usize> for CowVec<T, CHUNK> {
    type Output = T;

    #[inline]
    fn index(&self, place: usize) -> &T {
        &self.groups[place / Self::GROUP][place / CHUNK % CHUNKS_A_GROUP][place % CHUNK]
    }
}

impl<T: Clone + Default, const CHUNK: usize> IndexMut<usize> for CowVec<T, CHUNK> {
    fn index_mut(&mut self, place: usize) -> &mut T {
        let group = Arc::make_mut(&mut self.groups[place / Self::GROUP]);
        &mut Arc::make_mut(&mut group[place / CHUNK % CHUNKS_A_GROUP])[place % CHUNK]
    }
}

//! A hash map in shards, for lookups that a tree would make too slow.

use std::sync::Arc;

use crate::domain::HashMap;

/// A write may copy one shard, which is about 100 kB for a million keys.
const SHARDS: usize = 256;

/// The keys must be hashes already, since their lowest bits choose the shard.
#[derive(Clone)]
pub(crate) struct CowHashMap<V>(Arc<[Arc<HashMap<u64, V>>; SHARDS]>);

impl<V> Default for CowHashMap<V> {
    fn default() -> Self {
        Self(Arc::new(std::array::from_fn(|_| Arc::default())))
    }
}

impl<V: Copy> CowHashMap<V> {
    #[inline]
    pub fn get(&self, key: u64) -> Option<V> {
        self.0[key as usize % SHARDS].get(&key).copied()
    }

    /// `None` removes the key.
    pub fn set(&mut self, key: u64, value: Option<V>) {
        let shard = Arc::make_mut(&mut Arc::make_mut(&mut self.0)[key as usize % SHARDS]);
        match value {
            Some(value) => shard.insert(key, value),
            None => shard.remove(&key),
        };
    }
}

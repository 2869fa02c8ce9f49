//! Copy-on-write collections, of which a [`Snapshot`](crate::views::Snapshot) is made.
//!
//! A clone shares all its memory with the original. A write copies only the small parts that it touches, and only if a
//! clone still holds them. So an epoch costs by its changes, however long a question keeps the snapshot before it.

mod hash_map;
mod map;
mod vec;

pub(crate) use hash_map::CowHashMap;
pub(crate) use map::CowMap;
pub(crate) use vec::CowVec;

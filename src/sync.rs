//! Locks. These do not poison: a worker's panic reaches every caller as [`reelflow::Error::Failed`] instead.

pub(crate) use parking_lot::{Condvar, Mutex, MutexGuard, RwLock};

//! How far the long work in this process has come, for whoever wants to show it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

#[derive(Debug, Default)]
pub(crate) struct Progress {
    stage: Mutex<Option<(String, u64)>>,
    pub done: AtomicU64,
}

/// Ends the stage when dropped.
pub(crate) struct Stage<'a>(&'a Progress);

impl Progress {
    pub fn begin(&self, name: impl Into<String>, total: u64) -> Stage<'_> {
        self.done.store(0, Relaxed);
        *self.stage.lock().unwrap_or_else(PoisonError::into_inner) = Some((name.into(), total));
        Stage(self)
    }

    pub fn advance(&self, amount: u64) {
        self.done.fetch_add(amount, Relaxed);
    }

    /// The stage's name, how much of it is done, and how much there is.
    pub fn read(&self) -> Option<(String, u64, u64)> {
        let (name, total) = self.stage.lock().unwrap_or_else(PoisonError::into_inner).clone()?;
        Some((name, self.done.load(Relaxed), total))
    }
}

impl Drop for Stage<'_> {
    fn drop(&mut self) {
        *self.0.stage.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

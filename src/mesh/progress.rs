//! How far the long work in this process has come, for whoever wants to show it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::sync::Mutex;

/// How far an engine's long work, such as a load or a training, has come. Any thread can [read](Self::read) it.
#[derive(Debug, Default)]
pub struct Progress {
    stage: Mutex<Option<(String, u64)>>,
    pub(crate) done: AtomicU64,
}

/// Ends the stage when dropped.
pub(crate) struct Stage<'a>(&'a Progress);

impl Progress {
    pub(crate) fn begin(&self, name: impl Into<String>, total: u64) -> Stage<'_> {
        self.done.store(0, Relaxed);
        *self.stage.lock() = Some((name.into(), total));
        Stage(self)
    }

    pub(crate) fn advance(&self, amount: u64) {
        self.done.fetch_add(amount, Relaxed);
    }

    /// The name of the stage under way, how much of it is done, and how much there is (0 if that is not known).
    pub fn read(&self) -> Option<(String, u64, u64)> {
        let (name, total) = self.stage.lock().clone()?;
        Some((name, self.done.load(Relaxed), total))
    }
}

impl Drop for Stage<'_> {
    fn drop(&mut self) {
        *self.0.stage.lock() = None;
    }
}

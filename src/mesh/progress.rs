//! How far the long work in this process has come, for whoever wants to show it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};
use crate::sync::Mutex;

/// How far an engine's long work, such as a load or a training, has come. Any thread can [read](Self::read) it.
#[derive(Default)]
pub struct Progress {
    should_stop: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
    stage: Mutex<Option<(String, u64)>>,
    pub(crate) done: AtomicU64,
}

/// Ends the stage when dropped.
pub(crate) struct Stage<'a>(&'a Progress);

impl std::fmt::Debug for Progress {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_tuple("Progress").field(&self.read()).finish()
    }
}

impl Progress {
    /// A thread that waits for a training, an evaluation or the answers for many users calls `should_stop` several times a
    /// second. If it says so, that work ends with [`Error::Interrupted`].
    pub fn interruptible(should_stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self {
            should_stop: Some(Arc::new(should_stop)),
            ..Self::default()
        }
    }

    /// For another engine that works for the same callers.
    pub(crate) fn interrupted_alike(&self) -> Self {
        Self {
            should_stop: self.should_stop.clone(),
            ..Self::default()
        }
    }

    pub(crate) fn check_interrupt(&self) -> Result<()> {
        match &self.should_stop {
            Some(should_stop) if should_stop() => Err(Error::Interrupted),
            _ => Ok(()),
        }
    }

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

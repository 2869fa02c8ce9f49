//! The first failure in a process, or its orderly stop, which every waiting thread looks for.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

use crate::error::{Error, Result};

#[derive(Clone, Debug, Default)]
pub(crate) struct FailureFlag {
    cause: Arc<OnceLock<String>>,
    is_stopped: Arc<AtomicBool>,
}

impl FailureFlag {
    /// Later causes are effects of the first, and are dropped.
    pub fn raise(&self, cause: impl ToString) {
        let _ = self.cause.set(cause.to_string());
    }

    pub fn cause(&self) -> Option<&str> {
        self.cause.get().map(String::as_str)
    }

    pub fn check(&self) -> Result<()> {
        self.cause()
            .map_or(Ok(()), |cause| Err(Error::Failed(cause.to_owned())))
    }

    pub fn stop(&self) {
        self.is_stopped.store(true, SeqCst);
    }

    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(SeqCst)
    }

    pub fn check_running(&self) -> Result<()> {
        self.check()?;
        (!self.is_stopped())
            .then_some(())
            .ok_or_else(Error::stopped)
    }
}

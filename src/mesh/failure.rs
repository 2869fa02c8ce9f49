//! The first failure in a process, which every waiting thread looks for.

use std::sync::{Arc, OnceLock};

use crate::error::{Error, Result};

#[derive(Clone, Debug, Default)]
pub(crate) struct FailureFlag(Arc<OnceLock<String>>);

impl FailureFlag {
    /// Later causes are effects of the first, and are dropped.
    pub fn raise(&self, cause: impl ToString) {
        let _ = self.0.set(cause.to_string());
    }

    pub fn cause(&self) -> Option<&str> {
        self.0.get().map(String::as_str)
    }

    pub fn check(&self) -> Result<()> {
        self.cause()
            .map_or(Ok(()), |cause| Err(Error::Failed(cause.to_owned())))
    }
}

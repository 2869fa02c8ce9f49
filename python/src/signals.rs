//! Lets Ctrl-C end the library's long work.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

/// Each look needs the interpreter's lock, which a busy thread may hold for milliseconds.
const BETWEEN_LOOKS: Duration = Duration::from_millis(100);

thread_local! {
    /// `None` on the library's own threads, which must never wait for the interpreter.
    static LAST_LOOK: Cell<Option<Instant>> = const { Cell::new(None) };
    static PENDING: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

/// Runs `work` without the interpreter's lock.
pub fn interruptibly<T: Send>(py: Python<'_>, work: impl FnOnce() -> T + Send) -> T {
    LAST_LOOK.set(Some(Instant::now()));
    py.detach(work)
}

/// Runs Python's handlers of signals, and says whether one raised an exception.
pub fn is_interrupted() -> bool {
    if LAST_LOOK
        .get()
        .is_none_or(|last| last.elapsed() < BETWEEN_LOOKS)
    {
        return false;
    }
    LAST_LOOK.set(Some(Instant::now()));

    let raised = Python::try_attach(|py| py.check_signals().err()).flatten();
    raised
        .map(|exception| PENDING.set(Some(exception)))
        .is_some()
}

pub fn take_pending() -> Option<PyErr> {
    PENDING.take()
}

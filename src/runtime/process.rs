//! What the threads of one process have in common.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::mpsc::{Receiver, RecvTimeoutError};

use super::cluster::inputs::LocalPaths;
use crate::domain::Dictionary;
use crate::error::{Error, Result};
use crate::mesh::{FailureFlag, POLL_INTERVAL, Progress};
use crate::sync::{Condvar, Mutex, RwLock};
use crate::views::Tick;
use crate::views::actions::{LiveShard, Shards};

#[derive(Default)]
pub(super) struct Process {
    pub workers: usize,
    pub failure: FailureFlag,
    pub progress: Arc<Progress>,
    pub paths: LocalPaths,
    /// All its workers share it. An id never loses its key, so it finds the ids of every snapshot.
    pub dictionary: Arc<RwLock<Dictionary>>,
    /// Each worker's arrangements, by the worker's number.
    pub live_shards: Mutex<BTreeMap<usize, LiveShard>>,
    /// The shards of each tick that a question or a task may still read.
    pub retained: Mutex<BTreeMap<Tick, Arc<Shards>>>,
    pub has_retained: Condvar,
    /// A count of the requests that background work should make room for.
    pub requests: Arc<AtomicU64>,
}

impl Process {
    /// Waits for another thread's answer, unless the engine or `check` fails first.
    pub fn wait_for<T>(
        &self,
        answer: &Receiver<Result<T>>,
        check: &dyn Fn() -> Result<()>,
    ) -> Result<T> {
        loop {
            match answer.recv_timeout(POLL_INTERVAL) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Timeout) => {
                    self.failure.check_running().and_then(|()| check())?
                }
                Err(RecvTimeoutError::Disconnected) => {
                    // A worker drops its work as it unwinds, a moment before it can say why.
                    if !self.failure.is_stopped() {
                        std::thread::sleep(POLL_INTERVAL);
                    }
                    self.failure.check()?;
                    return Err(Error::stopped());
                }
            }
        }
    }

    /// The leader may have finished the tick a moment before this process, and then this waits.
    pub fn shards_at(&self, tick: Tick) -> Result<Arc<Shards>> {
        let mut retained = self.retained.lock();
        loop {
            if let Some(shards) = retained.get(&tick) {
                return Ok(shards.clone());
            }
            self.failure.check_running()?;
            self.has_retained.wait_for(&mut retained, POLL_INTERVAL);
        }
    }
}

//! The handle through which any thread gives the leader jobs.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel, sync_channel};
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::thread::Thread;

use super::cluster::Membership;
use super::leader::{Job, Work};
use super::site::Common;
use super::threads::Threads;
use super::{EngineBuilder, EpochReport, Leader, Setup};
use crate::domain::{Epoch, Scale, Update};
use crate::error::{Error, Result};
use crate::input::{CheckedBatch, ReadOptions, deliveries};
use crate::mesh::{PATIENCE, Progress};
use crate::views::Tables;

/// A running engine. All threads can share one; dropping it stops its workers.
///
/// ```
/// use reelflow::{Engine, Rating, Time, Title, Update, View};
///
/// let engine = Engine::builder().catalogue([Title::new(260, "Star Wars (1977)")]).start()?;
/// engine.apply([Update::rate(1, 260, Rating::new(4.5)?, Time::now())])?;
/// let averages = engine.view(View::Averages)?;
/// assert_eq!(averages.rows().next().and_then(|row| row["average"].as_f64()), Some(4.5));
/// # Ok::<(), reelflow::Error>(())
/// ```
///
/// # Errors
/// A refused batch or question changes nothing, and the engine carries on. After [`Error::Failed`], every call
/// returns that error.
pub struct Engine {
    jobs: Sender<Job>,
    leader: Thread,
    common: Common,
    tables: Arc<RwLock<Tables>>,
    threads: Mutex<Option<Threads>>,
}

impl std::fmt::Debug for Engine {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Engine").field("epoch", &self.epoch()).finish_non_exhaustive()
    }
}

impl Engine {
    /// Settings with which to start an engine.
    pub fn builder() -> EngineBuilder {
        EngineBuilder::default()
    }

    /// Applies the updates in order as the next epoch, and returns once every view shows it.
    pub fn apply(&self, updates: impl IntoIterator<Item = Update>) -> Result<EpochReport> {
        let parsed = CheckedBatch::from_updates(
            updates,
            &ReadOptions { scale: self.fixed_scale(), ..ReadOptions::default() },
        )?;
        self.call(move |leader| leader.apply(parsed))
    }

    /// Applies a file in any input format, or all the files of a folder, as the next epoch.
    pub fn apply_file(&self, path: impl AsRef<std::path::Path>) -> Result<EpochReport> {
        let sources: Vec<_> = deliveries(path.as_ref(), &Default::default())?
            .inputs
            .into_iter()
            .flat_map(|found| found.sources)
            .collect();
        let options = ReadOptions { scale: self.fixed_scale(), ..ReadOptions::default() };
        self.call(move |leader| leader.apply_sources(sources, &options))
    }

    /// Reports every later epoch with its changed rows. Reports queue until they are taken, so drop the
    /// receiver when you are done with it.
    pub fn watch(&self) -> Result<Receiver<EpochReport>> {
        let (watcher, reports) = channel();
        self.call(move |leader| {
            leader.watchers.push(watcher);
            Ok(reports)
        })
    }

    /// The last epoch.
    pub fn epoch(&self) -> Epoch {
        self.tables.read().unwrap_or_else(PoisonError::into_inner).epoch
    }

    /// The stated scale, or else the narrowest usual one that holds every rating.
    pub fn scale(&self) -> Scale {
        self.tables.read().unwrap_or_else(PoisonError::into_inner).scale()
    }

    fn fixed_scale(&self) -> Option<Scale> {
        self.tables.read().unwrap_or_else(PoisonError::into_inner).fixed_scale
    }

    /// Starts the workers with no epoch yet: the first batch is the initial data.
    pub(crate) fn launch(setup: Setup, membership: Option<Membership>) -> Result<Self> {
        let (jobs, queue) = channel();
        let tables = Arc::new(RwLock::new(Tables::new(setup.scale, setup.timed)));
        let (workers, shared) = (setup.workers, tables.clone());
        let lead = Box::new(move |wiring| Leader::run(wiring, setup, shared, queue));
        let threads = Threads::start(workers, membership, Some(lead))?;
        Ok(Self {
            jobs,
            leader: threads.first.clone(),
            common: threads.common.clone(),
            tables,
            threads: Some(threads).into(),
        })
    }

    /// Reads the views of one epoch on this thread, without a job.
    pub(crate) fn read<T>(&self, read: impl FnOnce(&Tables) -> Result<T>) -> Result<T> {
        self.common.alarm.check()?;
        read(&self.tables.read().unwrap_or_else(PoisonError::into_inner))
    }

    pub(crate) fn progress(&self) -> Arc<Progress> {
        self.common.progress.clone()
    }

    /// Runs a job on the leader and waits for it.
    pub(crate) fn call<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Leader) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.submit(Job::Short, job)
    }

    /// As [`Self::call`], but other jobs and epochs may run while this one's tasks do.
    pub(crate) fn call_long<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Leader) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.submit(Job::Long, job)
    }

    fn submit<T: Send + 'static>(
        &self,
        kind: fn(Work) -> Job,
        job: impl FnOnce(&mut Leader) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, answer) = sync_channel(1);
        self.send(kind(Box::new(move |leader| drop(reply.send(job(leader))))));
        loop {
            match answer.recv_timeout(PATIENCE) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Timeout) => self.common.alarm.check()?,
                Err(RecvTimeoutError::Disconnected) => {
                    // The leader drops the job as it unwinds, a moment before it can say why.
                    std::thread::sleep(PATIENCE);
                    self.common.alarm.check()?;
                    return Err(Error::stopped());
                }
            }
        }
    }

    fn send(&self, job: Job) {
        // If the leader is gone, the job is dropped and whoever waits for it notices.
        let _ = self.jobs.send(job);
        self.leader.unpark();
    }

    /// Stops the workers of all processes, which then exit with this status.
    pub(crate) fn stop(&self, status: u8) -> Result<()> {
        let Some(threads) = self.threads.lock().unwrap_or_else(PoisonError::into_inner).take() else {
            return Ok(());
        };
        self.send(Job::Stop(status));
        threads.join().map(drop)
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        let _ = self.stop(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failing_worker_ends_every_call_with_an_error() {
        let engine = Engine::builder().workers(3).start().unwrap();
        let failed = engine.call::<()>(|_| panic!("on purpose")).unwrap_err();
        assert_eq!(failed.to_string(), "worker 0 failed: on purpose");
        assert!(matches!(engine.apply([Update::erase_user(1)]), Err(Error::Failed(_))));
        assert!(matches!(engine.view(crate::View::Users), Err(Error::Failed(_))));
    }
}

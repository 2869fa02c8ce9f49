//! The handle through which any thread gives the leader jobs.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel, sync_channel};
use std::thread::Thread;

use parking_lot::RwLockReadGuard;

use super::cluster::membership::Membership;
use super::leader::state::{Job, Leader, Setup, Work};
use super::lookup_cache::QueryCounts;
use super::workers::state::ProcessState;
use super::workers::threads::Threads;
use crate::error::{Error, Result};
use crate::mesh::{POLL_INTERVAL, Progress};
use crate::sync::{Mutex, RwLock};
use crate::views::{Tables, ViewSettings};

/// Whether epochs and short questions can pass while a job runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scheduling {
    /// They wait for it.
    Exclusive,
    /// They go first, and it works on a snapshot.
    Background,
}

pub(crate) struct Runtime {
    jobs: Sender<Job>,
    leader: Thread,
    pub(super) process: ProcessState,
    pub(super) tables: Arc<RwLock<Tables>>,
    pub(super) settings: ViewSettings,
    pub(super) pass_turn: Mutex<()>,
    /// `None` if lookups are not maintained.
    pub(super) query_counts: Option<Mutex<QueryCounts>>,
    threads: Mutex<Option<Threads>>,
}

/// Runs the workers of any process but the first, and returns the exit status that the first gives.
pub(crate) fn follow(workers: usize, membership: Membership) -> Result<u8> {
    Threads::start(workers, Some(membership), None, Arc::default())?.join()
}

impl Runtime {
    /// Starts the workers with no epoch yet: the first batch is the initial data.
    pub fn start(
        setup: Setup,
        membership: Option<Membership>,
        progress: Arc<Progress>,
    ) -> Result<Self> {
        let (jobs, queue) = channel();
        let tables = Arc::new(RwLock::new(Tables::new(setup.scale, setup.timed)));

        let (settings, query_counts) = (
            setup.plan.settings.clone(),
            setup.plan.lookups.then(Mutex::default),
        );

        let (workers, shared) = (setup.workers, tables.clone());
        let lead = Box::new(move |context| Leader::run(context, setup, shared, queue));
        let threads = Threads::start(workers, membership, Some(lead), progress)?;

        Ok(Self {
            jobs,
            leader: threads.first.clone(),
            process: threads.process.clone(),
            tables,
            settings,
            pass_turn: Mutex::default(),
            query_counts,
            threads: Some(threads).into(),
        })
    }

    /// The views of the last epoch, read on this thread.
    ///
    /// The next epoch waits for the guard. So its holder must neither take a second one nor give the leader a job,
    /// unless writes are paused.
    pub fn tables(&self) -> Result<RwLockReadGuard<'_, Tables>> {
        self.process.check_running().map(|()| self.last_tables())
    }

    /// Whether other processes hold some of the users.
    pub fn is_cluster(&self) -> bool {
        self.process.pass_worker.is_some()
    }

    /// As [`Self::tables`], even after a failure.
    pub fn last_tables(&self) -> RwLockReadGuard<'_, Tables> {
        self.tables.read()
    }

    /// Runs a job on the leader and waits for it.
    pub(super) fn call<T: Send + 'static>(
        &self,
        scheduling: Scheduling,
        job: impl FnOnce(&mut Leader) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.call_while(scheduling, || Ok(()), job)
    }

    /// As [`Self::call`], but stops waiting once `check` fails.
    pub(super) fn call_while<T: Send + 'static>(
        &self,
        scheduling: Scheduling,
        check: impl Fn() -> Result<()>,
        job: impl FnOnce(&mut Leader) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, answer) = sync_channel(1);
        let work: Work = Box::new(move |leader| {
            drop(reply.send(job(leader)));
            leader.finish_publishing();
        });
        self.send(match scheduling {
            Scheduling::Exclusive => Job::Exclusive(work),
            Scheduling::Background => Job::Background(work),
        });
        self.wait_for(&answer, check)
    }

    pub(super) fn wait_for<T>(
        &self,
        answer: &Receiver<Result<T>>,
        check: impl Fn() -> Result<()>,
    ) -> Result<T> {
        loop {
            match answer.recv_timeout(POLL_INTERVAL) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Timeout) => {
                    self.process.failure.check().and_then(|()| check())?
                }
                Err(RecvTimeoutError::Disconnected) => {
                    // The leader drops the job as it unwinds, a moment before it can say why.
                    std::thread::sleep(POLL_INTERVAL);
                    self.process.failure.check()?;
                    return Err(Error::stopped());
                }
            }
        }
    }

    fn send(&self, job: Job) {
        self.process.requests.fetch_add(1, Relaxed);
        // If the leader is gone, the job is dropped and whoever waits for it notices.
        let _ = self.jobs.send(job);
        self.leader.unpark();
    }

    /// Makes every later call an error with this cause.
    pub fn fail(&self, cause: String) {
        self.process.failure.raise(cause);
    }

    /// Stops the workers of all processes, which then exit with this status.
    pub fn stop(&self, status: u8) -> Result<()> {
        let Some(threads) = self.threads.lock().take() else {
            return Ok(());
        };
        self.send(Job::Stop(status));
        let joined = threads.join();

        self.process.is_stopped.store(true, Relaxed);
        joined.map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::views::Plan;

    #[test]
    fn a_failing_worker_ends_every_call_with_an_error() {
        let setup = Setup {
            workers: 3,
            plan: Plan::everything(),
            scale: None,
            timed: None,
            first_epoch: 0.into(),
        };
        let runtime = Runtime::start(setup, None, Arc::default()).unwrap();

        let failed = runtime
            .call::<()>(Scheduling::Exclusive, |_| panic!("on purpose"))
            .unwrap_err();

        assert_eq!(failed.to_string(), "worker 0 failed: on purpose");
        assert!(matches!(
            runtime.apply(vec![Default::default()], false),
            Err(Error::Failed(_))
        ));
        assert!(matches!(runtime.tables(), Err(Error::Failed(_))));
    }
}

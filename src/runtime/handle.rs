//! The handle through which any thread takes a snapshot, or gives the leader a job.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Sender, channel, sync_channel};

use super::cluster::membership::Membership;
use super::executor::Executor;
use super::leader::published::Published;
use super::leader::state::{Job, Leader, Setup};
use super::lookup_cache::QueryCounts;
use super::process::Process;
use super::workers::pool::Pool;
use crate::domain::{Id, Key};
use crate::error::Result;
use crate::mesh::Progress;
use crate::sync::Mutex;
use crate::views::{Snapshot, ViewSettings};

pub(crate) struct Runtime {
    jobs: Sender<Job>,
    published: Published,
    pub(super) process: Arc<Process>,
    pub(super) executor: Executor,
    pub(super) settings: ViewSettings,
    /// `None` if lookups are not maintained.
    pub(super) query_counts: Option<Mutex<QueryCounts>>,
    pool: Mutex<Option<Pool>>,
}

/// Runs the workers of any process but the first, and returns the exit status that the first gives.
pub(crate) fn follow(workers: usize, membership: Membership) -> Result<u8> {
    Pool::start(workers, Some(membership), None, Arc::default())?
        .0
        .join()
}

impl Runtime {
    /// Starts the workers with no epoch yet: the first batch is the initial data.
    pub fn start(
        setup: Setup,
        membership: Option<Membership>,
        progress: Arc<Progress>,
    ) -> Result<Self> {
        let ((jobs, queue), published) = (channel(), Published::default());
        published
            .change_in_place(|empty| (empty.fixed_scale, empty.timed) = (setup.scale, setup.timed));
        let settings = setup.plan.settings.clone();
        let query_counts = setup.plan.lookups.then(Mutex::default);

        let (workers, shared) = (setup.workers, published.clone());
        let lead = Box::new(move |mesh, process| Leader::run(mesh, process, setup, shared, &queue));
        let (pool, executor) = Pool::start(workers, membership, Some(lead), progress)?;

        Ok(Self {
            jobs,
            published,
            process: pool.process.clone(),
            executor,
            settings,
            query_counts,
            pool: Some(pool).into(),
        })
    }

    /// The last epoch. Nothing waits for its holder, but what later epochs replace stays in memory until it is dropped.
    pub fn snapshot(&self) -> Result<Arc<Snapshot>> {
        self.process
            .failure
            .check_running()
            .map(|()| self.last_snapshot())
    }

    /// As [`Self::snapshot`], even after a failure.
    pub fn last_snapshot(&self) -> Arc<Snapshot> {
        self.published.latest()
    }

    pub(super) fn key_of(&self, id: &Id) -> Option<Key> {
        self.process.dictionary.read().find(id)
    }

    pub fn progress(&self) -> &Progress {
        &self.process.progress
    }

    /// The number of workers in this process.
    pub fn workers(&self) -> usize {
        self.process.workers
    }

    /// Runs a job on the leader and waits for it.
    pub(super) fn call<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Leader) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, answer) = sync_channel(1);
        self.process.requests.fetch_add(1, Relaxed);
        // If the leader is gone, the job is dropped and the wait notices.
        let _ = self.jobs.send(Job::Run(Box::new(move |leader| {
            drop(reply.send(job(leader)))
        })));
        self.process.wait_for(&answer, &|| Ok(()))
    }

    /// Makes every later call an error with this cause.
    pub fn fail(&self, cause: String) {
        self.process.failure.raise(cause);
    }

    /// Stops the workers of all processes, which then exit with this status.
    pub fn stop(&self, status: u8) -> Result<()> {
        let Some(pool) = self.pool.lock().take() else {
            return Ok(());
        };
        let _ = self.jobs.send(Job::Stop(status));
        self.executor.dismiss();
        let joined = pool.join();
        self.process.failure.stop();
        joined.map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;
    use crate::views::Plan;

    #[test]
    fn a_failing_worker_ends_every_call_with_an_error() {
        let setup = Setup {
            workers: 3,
            plan: Plan::everything(),
            scale: None,
            timed: None,
            first_epoch: 0.into(),
            resolve_list: |list, _| Ok(list.clone()),
        };
        let runtime = Runtime::start(setup, None, Arc::default()).unwrap();

        let failed = runtime.call::<()>(|_| panic!("on purpose")).unwrap_err();

        assert_eq!(failed.to_string(), "worker 0 failed: on purpose");
        assert!(matches!(
            runtime.apply(vec![Default::default()], false),
            Err(Error::Failed(_))
        ));
        assert!(matches!(runtime.snapshot(), Err(Error::Failed(_))));
    }
}

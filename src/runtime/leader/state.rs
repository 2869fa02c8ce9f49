//! The first worker, which takes the jobs, gives the commands and holds the answers.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};

use parking_lot::RwLockReadGuard;

use super::catalogue::Catalogue;
use super::clock::SiteClock;
use crate::domain::{Epoch, Scale};
use crate::error::{Error, Result};
use crate::math::Signature;
use crate::mesh::{POLL_INTERVAL, Progress};
use crate::runtime::workers::command::Command;
use crate::runtime::workers::state::{WorkerContext, WorkerState};
use crate::runtime::workers::tasks::Task;
use crate::sync::RwLock;
use crate::views::{Plan, Tables, Tick};

/// Leaves a long job its turn under a steady stream of short ones.
const SHORT_JOBS_A_TURN: usize = 32;

pub(in crate::runtime) type Work = Box<dyn FnOnce(&mut Leader) + Send>;

/// What the leader starts from.
pub(crate) struct Setup {
    pub workers: usize,
    pub plan: Plan,
    pub scale: Option<Scale>,
    pub timed: Option<bool>,
    /// The epoch of the initial data, which is 0 unless it comes from a store.
    pub first_epoch: Epoch,
}

pub(in crate::runtime) enum Job {
    /// Runs alone, at the next chance.
    Exclusive(Work),
    /// Lets short jobs run while its tasks do.
    Background(Work),
    Stop(u8),
}

pub(in crate::runtime) struct Leader {
    pub(super) worker: WorkerState,
    pub(super) plan: Plan,
    pub tables: Arc<RwLock<Tables>>,
    pub catalogue: Catalogue,
    /// The signatures whose buckets are cached.
    pub(super) hot: BTreeSet<Signature>,
    pub(super) site_clock: SiteClock,
    pub(super) next_tick: Tick,
    /// The epoch that the next batch makes.
    pub(super) next_epoch: Epoch,
    /// The last epoch since the start that erased a user.
    pub last_erasure: Option<Epoch>,
    /// Whether reports hold the changed rows.
    pub records_changes: bool,
    jobs: Receiver<Job>,
    deferred: VecDeque<Job>,
    in_long_job: bool,
}

impl Leader {
    pub fn run(
        context: WorkerContext,
        setup: Setup,
        tables: Arc<RwLock<Tables>>,
        jobs: Receiver<Job>,
    ) -> Result<u8> {
        context.mesh().announce(&setup.plan)?;
        let mut leader = Self {
            worker: WorkerState::build(context, &setup.plan),
            catalogue: Catalogue::new(setup.plan.settings.lists_rated_ids),
            plan: setup.plan,
            tables,
            hot: BTreeSet::new(),
            site_clock: SiteClock::default(),
            next_tick: 0,
            next_epoch: setup.first_epoch,
            last_erasure: None,
            records_changes: false,
            jobs,
            deferred: VecDeque::new(),
            in_long_job: false,
        };
        loop {
            leader.worker.mesh.yield_to_requests()?;
            let job = leader
                .deferred
                .pop_front()
                .map_or_else(|| leader.jobs.recv_timeout(POLL_INTERVAL), Ok);
            match job {
                Ok(Job::Exclusive(work)) => work(&mut leader),
                Ok(Job::Background(work)) => {
                    leader.in_long_job = true;
                    work(&mut leader);
                    leader.in_long_job = false;
                }
                Ok(Job::Stop(status)) => return leader.stop(status),
                Err(RecvTimeoutError::Disconnected) => return leader.stop(0),
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
    }

    fn stop(mut self, status: u8) -> Result<u8> {
        self.worker
            .mesh
            .announce(&Command::Stop(status))
            .map(|()| status)
    }

    /// The views as of the last epoch.
    pub fn tables(&self) -> RwLockReadGuard<'_, Tables> {
        self.tables.read()
    }

    pub fn progress(&self) -> Arc<Progress> {
        self.worker.context.process.progress.clone()
    }

    /// How many threads this process was given.
    pub fn workers_per_process(&self) -> usize {
        self.worker.context.process.workers_per_process
    }

    /// Runs a task on all workers over the actions as they stand now. In a long job, epochs may pass meanwhile.
    pub fn perform<T: Task>(&mut self, task: &T) -> Result<T::Output> {
        let (share, progress) = (self.worker.share(), self.progress());
        if !self.in_long_job {
            self.worker
                .mesh
                .announce(&Command::Task(task.clone().into()))?;
            return task.run_with_barrier(&share, &mut self.worker.mesh, &progress);
        }
        self.worker
            .mesh
            .announce(&Command::LongTask(task.clone().into()))?;
        let (mesh, demand) = (
            self.worker.context.task_mesh(),
            self.worker.context.process.demand(),
        );
        let mut between = || self.let_short_jobs_pass();
        task.run_beside_epochs(
            &share,
            &mut mesh.yielding_to(&mut between),
            &progress,
            demand,
        )
    }

    /// In a long job, runs the short ones that wait and says if there were any. An order to stop is an error.
    pub(super) fn let_short_jobs_pass(&mut self) -> Result<bool> {
        if !std::mem::take(&mut self.in_long_job) {
            return Ok(false);
        }
        let mut taken = 0;
        while let Ok(job) = self.jobs.try_recv() {
            match job {
                Job::Exclusive(work) => work(self),
                Job::Background(_) => self.deferred.push_back(job),
                Job::Stop(_) => {
                    self.deferred.push_front(job);
                    return Err(Error::stopped());
                }
            }
            taken += 1;
            if taken == SHORT_JOBS_A_TURN {
                // More may be waiting, so the next wait must not park.
                std::thread::current().unpark();
                break;
            }
        }
        self.in_long_job = true;
        Ok(taken > 0)
    }
}

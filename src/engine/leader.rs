//! The first worker, which takes the jobs, gives the commands and holds the answers.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use super::catalogue::Catalogue;
use super::command::Command;
use super::lookups::Cache;
use super::predictions::ModelShelf;
use super::site::{Site, Wiring};
use super::tasks::Task;
use super::{EpochReport, Setup};
use crate::domain::{Epoch, Scale};
use crate::error::{Error, Result};
use crate::mesh::{PATIENCE, Progress};
use crate::views::{Plan, Tables, Tick};

/// Leaves a long job its turn under a steady stream of short ones.
const SHORT_JOBS_A_TURN: usize = 32;

pub(super) type Work = Box<dyn FnOnce(&mut Leader) + Send>;

pub(super) enum Job {
    /// Runs alone, at the next chance.
    Short(Work),
    /// Lets short jobs run while its tasks do.
    Long(Work),
    Stop(u8),
}

pub(crate) struct Leader {
    pub(super) site: Site,
    pub(super) plan: Plan,
    pub(super) tables: Arc<RwLock<Tables>>,
    pub(super) catalogue: Catalogue,
    pub(super) cache: Cache,
    pub(super) models: ModelShelf,
    pub(super) next_tick: Tick,
    /// The epoch that the next batch makes.
    pub(super) next_epoch: Epoch,
    pub(super) watchers: Vec<Sender<EpochReport>>,
    /// Whether reports hold the changed rows even if nobody watches.
    pub reports_changes: bool,
    jobs: Receiver<Job>,
    put_off: VecDeque<Job>,
    in_long_job: bool,
}

impl Leader {
    pub(super) fn run(
        wiring: Wiring,
        setup: Setup,
        tables: Arc<RwLock<Tables>>,
        jobs: Receiver<Job>,
    ) -> Result<u8> {
        wiring.mesh().announce(&setup.plan)?;
        let mut leader = Self {
            site: Site::build(wiring, &setup.plan),
            catalogue: Catalogue::new(setup.plan.lists_rated_ids),
            plan: setup.plan,
            tables,
            cache: Cache::default(),
            models: ModelShelf::default(),
            next_tick: 0,
            next_epoch: setup.first_epoch,
            watchers: Vec::new(),
            reports_changes: false,
            jobs,
            put_off: VecDeque::new(),
            in_long_job: false,
        };
        loop {
            leader.site.mesh.breathe()?;
            let job = leader.put_off.pop_front().map_or_else(|| leader.jobs.recv_timeout(PATIENCE), Ok);
            match job {
                Ok(Job::Short(work)) => work(&mut leader),
                Ok(Job::Long(work)) => {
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
        self.site.mesh.announce(&Command::Stop(status)).map(|()| status)
    }

    /// The views as of the last epoch.
    pub fn tables(&self) -> RwLockReadGuard<'_, Tables> {
        self.tables.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps the scale from following the data.
    pub fn fix_scale(&mut self, scale: Scale) {
        self.tables.write().unwrap_or_else(PoisonError::into_inner).fixed_scale = Some(scale);
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    pub fn progress(&self) -> Arc<Progress> {
        self.site.wiring.common.progress.clone()
    }

    /// How many threads this process was given.
    pub fn threads(&self) -> usize {
        self.site.wiring.common.workers_per_process
    }

    /// Runs a task on all workers over the actions as they stand now. In a long job, epochs may pass meanwhile.
    pub(super) fn perform<T: Task>(&mut self, task: &T) -> Result<T::Output> {
        let (share, progress) = (self.site.share(), self.progress());
        if !self.in_long_job {
            self.site.mesh.announce(&Command::Task(task.clone().into()))?;
            return task.run_and_meet(&share, &mut self.site.mesh, &progress);
        }
        self.site.mesh.announce(&Command::LongTask(task.clone().into()))?;
        let mesh = self.site.wiring.slow_mesh();
        let mut between = || self.let_short_jobs_pass();
        task.run_and_meet(&share, &mut mesh.yielding_to(&mut between), &progress)
    }

    /// In a long job, runs the short ones that wait and says if there were any. An order to stop is an error.
    pub(super) fn let_short_jobs_pass(&mut self) -> Result<bool> {
        if !std::mem::take(&mut self.in_long_job) {
            return Ok(false);
        }
        let mut taken = 0;
        while let Ok(job) = self.jobs.try_recv() {
            match job {
                Job::Short(work) => work(self),
                Job::Long(_) => self.put_off.push_back(job),
                Job::Stop(_) => {
                    self.put_off.push_front(job);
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

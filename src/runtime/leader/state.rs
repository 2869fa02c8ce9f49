//! The first worker, which takes the jobs, gives the commands and publishes the snapshots.
//!
//! It runs one job at a time, and every epoch waits for that job. So no job may take long unless it is an epoch.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::clock::SiteClock;
use super::published::Published;
use crate::domain::{Epoch, Scale};
use crate::error::Result;
use crate::math::Signature;
use crate::mesh::{Mesh, POLL_INTERVAL};
use crate::runtime::process::Process;
use crate::runtime::workers::command::Command;
use crate::runtime::workers::state::WorkerState;
use crate::views::site::{ResolveList, Site};
use crate::views::{Catalogue, Plan, Tick};

/// Old shards are let go at most this often, so that small epochs do not each pay for a message.
const RELEASE_INTERVAL: Duration = Duration::from_millis(10);

/// What the leader starts from.
pub(crate) struct Setup {
    pub workers: usize,
    pub plan: Plan,
    pub scale: Option<Scale>,
    pub timed: Option<bool>,
    /// The epoch of the initial data, which is 0 unless it comes from a store.
    pub first_epoch: Epoch,
    pub resolve_list: ResolveList,
}

pub(in crate::runtime) enum Job {
    Run(Box<dyn FnOnce(&mut Leader) + Send>),
    Stop(u8),
}

pub(in crate::runtime) struct Leader {
    pub worker: WorkerState,
    pub(super) plan: Plan,
    pub published: Published,
    pub(super) catalogue: Catalogue,
    pub(super) site: Site,
    pub(super) resolve_list: ResolveList,
    /// The signatures whose buckets are cached.
    pub(super) hot: BTreeSet<Signature>,
    pub(super) site_clock: SiteClock,
    pub(super) next_tick: Tick,
    /// The epoch that the next batch makes.
    pub(super) next_epoch: Epoch,
    /// Whether reports hold the changed rows.
    pub records_changes: bool,
}

impl Leader {
    pub fn run(
        mut mesh: Mesh,
        process: Arc<Process>,
        setup: Setup,
        published: Published,
        jobs: &Receiver<Job>,
    ) -> Result<u8> {
        mesh.announce(&setup.plan)?;
        let mut leader = Self {
            worker: WorkerState::build(mesh, process, &setup.plan),
            catalogue: Catalogue::new(setup.plan.settings.lists_rated_ids),
            site: Site::default(),
            resolve_list: setup.resolve_list,
            plan: setup.plan,
            published,
            hot: BTreeSet::new(),
            site_clock: SiteClock::default(),
            next_tick: 0,
            next_epoch: setup.first_epoch,
            records_changes: false,
        };

        let mut last_release = Instant::now();
        let status = loop {
            leader.worker.process.failure.check()?;
            match jobs.recv_timeout(POLL_INTERVAL) {
                Ok(Job::Run(work)) => work(&mut leader),
                Ok(Job::Stop(status)) => break status,
                Err(RecvTimeoutError::Disconnected) => break 0,
                Err(RecvTimeoutError::Timeout) => {}
            }
            if last_release.elapsed() >= RELEASE_INTERVAL {
                leader.release_unread_shards()?;
                last_release = Instant::now();
            }
        };
        leader.worker.mesh.announce(&Command::Stop(status))?;
        Ok(status)
    }

    /// Has every process let go of the shards that no snapshot holds any more.
    fn release_unread_shards(&mut self) -> Result<()> {
        let retained = self.worker.process.retained.lock();
        let held = retained
            .iter()
            .filter(|(_, shards)| Arc::strong_count(shards) > 1);
        let held: Vec<Tick> = held.map(|(tick, _)| *tick).collect();
        if held.len() == retained.len() {
            return Ok(());
        }
        drop(retained);

        self.worker.retain_only(&held);
        if self.has_other_processes() {
            self.worker.mesh.announce(&Command::Retain(held))?;
        }
        Ok(())
    }

    pub(super) fn has_other_processes(&self) -> bool {
        self.worker.mesh.peers() > self.worker.process.workers
    }
}

//! Trainings and compactions on threads of their own, over snapshots, so that no epoch waits for one of their steps.
//!
//! A cluster's shards are in several processes, so there the workers
//! [pass on the messages](Mesh::on_own_thread) of such threads.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::sync_channel;

use timely::communication::Allocator;
use timely::{CommunicationConfig, WorkerConfig};

use super::handle::{Runtime, Scheduling};
use super::leader::state::Leader;
use super::workers::state::ProcessState;
use super::workers::tasks::Task;
use super::workers::threads::{new_worker, spawn_workers};
use crate::error::{Error, Result};
use crate::mesh::{Channel, LEADER, Mesh, Progress};
use crate::models::WorkerData;
use crate::sync::Mutex;
use crate::text::panic_text;

impl Runtime {
    /// Performs the task that `prepare` makes, on the epoch that it saw. It stops waiting once `check` fails.
    pub(super) fn perform<T: Task + Send + 'static, Context: Send + 'static>(
        &self,
        scheduling: Scheduling,
        check: impl Fn() -> Result<()>,
        prepare: impl FnOnce(&Leader) -> Result<(T, Context)> + Send + 'static,
    ) -> Result<(T::Output, Context)> {
        if scheduling == Scheduling::Exclusive || self.is_cluster() {
            return self.call_while(scheduling, check, move |leader| {
                let (task, context) = prepare(leader)?;
                Ok((leader.perform(&task)?, context))
            });
        }

        let ((task, context), shards) =
            self.call_while(Scheduling::Exclusive, &check, move |leader| {
                Ok((prepare(leader)?, leader.tables().shards.clone()))
            })?;
        let dictionary = self.process.dictionary.read().clone();

        let workers = shards.len();
        let share = |(shard, dictionary)| Some(WorkerData::new(shard, dictionary, &self.settings));
        let shares = Mutex::new(
            shards
                .into_iter()
                .zip(vec![dictionary; workers])
                .map(share)
                .collect::<Vec<_>>(),
        );

        let (reply, answer) = sync_channel(1);
        let process = self.process.clone();
        let work = move |allocator: Allocator| {
            let index = allocator.index();
            let share = shares.lock()[index].take();
            let run = || {
                run(
                    &task,
                    &share.ok_or_else(Error::stopped)?,
                    allocator,
                    &process,
                )
            };
            let outcome = catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|panic| {
                Err(Error::Failed(format!(
                    "background work failed: {}",
                    panic_text(&*panic)
                )))
            });

            // As with a worker, the others may be waiting for this one, unless it is alone.
            match &outcome {
                Ok(_) | Err(Error::Interrupted) => {}
                Err(error) if workers == 1 && !matches!(error, Error::Failed(_)) => {}
                Err(_) if process.is_stopped.load(Relaxed) => {}
                Err(error) => process.failure.raise(error),
            }
            if index == LEADER {
                // The caller may have stopped waiting.
                let _ = reply.send(outcome);
            }
        };

        let (builders, _) = CommunicationConfig::Process(workers)
            .try_build()
            .map_err(Error::Failed)?;
        spawn_workers(builders, work)?;
        Ok((self.wait_for(&answer, check)?, context))
    }
}

fn run<T: Task>(
    task: &T,
    share: &WorkerData,
    allocator: Allocator,
    process: &ProcessState,
) -> Result<T::Output> {
    let worker = new_worker(WorkerConfig::default(), allocator);
    let channel = Channel::open(&worker, worker.peers(), &process.failure);
    let progress: Arc<Progress> = if worker.index() == LEADER {
        process.progress.clone()
    } else {
        Arc::default()
    };

    let mut demand = process.demand();
    let mut is_in_demand = || process.check_running().map(|()| demand.is_new());
    let mut mesh = Mesh::new(&worker, &channel).yielding_to(&mut is_in_demand);
    task.run_with_barrier(share, &mut mesh, &progress)
}

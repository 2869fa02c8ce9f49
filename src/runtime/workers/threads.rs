//! Starts this process's workers, and turns the failure of any into an error for all.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::Thread;
use std::time::{Duration, Instant};

use timely::communication::{Allocator, AllocatorBuilder, initialize_from};
use timely::worker::Worker;
use timely::{CommunicationConfig, WorkerConfig};

use super::follower;
use super::pass_worker::{self, PassInput};
use super::state::{ProcessState, WorkerContext};
use crate::error::{Error, Result};
use crate::mesh::{FailureFlag, LEADER, POLL_INTERVAL, Progress};
use crate::runtime::cluster::connections::Connections;
use crate::runtime::cluster::membership::Membership;
use crate::sync::Mutex;
use crate::text::panic_text;

const MAX_WORKERS: usize = 256;
/// An epoch takes several rounds between workers, and waking a parked thread costs more than a round.
const SPIN: Duration = Duration::from_micros(100);

pub(crate) fn default_workers() -> usize {
    std::thread::available_parallelism()
        .map_or(1, usize::from)
        .min(MAX_WORKERS)
}

/// What the first worker does. Returns the exit status.
pub(in crate::runtime) type Lead = Box<dyn FnOnce(WorkerContext) -> Result<u8> + Send>;

pub(in crate::runtime) struct Threads {
    pub process: ProcessState,
    /// The first worker of this process.
    pub first: Thread,
    /// Gets the exit status from each worker that ends well.
    ended: Receiver<u8>,
    connections: Option<Connections>,
}

impl Threads {
    pub fn start(
        workers: usize,
        membership: Option<Membership>,
        lead: Option<Lead>,
        progress: Arc<Progress>,
    ) -> Result<Self> {
        if !(1..=MAX_WORKERS).contains(&workers) {
            return Err(Error::usage(format!(
                "the number of workers must be from 1 to {MAX_WORKERS}"
            )));
        }
        let mut process = ProcessState {
            workers_per_process: workers,
            progress,
            ..ProcessState::default()
        };
        let neighbours = membership
            .as_ref()
            .map_or(1, Membership::processes_on_this_host);
        let (builders, connections) = match membership {
            Some(membership) => {
                let network = membership.join(workers, &process.failure)?;
                process.paths = network.paths.into();
                process.pass_worker = network
                    .pass_worker
                    .map(|builder| start_pass_worker(builder, process.failure.clone()))
                    .transpose()?;
                (network.workers, Some(network.connections))
            }
            None if workers == 1 => (
                CommunicationConfig::Thread
                    .try_build()
                    .map_err(Error::Failed)?
                    .0,
                None,
            ),
            None => (
                CommunicationConfig::Process(workers)
                    .try_build()
                    .map_err(Error::Failed)?
                    .0,
                None,
            ),
        };
        let spin = if workers * neighbours <= default_workers() {
            SPIN
        } else {
            Duration::ZERO
        };
        let (report, ended) = channel();
        let (shared, lead, is_networked) =
            (process.clone(), Mutex::from(lead), connections.is_some());
        let work = move |allocator: Allocator| {
            let worker = new_worker(WorkerConfig::default().idle_spin(spin), allocator);
            let lead = (worker.index() == LEADER).then(|| lead.lock().take());
            let run = lead.flatten().unwrap_or_else(|| Box::new(follower::run));
            let life = |worker: &Worker| run(WorkerContext::new(worker, shared.clone()));
            if let Some(status) = run_worker(worker, is_networked, &shared.failure, life) {
                let _ = report.send(status);
            }
        };
        let first = spawn_workers(builders, work)?;
        Ok(Self {
            process,
            first,
            ended,
            connections,
        })
    }

    /// Waits until all workers have ended or one has failed.
    pub fn join(self) -> Result<u8> {
        let (failure, mut statuses) = (&self.process.failure, Vec::new());
        while failure.cause().is_none() && statuses.len() < self.process.workers_per_process {
            statuses.extend(self.ended.recv_timeout(POLL_INTERVAL));
        }
        if let Some(pass_worker) = &self.process.pass_worker {
            let _ = pass_worker.send(PassInput::Stop);
        }
        let outcome = failure.check();
        if let Some(connections) = self.connections {
            connections.close(failure);
        }
        outcome.map(|()| statuses[0])
    }
}

/// A timely worker without a timer never parks.
pub(in crate::runtime) fn new_worker(config: WorkerConfig, allocator: Allocator) -> Worker {
    Worker::new(config, allocator, Some(Instant::now()))
}

/// `None` if it failed, which is then raised.
fn run_worker<T>(
    worker: Worker,
    is_networked: bool,
    failure: &FailureFlag,
    life: impl FnOnce(&Worker) -> Result<T>,
) -> Option<T> {
    match catch_unwind(AssertUnwindSafe(|| life(&worker))) {
        Ok(Ok(outcome)) => return Some(outcome),
        Ok(Err(error)) => failure.raise(error),
        Err(panic) => failure.raise(format!(
            "worker {} failed: {}",
            worker.index(),
            panic_text(&*panic)
        )),
    }
    if is_networked {
        // Dropping it would tell the peers that all ended well.
        std::mem::forget(worker);
    }
    None
}

fn start_pass_worker(builder: AllocatorBuilder, failure: FailureFlag) -> Result<Sender<PassInput>> {
    let (sender, inputs) = channel();
    let inputs = Mutex::new(inputs);
    let work = move |allocator| {
        let worker = new_worker(WorkerConfig::default(), allocator);
        run_worker(worker, true, &failure, |worker| {
            pass_worker::run(worker, &inputs.lock(), &failure)
        });
    };
    spawn_workers(vec![builder], work).map(|_| sender)
}

/// Returns the first one's thread.
pub(in crate::runtime) fn spawn_workers(
    builders: Vec<AllocatorBuilder>,
    work: impl Fn(Allocator) + Send + Sync + 'static,
) -> Result<Thread> {
    let guards = initialize_from(builders, Box::new(()), work).map_err(Error::Failed)?;
    let first = guards.guards()[0].thread().clone();
    // Dropping the guards joins the threads, and neither a failure nor an interruption must wait for a busy worker.
    std::thread::spawn(move || guards.join());
    Ok(first)
}

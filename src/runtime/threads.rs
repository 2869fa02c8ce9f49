//! Starts a process's timely workers, and turns the failure of any into an error for all.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use timely::communication::{AllocatorBuilder, initialize_from};
use timely::worker::Worker;
use timely::{CommunicationConfig, WorkerConfig};

use super::process::Process;
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::text::panic_text;

pub(super) const MAX_WORKERS: usize = 256;

pub(crate) fn default_workers() -> usize {
    std::thread::available_parallelism()
        .map_or(1, usize::from)
        .min(MAX_WORKERS)
}

/// A network of workers that are all in this process.
pub(super) fn local_network(workers: usize) -> Result<Vec<AllocatorBuilder>> {
    let config = match workers {
        1 => CommunicationConfig::Thread,
        _ => CommunicationConfig::Process(workers),
    };
    Ok(config.try_build().map_err(Error::Failed)?.0)
}

/// Runs `life` on a thread for each of this process's workers in the network. An idle one spins for `spin` before it parks.
pub(super) fn spawn_workers(
    network: Vec<AllocatorBuilder>,
    spin: Duration,
    process: &Arc<Process>,
    life: Box<dyn Fn(Mesh) -> Result<()> + Send + Sync>,
) -> Result<()> {
    let (failure, local) = (process.failure.clone(), network.len());

    let work = move |allocator| {
        // A timely worker without a timer never parks.
        let worker = Worker::new(
            WorkerConfig::default().idle_spin(spin),
            allocator,
            Some(Instant::now()),
        );
        let live = || life(Mesh::open(&worker, local, &failure));

        match catch_unwind(AssertUnwindSafe(live)) {
            Ok(Ok(())) => return,
            Ok(Err(_)) if failure.is_stopped() => return,
            Ok(Err(error)) => failure.raise(error),
            Err(panic) => failure.raise(format!(
                "worker {} failed: {}",
                worker.index(),
                panic_text(&*panic)
            )),
        }
        if worker.peers() > local {
            // Dropping it would tell the other processes that all ended well.
            std::mem::forget(worker);
        }
    };

    let guards = initialize_from(network, Box::new(()), work).map_err(Error::Failed)?;
    // Dropping the guards joins the threads, and neither a failure nor an interruption must wait for a busy worker.
    std::thread::spawn(move || guards.join());
    Ok(())
}

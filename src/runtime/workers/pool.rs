//! Starts and ends a process's part of the engine: its workers, its executor and its connections.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use super::follower;
use crate::error::{Error, Result};
use crate::mesh::{LEADER, Mesh, POLL_INTERVAL, Progress};
use crate::runtime::cluster::connections::Connections;
use crate::runtime::cluster::membership::Membership;
use crate::runtime::executor::{Executor, Lane};
use crate::runtime::process::Process;
use crate::runtime::threads::{MAX_WORKERS, default_workers, local_network, spawn_workers};
use crate::sync::Mutex;

/// An epoch takes several rounds between workers, and waking a parked thread costs more than a round.
const SPIN: Duration = Duration::from_micros(100);

/// What the first worker does. It returns the exit status.
pub(in crate::runtime) type Lead = Box<dyn FnOnce(Mesh, Arc<Process>) -> Result<u8> + Send>;

pub(in crate::runtime) struct Pool {
    pub process: Arc<Process>,
    /// Gets the exit status from each worker that ends well.
    ended: Receiver<u8>,
    connections: Option<Connections>,
}

impl Pool {
    pub fn start(
        workers: usize,
        membership: Option<Membership>,
        lead: Option<Lead>,
        progress: Arc<Progress>,
    ) -> Result<(Self, Executor)> {
        if !(1..=MAX_WORKERS).contains(&workers) {
            return Err(Error::usage(format!(
                "the number of workers must be from 1 to {MAX_WORKERS}"
            )));
        }
        let on_this_host = workers
            * membership
                .as_ref()
                .map_or(1, Membership::processes_on_this_host);
        let spin = if on_this_host <= default_workers() {
            SPIN
        } else {
            Duration::ZERO
        };

        let mut process = Process {
            workers,
            progress,
            ..Process::default()
        };
        let (network, lanes, connections) = match membership {
            Some(membership) => {
                let widths = Lane::ALL.map(|lane| lane.width(workers));
                let network = membership.join(workers, &widths, &process.failure)?;
                process.paths = network.paths;
                (network.workers, network.lanes, Some(network.connections))
            }
            None => (local_network(workers)?, Vec::new(), None),
        };
        let process = Arc::new(process);
        let executor = Executor::start(&process, lanes)?;

        let ((report, ended), lead, shared) = (channel(), Mutex::from(lead), process.clone());
        let life = move |mesh: Mesh| {
            let lead = (mesh.index() == LEADER).then(|| lead.lock().take());
            let run = lead.flatten().unwrap_or_else(|| Box::new(follower::run));
            let _ = report.send(run(mesh, shared.clone())?);
            Ok(())
        };
        spawn_workers(network, spin, &process, Box::new(life))?;

        Ok((
            Self {
                process,
                ended,
                connections,
            },
            executor,
        ))
    }

    /// Waits until all workers have ended or one has failed, and then stops the executor.
    pub fn join(self) -> Result<u8> {
        let (failure, mut statuses) = (&self.process.failure, Vec::new());
        while failure.cause().is_none() && statuses.len() < self.process.workers {
            statuses.extend(self.ended.recv_timeout(POLL_INTERVAL));
        }

        let outcome = failure.check();
        if outcome.is_ok() {
            failure.stop();
        }
        if let Some(connections) = self.connections {
            connections.close(failure);
        }
        outcome.map(|()| statuses[0])
    }
}

//! The background executor, which runs every task that reads all of a snapshot's data.
//!
//! A [`Task`] runs on a *crew*: timely workers of its own, in every process, each with a part of the snapshot's shards.
//! The workers that make epochs take no part, so no epoch waits for a task. Each [`Lane`] runs one task at a time.
//!
//! In one process, a crew is started for its task and ends with it, which gives its memory back. In a cluster each lane
//! has a standing crew, since timely makes its networks only at the start.

mod calls;
mod scans;
mod task;
pub(super) mod user_search;

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel, sync_channel};
use std::time::Duration;

use timely::communication::AllocatorBuilder;

use self::task::{AnyTask, Task};
use super::process::Process;
use super::threads::{local_network, spawn_workers};
use crate::error::{Error, Result};
use crate::memory;
use crate::mesh::{LEADER, Mesh, POLL_INTERVAL, Progress, Throttle};
use crate::models::WorkerData;
use crate::sync::Mutex;
use crate::views::actions::Shards;
use crate::views::{Snapshot, Tick};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lane {
    /// For a caller who is waiting. It has one thread a process, which never rests.
    Pass,
    /// It has a thread for each worker, and rests while requests keep coming.
    Training,
    /// Like the training lane, for the other long tasks. They and a training must not wait for each other.
    Bulk,
}

impl Lane {
    pub(super) const ALL: [Self; 3] = [Self::Pass, Self::Training, Self::Bulk];

    /// Its threads in a process that has so many workers.
    pub(super) fn width(self, workers: usize) -> usize {
        if self == Self::Pass { 1 } else { workers }
    }
}

/// What a crew's first worker is given to do.
type Work = Box<dyn FnOnce(&mut CrewMember) -> Result<()> + Send>;

pub(super) struct Executor {
    process: Arc<Process>,
    turns: [Mutex<()>; Lane::ALL.len()],
    /// By lane, until they are dismissed. One process has none.
    standing_crews: Option<Mutex<Vec<Sender<Work>>>>,
}

impl Executor {
    pub fn start(process: &Arc<Process>, networks: Vec<Vec<AllocatorBuilder>>) -> Result<Self> {
        let crews = Lane::ALL
            .into_iter()
            .zip(networks)
            .map(|(lane, network)| start_crew(lane, network, process));
        let crews = crews.collect::<Result<Vec<_>>>()?;
        Ok(Self {
            process: process.clone(),
            turns: Default::default(),
            standing_crews: (!crews.is_empty()).then(|| crews.into()),
        })
    }

    /// Lets the standing crews end once they are idle.
    pub fn dismiss(&self) {
        if let Some(crews) = &self.standing_crews {
            crews.lock().clear();
        }
    }

    /// Waits for the lane's turn and then for the task. It stops waiting once `check` fails.
    fn run<T: Task>(
        &self,
        lane: Lane,
        snapshot: &Snapshot,
        task: T,
        check: &dyn Fn() -> Result<()>,
    ) -> Result<T::Output> {
        let _turn = loop {
            self.process.failure.check_running()?;
            match self.turns[lane as usize].try_lock_for(POLL_INTERVAL) {
                Some(turn) => break turn,
                None => check()?,
            }
        };

        // While the work holds these shards, the other processes retain theirs.
        let (shards, (reply, answer)) = (snapshot.shards.clone(), sync_channel(1));
        let work = move |member: &mut CrewMember| {
            member
                .mesh
                .announce(&Some((shards.tick, task.clone().into())))?;
            let outcome = member.perform(&task, &shards);
            // After any other error, the rest of the crew may be waiting for this member.
            let is_harmless = matches!(outcome, Ok(_) | Err(Error::Interrupted))
                || (member.mesh.peers() == 1 && !matches!(outcome, Err(Error::Failed(_))));
            if !is_harmless {
                return outcome.map(drop);
            }
            // The caller may have stopped waiting.
            let _ = reply.send(outcome);
            Ok(())
        };

        // A new crew in a cluster would see only this process's users, so none may replace a dismissed one.
        let crew = match &self.standing_crews {
            Some(crews) => crews
                .lock()
                .get(lane as usize)
                .cloned()
                .ok_or_else(Error::stopped)?,
            None => start_crew(
                lane,
                local_network(lane.width(self.process.workers))?,
                &self.process,
            )?,
        };
        // If the crew has ended, the work is dropped and the wait notices.
        let _ = crew.send(Box::new(work));
        drop(crew);
        self.process.wait_for(&answer, check)
    }
}

struct CrewMember {
    mesh: Mesh,
    lane: Lane,
    process: Arc<Process>,
}

/// The crew ends when the sender is dropped.
fn start_crew(
    lane: Lane,
    network: Vec<AllocatorBuilder>,
    process: &Arc<Process>,
) -> Result<Sender<Work>> {
    let (sender, queue) = channel::<Work>();
    let (queue, shared) = (Mutex::new(queue), process.clone());

    let life = move |mesh: Mesh| {
        let mut member = CrewMember {
            mesh,
            lane,
            process: shared.clone(),
        };
        if member.mesh.index() != LEADER {
            return member.follow();
        }
        loop {
            match queue.lock().recv_timeout(POLL_INTERVAL) {
                Ok(work) => work(&mut member)?,
                Err(RecvTimeoutError::Timeout) => shared.failure.check_running()?,
                Err(RecvTimeoutError::Disconnected) => {
                    return member.mesh.announce(&None::<(Tick, AnyTask)>);
                }
            }
        }
    };
    spawn_workers(network, Duration::ZERO, process, Box::new(life))?;
    Ok(sender)
}

impl CrewMember {
    fn follow(&mut self) -> Result<()> {
        while let Some((tick, task)) = self.mesh.receive::<Option<(Tick, AnyTask)>>(LEADER)? {
            match self.perform(&task, &*self.process.shards_at(tick)?) {
                Ok(()) | Err(Error::Interrupted) => {}
                failure => return failure,
            }
        }
        Ok(())
    }

    fn perform<T: Task>(&mut self, task: &T, shards: &Shards) -> Result<T::Output> {
        let (width, is_pass) = (
            self.lane.width(self.process.workers),
            self.lane == Lane::Pass,
        );
        let share = WorkerData::part(shards, self.mesh.index() % width, width);
        let unshown = Progress::default();
        let is_shown = self.mesh.index() == LEADER && !is_pass;
        self.mesh.throttle = (!is_pass).then(|| Throttle::on(&self.process.requests));

        let outcome = task.run(
            &share,
            &mut self.mesh,
            if is_shown {
                &self.process.progress
            } else {
                &unshown
            },
        );
        if !is_pass {
            memory::trim();
        }
        match outcome {
            // The first member goes on only once all are done, so that no process loses shards that it has yet to take.
            outcome @ (Ok(_) | Err(Error::Interrupted)) => self.mesh.gather(()).and(outcome),
            failure => failure,
        }
    }
}

//! In a cluster, each process has one more timely worker, which makes the passes over its data beside the epochs.
//!
//! A user's process is the same among these workers as among the others, since `Key::owner` divides a range.

use std::sync::mpsc::{Receiver, RecvTimeoutError};

use serde::{Deserialize, Serialize};
use timely::worker::Worker;

use super::command::Extent;
use super::pass_data::PassData;
use super::tasks::{AnyTask, Task};
use crate::domain::Key;
use crate::error::{Error, Result};
use crate::mesh::{Channel, FailureFlag, LEADER, Mesh, POLL_INTERVAL};
use crate::runtime::histories::HistoryReader;
use crate::views::{Plan, Tables};

/// What the first process's pass worker tells the others.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::runtime) enum PassCommand {
    /// Take the next snapshot that this process's workers hand over, and obey the commands up to `End` with it.
    Begin,
    Histories(Vec<Key>, Extent),
    Compute(Plan),
    Task(AnyTask),
    End,
    Stop,
}

pub(in crate::runtime) type PassWork = Box<dyn FnOnce(&mut Worker, &mut Mesh<'_>) + Send>;

/// What a pass worker is given within its own process.
pub(in crate::runtime) enum PassInput {
    /// In the first process.
    Work(PassWork),
    Stop,
    /// In the others.
    Snapshot(Box<PassData>),
}

pub(in crate::runtime) fn run(
    worker: &Worker,
    inputs: &Receiver<PassInput>,
    failure: &FailureFlag,
) -> Result<()> {
    let mut passer = PassWorker {
        mesh: Mesh::new(worker, &Channel::open(worker, 1, failure)),
        worker: worker.clone(),
        inputs,
        failure,
    };
    if worker.index() == LEADER {
        passer.lead()
    } else {
        passer.follow()
    }
}

struct PassWorker<'a> {
    worker: Worker,
    mesh: Mesh<'static>,
    inputs: &'a Receiver<PassInput>,
    failure: &'a FailureFlag,
}

impl PassWorker<'_> {
    fn next_input(&self) -> Result<PassInput> {
        loop {
            match self.inputs.recv_timeout(POLL_INTERVAL) {
                Ok(input) => return Ok(input),
                Err(RecvTimeoutError::Timeout) => self.failure.check()?,
                Err(RecvTimeoutError::Disconnected) => return Ok(PassInput::Stop),
            }
        }
    }

    fn lead(&mut self) -> Result<()> {
        while let PassInput::Work(work) = self.next_input()? {
            work(&mut self.worker, &mut self.mesh);
            // A dataflow's memory is freed only by the steps that end it.
            self.mesh
                .wait(|| (!self.worker.has_dataflows()).then_some(()))?;
        }
        self.mesh.announce(&PassCommand::Stop)
    }

    fn follow(&mut self) -> Result<()> {
        let mut data = None;
        loop {
            match (self.mesh.receive(LEADER)?, &data) {
                (PassCommand::Stop, _) => return Ok(()),
                (PassCommand::End, _) => data = None,
                (PassCommand::Begin, _) => {
                    if let PassInput::Snapshot(snapshot) = self.next_input()? {
                        data = Some(snapshot);
                    }
                }
                (PassCommand::Histories(users, extent), Some(data)) => {
                    let rows =
                        HistoryReader::of(&data.share, extent).rows(&users, &data.share.shard());
                    self.mesh.send(LEADER, rows)?;
                }
                (PassCommand::Compute(plan), Some(data)) => {
                    data.compute(&plan, Tables::default(), &mut self.worker, &mut self.mesh)?;
                }
                (PassCommand::Task(task), Some(data)) => {
                    task.run_with_barrier(&data.share, &mut self.mesh, &Default::default())?
                }
                (_, None) => return Err(Error::Failed("a pass began without a snapshot".into())),
            }
        }
    }
}

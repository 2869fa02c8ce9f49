//! The life of every worker but the first: do as the leader says.

use super::command::Command;
use super::state::{WorkerContext, WorkerState};
use super::tasks::Task;
use crate::error::{Error, Result};
use crate::mesh::LEADER;
use crate::views::Plan;

pub(in crate::runtime) fn run(context: WorkerContext) -> Result<u8> {
    let plan: Plan = context.mesh().receive(LEADER)?;
    let mut worker = WorkerState::build(context, &plan);
    loop {
        match worker.mesh.receive(LEADER)? {
            Command::Stop(status) => return Ok(status),
            Command::LongTask(task) => {
                let (share, mesh, progress) = (
                    worker.share(),
                    worker.context.task_mesh(),
                    Default::default(),
                );
                let (demand, mut stopped) = (worker.context.process.demand(), None);
                let mut between = || {
                    let mut is_in_demand = false;
                    while let Some(command) = worker.mesh.poll(LEADER)? {
                        if let Command::Stop(status) = command {
                            stopped = Some(status);
                            return Err(Error::stopped());
                        }
                        obey(&mut worker, command)?;
                        is_in_demand = true;
                    }
                    Ok(is_in_demand)
                };
                let outcome = task.run_beside_epochs(
                    &share,
                    &mut mesh.yielding_to(&mut between),
                    &progress,
                    demand,
                );
                if let Some(status) = stopped {
                    return Ok(status);
                }
                outcome?;
            }
            command => obey(&mut worker, command)?,
        }
    }
}

fn obey(worker: &mut WorkerState, command: Command) -> Result<()> {
    match command {
        Command::Read(pieces, options) => {
            let reports = worker.read(pieces, &options)?;
            worker.mesh.send(LEADER, reports)
        }
        Command::Discard => {
            worker.staged.clear();
            Ok(())
        }
        Command::Commit(commit) => worker.commit(&commit),
        Command::Histories(users, extent) => {
            let histories = worker.histories(&users, extent);
            worker.mesh.send(LEADER, histories)
        }
        Command::Buckets(signatures) => worker
            .mesh
            .send(LEADER, worker.bucket_indexes.owned.buckets(&signatures)),
        Command::BeginPass => {
            worker.begin_pass();
            Ok(())
        }
        Command::Task(task) => {
            task.run_with_barrier(&worker.share(), &mut worker.mesh, &Default::default())
        }
        Command::LongTask(_) | Command::Stop(_) => Err(Error::Failed(
            "a worker was interrupted in a long task".into(),
        )),
    }
}

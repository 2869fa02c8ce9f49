//! The life of every worker but the first: do as the leader says.

use super::cluster::Membership;
use super::command::Command;
use super::site::{Site, Wiring};
use super::threads::Threads;
use crate::error::{Error, Result};
use crate::mesh::LEADER;
use crate::views::Plan;

/// Serves as a process other than the first until the leader stops, and returns the leader's exit status.
pub(crate) fn follow(workers: usize, membership: Membership) -> Result<u8> {
    Threads::start(workers, Some(membership), None)?.join()
}

pub(super) fn run(wiring: Wiring) -> Result<u8> {
    let plan: Plan = wiring.mesh().receive(LEADER)?;
    let mut site = Site::build(wiring, &plan);
    loop {
        match site.mesh.receive(LEADER)? {
            Command::Stop(status) => return Ok(status),
            Command::LongTask(task) => {
                let (share, mesh, progress) = (site.share(), site.wiring.slow_mesh(), Default::default());
                let mut stopped = None;
                let mut between = || {
                    let mut obeyed = false;
                    while let Some(command) = site.mesh.poll(LEADER)? {
                        if let Command::Stop(status) = command {
                            stopped = Some(status);
                            return Err(Error::stopped());
                        }
                        obey(&mut site, command)?;
                        obeyed = true;
                    }
                    Ok(obeyed)
                };
                let outcome = task.assist(&share, &mut mesh.yielding_to(&mut between), &progress);
                if let Some(status) = stopped {
                    return Ok(status);
                }
                outcome?;
            }
            command => obey(&mut site, command)?,
        }
    }
}

fn obey(site: &mut Site, command: Command) -> Result<()> {
    match command {
        Command::Read(pieces, options) => {
            let reports = site.read(pieces, &options)?;
            site.mesh.send(LEADER, reports)
        }
        Command::Discard => {
            site.staged.clear();
            Ok(())
        }
        Command::Commit(commit) => site.commit(&commit),
        Command::Histories(users, extent) => {
            let histories = site.histories(&users, extent);
            site.mesh.send(LEADER, histories)
        }
        Command::Buckets(signatures) => site.mesh.send(LEADER, site.shelves.owned.buckets(&signatures)),
        Command::Once(plan) => site.compute_once(&plan, Vec::new()).map(drop),
        Command::Task(task) => task.assist(&site.share(), &mut site.mesh, &Default::default()),
        Command::LongTask(_) | Command::Stop(_) => {
            Err(Error::Failed("a worker was interrupted in a long task".into()))
        }
    }
}

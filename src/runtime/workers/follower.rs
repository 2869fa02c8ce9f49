//! The life of every worker but the first: do as the leader says.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::command::Command;
use super::state::WorkerState;
use crate::error::Result;
use crate::memory;
use crate::mesh::{LEADER, Mesh};
use crate::runtime::histories::{read_rows, read_titles};
use crate::runtime::process::Process;
use crate::views::Plan;

pub(in crate::runtime) fn run(mut mesh: Mesh, process: Arc<Process>) -> Result<u8> {
    let plan: Plan = mesh.receive(LEADER)?;
    let mut worker = WorkerState::build(mesh, process.clone(), &plan);

    loop {
        match worker.mesh.receive(LEADER)? {
            Command::Read(pieces, options) => {
                let reports = worker.read(pieces, &options)?;
                worker.mesh.send(LEADER, reports)?;
            }
            Command::Discard => worker.staged.clear(),
            Command::Commit(commit) => worker.commit(&commit)?,
            Command::Histories(tick, users, extent) => {
                let rows = read_rows(&*process.shards_at(tick)?, &users, extent);
                worker.mesh.send(LEADER, rows)?;
            }
            Command::RowsOfTitles(tick, user, titles) => {
                let rows = read_titles(&*process.shards_at(tick)?, user, titles.as_deref());
                worker.mesh.send(LEADER, rows)?;
            }
            Command::Buckets(signatures) => {
                let buckets = worker.bucket_indexes.owned.buckets(&signatures);
                worker.mesh.send(LEADER, buckets)?;
            }
            Command::Retain(ticks) => worker.retain_only(&ticks),
            Command::Trim => memory::trim(),
            Command::Stop(status) => return Ok(status),
        }
        process.requests.fetch_add(1, Relaxed);
    }
}

//! The path of a batch: to disk together with whatever else is waiting, then through the engine, then the answer.

use std::sync::mpsc::Receiver;

use axum::http::StatusCode;
use tokio::sync::oneshot;

use super::Service;
use super::problem::Problem;
use crate::domain::Epoch;
use crate::engine::EpochReport;
use crate::error::{Error, Result};
use crate::input::CheckedBatch;
use crate::store::LogEntry;

/// The most batches that may wait, and the most bytes of request bodies that may be held at once.
pub(super) const QUEUE: usize = 256;
pub(super) const ROOM_BYTES: usize = 64 << 20;

pub(super) struct Accepted {
    pub epoch: Epoch,
    pub warnings: Vec<String>,
}

type Reply = oneshot::Sender<Result<Accepted, Problem>>;

pub(super) struct Write {
    pub parsed: CheckedBatch,
    pub entry: LogEntry,
    pub reply: Reply,
}

impl Write {
    fn key(&self) -> Option<&str> {
        self.entry.receipt.as_ref().map(|receipt| receipt.key.as_str())
    }
}

impl Service {
    pub(super) fn commit_forever(&self, queue: &Receiver<Write>) {
        let mut put_off = None;
        while let Some(first) = put_off.take().or_else(|| queue.recv().ok()) {
            let mut group: Vec<Write> = Vec::new();
            for write in std::iter::once(first).chain(queue.try_iter()).take(QUEUE) {
                // A retry that has caught up with its original waits for the original's receipt.
                if write.key().is_some() && group.iter().any(|earlier| earlier.key() == write.key()) {
                    put_off = Some(write);
                    break;
                }
                match self.earlier_answer(&write).transpose() {
                    Some(answer) => drop(write.reply.send(answer)),
                    None => group.push(write),
                }
            }
            if !group.is_empty() {
                self.commit(group);
            }
        }
    }

    fn earlier_answer(&self, write: &Write) -> Result<Option<Accepted>, Problem> {
        let Some(receipt) = &write.entry.receipt else { return Ok(None) };
        match self.store.receipt(&receipt.key)? {
            Some((digest, _)) if digest != receipt.digest => Err(Problem::new(
                StatusCode::UNPROCESSABLE_ENTITY,
                "this Idempotency-Key was used for another batch",
            )),
            found => Ok(found.map(|(_, epoch)| Accepted { epoch, warnings: Vec::new() })),
        }
    }

    fn commit(&self, group: Vec<Write>) {
        let stored = self.store.append(self.engine.epoch(), group.iter().map(|write| &write.entry));
        if stored.is_ok() {
            group.iter().for_each(|write| self.upkeep.note(&write.entry));
        }
        let (batches, replies): (Vec<_>, Vec<Reply>) =
            group.into_iter().map(|write| (write.parsed, write.reply)).unzip();
        let unconfirmed = |error| {
            Error::Failed(format!(
                "{error}; the batch may have been kept, so retry it only with its Idempotency-Key"
            ))
        };
        match stored.and_then(|()| self.apply(batches).map_err(unconfirmed)) {
            Ok(reports) => {
                self.metrics.count_commit(&reports);
                for (report, reply) in reports.iter().zip(replies) {
                    self.subscribers.publish(report);
                    drop(reply.send(Ok(Accepted { epoch: report.epoch, warnings: report.warnings() })));
                }
            }
            Err(error) => {
                (self.settings.warn)(&format!("a batch failed: {error}"));
                let problem = Problem::from(error);
                replies.into_iter().for_each(|reply| drop(reply.send(Err(problem.clone()))));
            }
        }
    }

    fn apply(&self, batches: Vec<CheckedBatch>) -> Result<Vec<EpochReport>> {
        let reports_changes = self.subscribers.want_changes();
        self.engine.call(move |leader| {
            leader.reports_changes = reports_changes;
            batches.into_iter().map(|batch| leader.apply(batch)).collect()
        })
    }
}

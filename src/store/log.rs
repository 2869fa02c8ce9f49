//! The batches since the checkpoint, and the receipts of those that came with an idempotency key.

use std::iter::repeat;
use std::sync::atomic::Ordering::Relaxed;

use rusqlite::{Connection, OptionalExtension, params};
use sha2::{Digest, Sha256};

use super::database::{Store, damaged};
use super::encoding::Stored;
use super::schema::{FORMAT, hashed_key};
use super::source::SourceProgress;
use super::witness::Count;
use crate::advice::Diagnostic;
use crate::domain::{Epoch, IdStyle, Scale, SiteChange, Time};
use crate::error::{Error, Result};
use crate::input::{CheckedBatch, ReadOptions};

const RECEIPT_SECONDS: i64 = 7 * 86_400;
/// A site sends many more messages than batches, so their receipts are dated back to last only a day.
const MESSAGE_RECEIPT_SECONDS: i64 = 86_400;

/// What tells a retry of a request from a new one: the hashes of its idempotency key and of its body.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RequestKey {
    pub key: [u8; 32],
    pub digest: [u8; 32],
}

impl RequestKey {
    pub fn new(key: &str, body: &[u8]) -> Self {
        Self {
            key: hashed_key(key),
            digest: Sha256::digest(body).into(),
        }
    }
}

/// What a batch leaves receipts for.
#[derive(Default)]
pub(crate) struct RequestKeys {
    pub request: Option<RequestKey>,
    /// Of the calls to the tracking API that it was made from.
    pub messages: Vec<RequestKey>,
}

/// Proof that a request was applied.
pub(crate) struct Receipt {
    pub digest: [u8; 32],
    pub epoch: Epoch,
    /// Those that reading the body again would not give.
    pub warnings: Vec<Diagnostic>,
}

/// A batch, ready to be written.
pub(crate) struct LogEntry {
    pub updates: u64,
    pub erased_users: u64,
    pub request: Option<RequestKey>,
    messages: Vec<RequestKey>,
    /// For a batch from a database.
    pub source: Option<SourceProgress>,
    body: Vec<u8>,
}

impl Store {
    /// Encodes a batch, which any thread can do ahead of its turn to write.
    pub fn log_entry(
        &self,
        checked: &CheckedBatch,
        RequestKeys { request, messages }: RequestKeys,
    ) -> Result<LogEntry> {
        let mut body = Vec::new();
        if self.is_durable() {
            let updates = checked.batch.updates().map(Stored::from);
            serde::Serializer::collect_seq(&mut serde_json::Serializer::new(&mut body), updates)
                .map_err(damaged)?;
        }
        Ok(LogEntry {
            updates: checked.findings.updates,
            erased_users: checked.findings.erasures,
            request,
            messages,
            source: None,
            body,
        })
    }

    /// Writes the entries as the epochs after `last`, all or none, and returns once they are on disk. `timed` is
    /// whether the data has times once they are applied.
    pub fn append<'a>(
        &self,
        last: Epoch,
        entries: impl Iterator<Item = &'a LogEntry> + Clone,
        timed: Option<bool>,
    ) -> Result<()> {
        if !self.is_durable()
            && entries
                .clone()
                .all(|entry| entry.request.is_none() && entry.messages.is_empty())
        {
            return Ok(());
        }

        if self.format < FORMAT {
            return Err(Error::Store("the disk was too full to bring it to this release's format; make room, and restart".into()));
        }

        self.requests.fetch_add(1, Relaxed);
        let mut connection = self.connection()?;
        let (transaction, now) = (connection.transaction()?, Time::now().unix());
        let execute = |statement, values: &[&dyn rusqlite::ToSql]| {
            transaction.prepare_cached(statement)?.execute(values)
        };

        let mut epoch = last.number() as i64;
        for entry in entries {
            epoch += 1;
            if self.is_durable() {
                execute(
                    "INSERT INTO batches VALUES (?, ?, ?, ?)",
                    params![
                        epoch,
                        entry.updates as i64,
                        entry.erased_users > 0,
                        entry.body
                    ],
                )?;
            }
            if self.is_durable() && entry.erased_users > 0 {
                execute(
                    "INSERT INTO erasures VALUES (?, ?)",
                    params![epoch, entry.erased_users as i64],
                )?;
            }
            if let Some(source) = &entry.source {
                source.write(&transaction)?;
            }
            let of_messages = entry
                .messages
                .iter()
                .zip(repeat(now + MESSAGE_RECEIPT_SECONDS - RECEIPT_SECONDS));
            for (RequestKey { key, digest }, time) in
                entry.request.iter().zip([now]).chain(of_messages)
            {
                execute(
                    "DELETE FROM receipts WHERE time < ?",
                    params![now - RECEIPT_SECONDS],
                )?;
                execute(
                    "INSERT INTO receipts VALUES (?, ?, ?, ?, NULL)",
                    params![key, digest, epoch, time],
                )?;
            }
        }

        execute(
            "UPDATE facts SET epoch = ?, timed = coalesce(timed, ?)",
            params![epoch, timed],
        )?;
        transaction.commit()?;
        drop(connection);
        self.acknowledge(Count::Epoch, epoch as u64);
        Ok(())
    }

    pub fn receipt(&self, request: &RequestKey) -> Result<Option<Receipt>> {
        self.requests.fetch_add(1, Relaxed);
        let connection = self.connection()?;
        let mut query = connection
            .prepare_cached("SELECT digest, epoch, warnings FROM receipts WHERE key = ?")?;
        let found: Option<(_, i64, Option<String>)> = query
            .query_row([request.key], |row| row.try_into())
            .optional()?;

        Ok(found.map(|(digest, epoch, warnings)| {
            let warnings: Vec<String> = warnings
                .and_then(|text| serde_json::from_str(&text).ok())
                .unwrap_or_default();
            Receipt {
                digest,
                epoch: Epoch(epoch as u64),
                warnings: warnings.into_iter().map(Diagnostic::from).collect(),
            }
        }))
    }

    /// Adds to receipts the warnings that applying their batches brought.
    pub fn add_warnings(&self, warnings: &[(RequestKey, Vec<Diagnostic>)]) -> Result<()> {
        let mut connection = self.connection()?;
        let transaction = connection.transaction()?;
        for (request, warnings) in warnings {
            let texts: Vec<String> = warnings.iter().map(ToString::to_string).collect();
            let values = params![serde_json::to_string(&texts).map_err(damaged)?, request.key];
            transaction
                .prepare_cached("UPDATE receipts SET warnings = ? WHERE key = ?")?
                .execute(values)?;
        }
        Ok(transaction.commit()?)
    }

    /// Drops the batches that the checkpoint covers, a few at a time so that no new one waits long.
    pub(super) fn drop_covered_batches(&self) -> Result<()> {
        let a_few = "DELETE FROM batches WHERE epoch IN (
            SELECT epoch FROM batches WHERE epoch <= (SELECT checkpoint_epoch FROM facts) ORDER BY epoch LIMIT 128)";
        while self.execute_and_rest(a_few, [])? > 0 {}
        Ok(())
    }

    /// How many updates a compaction would fold in. A batch with none counts as one.
    pub fn logged_updates(&self) -> Result<u64> {
        let sum = "SELECT coalesce(sum(max(updates, 1)), 0) FROM batches";
        Ok(self
            .connection()?
            .query_row(sum, [], |row| row.get::<_, i64>(0))? as u64)
    }
}

/// The batches since the checkpoint, oldest first.
pub(super) fn read(connection: &Connection) -> Result<Vec<Vec<u8>>> {
    let mut bodies = connection.prepare(
        "SELECT body FROM batches WHERE epoch > (SELECT checkpoint_epoch FROM facts) ORDER BY epoch",
    )?;
    Ok(bodies
        .query_map([], |row| row.get(0))?
        .collect::<Result<_, _>>()?)
}

/// The parts of a checkpoint's site and the logged batches, all as one. The batches may hold ratings, since dropped, from before
/// a change of the scale.
pub(super) fn parse(site: &[Vec<u8>], log: &[Vec<u8>], ids: IdStyle) -> Result<CheckedBatch> {
    let mut quiet_epochs = 0;
    let mut records_of = |body: &[u8], is_batch: bool| {
        let mut records: Vec<Stored> = serde_json::from_slice(body).map_err(damaged)?;
        let is_quiet = !records.is_empty()
            && records
                .iter()
                .all(|record| matches!(record, Stored::Shown(..)));
        quiet_epochs = match records.pop_if(|last| matches!(last, Stored::QuietEpochs(_))) {
            Some(Stored::QuietEpochs(count)) => count,
            _ if is_batch && is_quiet => quiet_epochs + 1,
            _ => 0,
        };
        Ok::<_, Error>(records)
    };

    let options = ReadOptions {
        scale: Some(Scale::UNLIMITED),
        ids,
        ..ReadOptions::default()
    };
    let mut outcome = Ok(());
    let mut checked = CheckedBatch::from_each(&options, |take| {
        let mut bodies = site
            .iter()
            .zip(repeat(false))
            .chain(log.iter().zip(repeat(true)));
        outcome = bodies.try_for_each(|(body, is_batch)| {
            records_of(body, is_batch)
                .map(|records| records.into_iter().for_each(|record| take(record.into())))
        });
    })
    .map_err(damaged)?;

    if quiet_epochs > 0 {
        checked
            .batch
            .push(SiteChange::QuietEpochs(quiet_epochs).into())
            .map_err(damaged)?;
    }
    outcome.map(|()| checked)
}

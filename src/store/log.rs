//! The batches since the checkpoint.

use std::iter::repeat;
use std::sync::Arc;

use super::encoding::Stored;
use super::handle::Store;
use super::receipts::{self, Receipts, RequestKey, RequestKeys};
use super::shared::Position;
use super::source::SourceProgress;
use super::sql::{Transaction, damaged, params};
use super::sqlite::{Count, FORMAT};
use crate::domain::{Epoch, IdStyle, Scale, SiteChange, Time};
use crate::error::{Error, Result};
use crate::input::{CheckedBatch, ReadOptions};

/// A batch, ready to be written.
pub(crate) struct LogEntry {
    /// Where it came from, for reports.
    pub origin: Arc<str>,
    pub(super) updates: u64,
    pub(super) erased_users: u64,
    pub keys: RequestKeys,
    /// For a batch from a database.
    pub source: Option<SourceProgress>,
    pub(super) body: Vec<u8>,
}

/// A batch that another instance wrote.
pub(crate) struct LoggedBatch {
    pub origin: Arc<str>,
    pub position: Position,
    pub(super) body: Vec<u8>,
}

impl LoggedBatch {
    /// Its writer has checked it.
    pub fn parse(&self, ids: IdStyle) -> Result<CheckedBatch> {
        let records: Vec<Stored> = serde_json::from_slice(&self.body).map_err(damaged)?;
        CheckedBatch::from_each(&reading(ids), |take| {
            records.into_iter().for_each(|record| take(record.into()))
        })
        .map_err(damaged)
    }
}

/// While this lives, nobody else adds to the log.
pub(crate) struct LogEnd<'a> {
    store: &'a Store,
    transaction: Transaction<'a>,
}

impl LogEnd<'_> {
    /// The batches that this instance must apply before it may add any. `None` if they are too many to keep other writers waiting for.
    pub fn missed(&mut self) -> Result<Option<Vec<LoggedBatch>>> {
        match &mut self.transaction {
            Transaction::Sqlite(_) => Ok(Some(Vec::new())),
            Transaction::Shared(own) => own.lock_log(),
        }
    }

    /// Fails unless this instance is still the one that does upkeep.
    pub fn require_duty(&mut self) -> Result<()> {
        self.transaction.require_duty()
    }

    pub fn receipts(&mut self, keys: &[RequestKey]) -> Result<Receipts> {
        Receipts::read(&mut self.transaction, keys)
    }

    /// Writes the entries as the epochs after `last`, all or none, and returns once they are on disk. `timed` is
    /// whether the data has times once they are applied.
    pub fn append(self, last: Epoch, entries: &[&LogEntry], timed: Option<bool>) -> Result<()> {
        let Self {
            store,
            mut transaction,
        } = self;
        let has_keys = entries
            .iter()
            .any(|entry| entry.keys.iter().next().is_some());
        if !store.is_durable() && !has_keys {
            return Ok(());
        }
        if store.format() < FORMAT {
            return Err(Error::Store("the disk was too full to bring it to this release's format; make room, and restart".into()));
        }

        let (mut epoch, now) = (last, Time::now());
        if has_keys {
            receipts::drop_expired(&mut transaction, now)?;
        }
        for entry in entries {
            epoch = epoch.next();
            if let Some(source) = &entry.source {
                transaction.require_duty()?;
                source.write(&mut transaction)?;
            }
            if store.is_durable() {
                entry.write(&mut transaction, epoch)?;
            }
            entry.keys.write(&mut transaction, epoch, now)?;
        }

        transaction.execute(
            "UPDATE facts SET epoch = ?1, timed = coalesce(timed, ?2)",
            params![epoch.number() as i64, timed],
        )?;
        transaction.commit()?;
        if let Store::Sqlite(own) = store {
            own.acknowledge(Count::Epoch, epoch.number());
        }
        Ok(())
    }
}

impl LogEntry {
    fn write(&self, transaction: &mut Transaction<'_>, epoch: Epoch) -> Result<()> {
        let number = epoch.number() as i64;
        match transaction {
            Transaction::Shared(own) => own.add_batch(epoch, self)?,
            Transaction::Sqlite(_) => transaction.execute(
                "INSERT INTO batches VALUES (?1, ?2, ?3, ?4)",
                params![
                    number,
                    self.updates as i64,
                    self.erased_users > 0,
                    self.body
                ],
            )?,
        }
        match self.erased_users {
            0 => Ok(()),
            users => transaction.execute(
                "INSERT INTO erasures VALUES (?1, ?2)",
                params![number, users as i64],
            ),
        }
    }
}

impl Store {
    /// Encodes a batch, which any thread can do ahead of its turn to write.
    pub fn log_entry(
        &self,
        origin: &str,
        checked: &CheckedBatch,
        keys: RequestKeys,
    ) -> Result<LogEntry> {
        let mut body = Vec::new();
        if self.is_durable() {
            let updates = checked.batch.updates().map(Stored::from);
            serde::Serializer::collect_seq(&mut serde_json::Serializer::new(&mut body), updates)
                .map_err(damaged)?;
        }
        Ok(LogEntry {
            origin: origin.into(),
            updates: checked.findings.updates,
            erased_users: checked.findings.erasures,
            keys,
            source: None,
            body,
        })
    }

    pub fn log_end(&self) -> Result<LogEnd<'_>> {
        self.expect_batch();
        Ok(LogEnd {
            store: self,
            transaction: self.write()?,
        })
    }

    pub(super) fn expect_batch(&self) {
        if let Self::Sqlite(own) = self {
            own.expect_batch();
        }
    }

    /// How many updates a compaction would fold in. A batch with none counts as one.
    pub fn logged_updates(&self) -> Result<u64> {
        let sum = "SELECT CAST(coalesce(sum(CASE WHEN updates > 0 THEN updates ELSE 1 END), 0) AS BIGINT) FROM batches";
        Ok(self.read()?.value::<i64>(sum, &[])?.unwrap_or_default() as u64)
    }
}

/// The batches since the checkpoint, oldest first.
pub(super) fn read(transaction: &mut Transaction<'_>) -> Result<Vec<Vec<u8>>> {
    transaction.column("SELECT body FROM batches WHERE epoch > (SELECT checkpoint_epoch FROM facts) ORDER BY epoch", &[])
}

/// A batch may hold ratings, since dropped, from before a change of the scale.
fn reading(ids: IdStyle) -> ReadOptions {
    ReadOptions {
        scale: Some(Scale::UNLIMITED),
        ids,
        ..ReadOptions::default()
    }
}

/// The parts of a checkpoint's site and the logged batches, all as one.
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

    let mut outcome = Ok(());
    let mut checked = CheckedBatch::from_each(&reading(ids), |take| {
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

//! The batches since the checkpoint, and the receipts of those that came with an idempotency key.

use std::sync::Arc;

use rusqlite::{Connection, OptionalExtension, params};
use serde::{Deserialize, Serialize};

use super::{Store, damaged};
use crate::domain::{Epoch, Id, Keyword, Rating, Scale, Time, Title, TitleChange, Update, UpdateKind};
use crate::error::Result;
use crate::input::CheckedBatch;

const RECEIPT_SECONDS: i64 = 7 * 86_400;

/// An update in store format 1, as JSON. Ids are text, and ratings are hundredths.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Stored {
    Rate(String, String, i16, Option<i64>),
    Unrate(String, String),
    EraseUser(String),
    SetTitle(Arc<str>, Arc<str>, Option<i16>, Vec<Keyword>),
    RemoveTitle(String),
    Tag(String, Keyword),
}

impl From<Update> for Stored {
    fn from(update: Update) -> Self {
        match update.0 {
            UpdateKind::Rate { user, title, rating, time } => {
                Self::Rate(user.to_string(), title.to_string(), rating.0, time.map(Time::unix))
            }
            UpdateKind::Unrate { user, title } => Self::Unrate(user.to_string(), title.to_string()),
            UpdateKind::EraseUser { user } => Self::EraseUser(user.to_string()),
            UpdateKind::Title(TitleChange::Set(title)) => {
                Self::SetTitle(title.label.spelled_id(), title.label.name, title.year, title.genres)
            }
            UpdateKind::Title(TitleChange::Remove(id)) => Self::RemoveTitle(id.to_string()),
            UpdateKind::Title(TitleChange::Tag(id, tag)) => Self::Tag(id.to_string(), tag),
        }
    }
}

impl From<Stored> for Update {
    fn from(stored: Stored) -> Self {
        match stored {
            Stored::Rate(user, title, rating, time) => {
                Self::rate(user, title, Rating(rating), time.map(Time))
            }
            Stored::Unrate(user, title) => Self::unrate(user, title),
            Stored::EraseUser(user) => Self::erase_user(user),
            Stored::SetTitle(id, name, year, genres) => {
                Self::set_title(Title { year, genres, ..Title::new(&*id, &name).with_spelling(&id) })
            }
            Stored::RemoveTitle(id) => Self::remove_title(id),
            Stored::Tag(id, tag) => Self(UpdateKind::Title(TitleChange::Tag(Id::from(id), tag))),
        }
    }
}

/// Proof that a request was applied.
#[derive(Clone, Debug)]
pub(crate) struct Receipt {
    pub key: String,
    /// Of the request's body.
    pub digest: [u8; 32],
}

/// A batch, ready to be written.
pub(crate) struct Entry {
    pub updates: u64,
    pub erases: bool,
    timed: Option<bool>,
    body: Vec<u8>,
    pub receipt: Option<Receipt>,
}

impl Entry {
    /// `timed` says whether the data so far has times; if it has none, those of the batch are not kept.
    pub fn new(parsed: &CheckedBatch, timed: Option<bool>, receipt: Option<Receipt>) -> Result<Self> {
        let mut updates: Vec<Stored> = parsed.batch.updates().map(Stored::from).collect();
        for update in updates.iter_mut().filter(|_| timed == Some(false)) {
            if let Stored::Rate(.., time) = update {
                *time = None;
            }
        }
        Ok(Self {
            updates: parsed.findings.updates,
            erases: updates.iter().any(|update| matches!(update, Stored::EraseUser(_))),
            timed: timed.or(parsed.findings.timed.then_some(true)),
            body: serde_json::to_vec(&updates).map_err(damaged)?,
            receipt,
        })
    }
}

/// What a compaction would fold in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Backlog {
    pub batches: u64,
    pub updates: u64,
    pub erases: bool,
}

impl Store {
    /// Writes the entries as the epochs after `last`, all or none, and returns once they are on disk.
    pub fn append<'a>(&self, last: Epoch, entries: impl Iterator<Item = &'a Entry>) -> Result<()> {
        self.tact().note_demand();
        let mut connection = self.connection();
        let (transaction, now) = (connection.transaction()?, Time::now().unix());
        for (entry, epoch) in entries.zip(last.next().number() as i64..) {
            if self.is_durable() {
                let batch = params![epoch, entry.updates as i64, entry.erases, entry.body];
                transaction.prepare_cached("INSERT INTO batches VALUES (?, ?, ?, ?)")?.execute(batch)?;
                let facts = params![epoch, entry.timed];
                transaction
                    .prepare_cached("UPDATE facts SET epoch = ?, timed = coalesce(timed, ?)")?
                    .execute(facts)?;
            }
            if let Some(Receipt { key, digest }) = &entry.receipt {
                transaction
                    .prepare_cached("DELETE FROM receipts WHERE time < ?")?
                    .execute([now - RECEIPT_SECONDS])?;
                transaction
                    .prepare_cached("INSERT INTO receipts VALUES (?, ?, ?, ?)")?
                    .execute(params![key, digest, epoch, now])?;
            }
        }
        Ok(transaction.commit()?)
    }

    /// The digest and the epoch of the request that had this key.
    pub fn receipt(&self, key: &str) -> Result<Option<([u8; 32], Epoch)>> {
        self.tact().note_demand();
        let connection = self.connection();
        let mut query = connection.prepare_cached("SELECT digest, epoch FROM receipts WHERE key = ?")?;
        Ok(query.query_row([key], |row| Ok((row.get(0)?, Epoch(row.get::<_, i64>(1)? as u64)))).optional()?)
    }

    /// Drops the batches that the checkpoint covers, a few at a time so that no new one waits long.
    ///
    /// The oldest go first: if this is cut short, an erasure outlasts the rows it erased and is seen as due again.
    pub(super) fn drop_covered_batches(&self) -> Result<()> {
        let a_few = "DELETE FROM batches WHERE epoch IN (
                         SELECT epoch FROM batches WHERE epoch <= (SELECT checkpoint_epoch FROM facts)
                         ORDER BY epoch LIMIT 128)";
        while self.execute_and_rest(a_few, [])? > 0 {}
        Ok(())
    }

    pub fn backlog(&self) -> Result<Backlog> {
        let sums = "SELECT count(*), coalesce(sum(updates), 0), coalesce(max(erases), 0) FROM batches";
        let (batches, updates, erases): (i64, i64, bool) =
            self.connection().query_row(sums, [], |row| row.try_into())?;
        Ok(Backlog { batches: batches as u64, updates: updates as u64, erases })
    }
}

/// The batches since the checkpoint, oldest first.
pub(super) fn read(connection: &Connection) -> Result<Vec<Vec<u8>>> {
    let mut bodies = connection.prepare(
        "SELECT body FROM batches WHERE epoch > (SELECT checkpoint_epoch FROM facts) ORDER BY epoch",
    )?;
    Ok(bodies.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?)
}

/// Logged batches as one.
pub(super) fn parse(bodies: &[Vec<u8>], scale: Scale) -> Result<CheckedBatch> {
    let mut fault = None;
    let batches = bodies.iter().map_while(|body| {
        serde_json::from_slice::<Vec<Stored>>(body).map_err(|error| fault = Some(error)).ok()
    });
    let parsed = CheckedBatch::from_updates(
        batches.flatten().map(Update::from),
        &crate::input::ReadOptions { scale: Some(scale), ..Default::default() },
    );
    fault.map_or(parsed.map_err(damaged), |fault| Err(damaged(fault)))
}

//! All the data at one epoch: written by an import or a compaction, and read at a start.

use rusqlite::{Connection, OptionalExtension, params};

use super::log::{self, Stored};
use super::{Store, damaged, sets};
use crate::domain::{Epoch, Scale, Title, TitleChange, Update, UpdateKind};
use crate::engine::Checkpoint;
use crate::error::{Error, Result};
use crate::input::{CheckedBatch, Source};
use crate::views::Entry;

/// What is settled when a store is made, and its last epoch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Facts {
    pub epoch: Epoch,
    pub scale: Scale,
    pub scale_is_stated: bool,
    pub lists_rated_ids: bool,
    pub timed: Option<bool>,
}

impl Facts {
    pub fn stated_scale(self) -> Option<Scale> {
        self.scale_is_stated.then_some(self.scale)
    }
}

/// One moment of a store.
pub(crate) struct Contents {
    pub facts: Facts,
    pub titles: Vec<TitleChange>,
    pub blocks: Vec<Source>,
    /// The batches since the checkpoint, as one.
    pub log: CheckedBatch,
}

fn facts(connection: &Connection) -> Result<Option<Facts>> {
    let query = "SELECT epoch, scale, scale_is_stated, lists_rated_ids, timed FROM facts";
    let found: Option<(i64, String, _, _, _)> =
        connection.query_row(query, [], |row| row.try_into()).optional()?;
    let Some((epoch, scale, scale_is_stated, lists_rated_ids, timed)) = found else { return Ok(None) };
    let scale = scale.parse().map_err(damaged)?;
    Ok(Some(Facts { epoch: Epoch(epoch as u64), scale, scale_is_stated, lists_rated_ids, timed }))
}

impl Store {
    /// `None` until an import has finished.
    pub fn facts(&self) -> Result<Option<Facts>> {
        facts(&self.connection())
    }

    pub fn contents(&self) -> Result<Option<Contents>> {
        // The allocator lets the workers reuse the blocks' memory only if the thread that took it has ended.
        let read = std::thread::scope(|scope| scope.spawn(|| self.read_contents()).join());
        read.map_err(|_| damaged("it cannot be read"))?
    }

    fn read_contents(&self) -> Result<Option<Contents>> {
        let mut connection = self.connection();
        let moment = connection.transaction()?;
        let Some(facts) = facts(&moment)? else { return Ok(None) };
        let (titles, batches) = (sets::read(&moment, "titles")?, log::read(&moment)?);
        // Reading the blocks takes about as long as parsing the rest.
        let (blocks, parsed) = std::thread::scope(|scope| {
            let parser = scope.spawn(|| (sets::from_json_parts(&titles), log::parse(&batches, facts.scale)));
            (sets::read(&moment, "actions"), parser.join())
        });
        let (titles, log) = parsed.map_err(|_| damaged("the log cannot be read"))?;
        let titles = titles?.into_iter().filter_map(|stored: Stored| match Update::from(stored).0 {
            UpdateKind::Title(change) => Some(change),
            _ => None,
        });
        let name = self.folder.as_deref().map_or(String::new(), |folder| folder.display().to_string());
        let blocks = Source::of_blocks(&name, blocks?);
        Ok(Some(Contents { facts, titles: titles.collect(), blocks, log: log? }))
    }

    /// Replaces the checkpoint and drops the batches that it covers. A new store takes its facts from `facts`.
    pub fn write_checkpoint(&self, checkpoint: &Checkpoint, facts: Facts) -> Result<()> {
        let changes = checkpoint.catalogue.iter().flat_map(|(id, record)| {
            let entry = record.entry.as_ref().map(|entry| match entry {
                Entry::Listed(title) => TitleChange::Set(Title::clone(title)),
                Entry::Removed => TitleChange::Remove(id.clone()),
            });
            entry.into_iter().chain(record.tags.iter().map(|tag| TitleChange::Tag(id.clone(), tag.clone())))
        });
        let titles = sets::to_json_parts(
            &changes.map(|change| Stored::from(Update(UpdateKind::Title(change)))).collect::<Vec<_>>(),
        )?;
        let sets = [
            ("actions", checkpoint.blocks().collect()),
            ("titles", titles.iter().map(Vec::as_slice).collect()),
        ];
        let epoch = checkpoint.epoch.number() as i64;
        self.replace_sets(&sets, |transaction| {
            let Facts { scale, scale_is_stated, lists_rated_ids, timed, .. } = facts;
            transaction.execute(
                "INSERT INTO facts VALUES (1, ?1, ?1, ?2, ?3, ?4, ?5) ON CONFLICT DO UPDATE SET checkpoint_epoch = ?1",
                params![epoch, scale.to_string(), scale_is_stated, lists_rated_ids, timed],
            )?;
            Ok(())
        })?;
        self.drop_covered_batches()
    }

    /// Makes a store that has never held data new again, so that it can take an import.
    pub fn forget_if_blank(&self) -> Result<()> {
        let mut connection = self.connection();
        let transaction = connection.transaction()?;
        let if_blank = "DELETE FROM facts WHERE epoch = 0 AND NOT EXISTS
                        (SELECT 1 FROM parts JOIN sets ON set_id = id WHERE name IN ('actions', 'titles'))";
        if transaction.execute(if_blank, [])? > 0 {
            transaction.execute_batch("DELETE FROM sets; DELETE FROM parts;")?;
        }
        Ok(transaction.commit()?)
    }

    /// Gives free pages back to the file system.
    pub fn shrink(&self) -> Result<()> {
        Ok(self.connection().execute_batch("VACUUM")?)
    }

    /// Empties the write-ahead log, where deleted pages linger. It fails while another process reads.
    pub fn scrub(&self) -> Result<()> {
        let connection = self.connection();
        connection.busy_timeout(std::time::Duration::from_millis(50))?;
        let is_blocked =
            connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get::<_, bool>(0));
        connection.busy_timeout(super::BUSY_TIMEOUT)?;
        if is_blocked? {
            Err(Error::Store("a reader keeps the write-ahead log from being emptied".into()))
        } else {
            Ok(())
        }
    }
}

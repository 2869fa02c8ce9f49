//! All the data at one epoch: written by an import or a compaction, and read at a start.

use rusqlite::params;

use super::database::{Store, damaged};
use super::encoding::Stored;
use super::facts::{self, StoreFacts};
use super::schema::CHECKSUMMED;
use super::source::SourceProgress;
use super::{integrity, log, sets};
use crate::domain::{IdStyle, TitleChange, Update, UpdateKind};
use crate::error::Result;
use crate::input::{CheckedBatch, Role, Source};
use crate::runtime::Checkpoint;

/// One moment of a store.
pub(crate) struct Contents {
    pub facts: StoreFacts,
    pub titles: Vec<TitleChange>,
    pub blocks: Vec<Source>,
    /// The changes that make the checkpoint's site, and then the batches since, all as one.
    pub log: CheckedBatch,
}

fn parse_titles(parts: &[Vec<u8>], ids: IdStyle) -> Result<Vec<TitleChange>> {
    let updates = sets::from_json_parts::<Stored>(parts)?
        .into_iter()
        .map(|stored| Update::from(stored).resolved(ids));
    let changes = updates.filter_map(|update| match update.0 {
        UpdateKind::Title(change) => Some(change),
        _ => None,
    });
    Ok(changes.collect())
}

impl Store {
    pub fn contents(&self, ids: IdStyle) -> Result<Option<Contents>> {
        // The allocator lets the workers reuse the blocks' memory only if the thread that took it has ended.
        let read = std::thread::scope(|scope| scope.spawn(|| self.read_contents(ids)).join());
        read.map_err(|_| damaged("it cannot be read"))?
    }

    fn read_contents(&self, ids: IdStyle) -> Result<Option<Contents>> {
        let mut connection = self.connection()?;
        let moment = connection.transaction()?;
        let Some(facts) = facts::read(&moment)? else {
            return Ok(None);
        };
        let titles = sets::read(&moment, "titles")?;
        let (site, batches) = (sets::read(&moment, "site")?, log::read(&moment)?);

        // Reading the blocks takes about as long as parsing the rest.
        let ([actions, events], parsed) = std::thread::scope(|scope| {
            let parser =
                scope.spawn(|| (parse_titles(&titles, ids), log::parse(&site, &batches, ids)));
            (
                ["actions", "events"].map(|name| sets::read(&moment, name)),
                parser.join(),
            )
        });
        let (titles, log) = parsed.map_err(|_| damaged("the log cannot be read"))?;

        let name = self
            .folder
            .as_deref()
            .map_or(String::new(), |folder| folder.display().to_string());
        Ok(Some(Contents {
            facts,
            titles: titles?,
            blocks: [
                Source::of_blocks(&name, Role::Ratings, actions?),
                Source::of_blocks(&name, Role::Events, events?),
            ]
            .into_iter()
            .flatten()
            .collect(),
            log: log?,
        }))
    }

    /// Replaces the checkpoint and drops the batches that it covers. A new store takes its facts from `facts`.
    ///
    /// So does one whose data has come from a database without passing through the log, which is what `source` means.
    pub fn write_checkpoint(
        &self,
        checkpoint: Checkpoint,
        facts: StoreFacts,
        source: Option<&SourceProgress>,
    ) -> Result<()> {
        let titles: Vec<Stored> = checkpoint.titles.into_iter().map(Stored::from).collect();
        let titles = sets::to_json_parts(&titles)?;
        let site: Vec<Stored> = checkpoint.site.into_iter().map(Stored::from).collect();
        let site = sets::to_json_parts(&site)?;
        let mut sets = vec![
            (
                "actions".into(),
                checkpoint
                    .blocks
                    .iter()
                    .map(|block| block.0.as_slice())
                    .collect(),
            ),
            (
                "events".into(),
                checkpoint
                    .event_blocks
                    .iter()
                    .map(|block| block.0.as_slice())
                    .collect(),
            ),
            ("titles".into(), titles.iter().map(Vec::as_slice).collect()),
            ("site".into(), site.iter().map(Vec::as_slice).collect()),
        ];
        sets.extend(source.into_iter().flat_map(SourceProgress::sets));

        let (scale, scale_is_stated) = facts.scale.columns();
        let values = params![
            checkpoint.epoch.number() as i64,
            scale,
            scale_is_stated,
            facts.lists_rated_ids,
            facts.timed
        ];
        self.replace_sets(&sets, |transaction| {
            if let Some(source) = source {
                transaction.execute("DELETE FROM facts", [])?;
                source.write(transaction)?;
            }
            let upsert = "INSERT INTO facts VALUES (1, ?1, ?1, ?2, ?3, ?4, ?5) ON CONFLICT DO UPDATE SET checkpoint_epoch = ?1";
            transaction.execute(upsert, values)?;
            if self.format >= CHECKSUMMED {
                integrity::seal_table(transaction, "batches")?;
            }
            Ok(())
        })?;

        self.drop_covered_batches()
    }
}

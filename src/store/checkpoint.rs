//! All the data at one epoch: written by an import or a compaction, and read at a start.

use super::encoding::Stored;
use super::facts::{self, StoreFacts};
use super::handle::Store;
use super::log;
use super::sets::{self, Set};
use super::source::SourceProgress;
use super::sql::{Transaction, damaged, params};
use crate::domain::{IdStyle, TitleChange, Update, UpdateKind};
use crate::error::{Error, Result};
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
    /// An instance of a shared store goes on from this moment.
    pub fn contents(&self, ids: IdStyle) -> Result<Option<Contents>> {
        // The allocator lets the workers reuse the blocks' memory only if the thread that took it has ended.
        let read = std::thread::scope(|scope| scope.spawn(|| self.read_contents(ids)).join());
        read.map_err(|_| damaged("it cannot be read"))?
    }

    fn read_contents(&self, ids: IdStyle) -> Result<Option<Contents>> {
        let mut moment = self.read()?;
        if let Transaction::Shared(own) = &mut moment {
            own.start_from_here()?;
        }
        let Some(facts) = facts::read(&mut moment)? else {
            return Ok(None);
        };
        let titles = sets::read(&mut moment, "titles")?;
        let (site, batches) = (sets::read(&mut moment, "site")?, log::read(&mut moment)?);

        // Reading the blocks takes about as long as parsing the rest.
        let ([actions, events], parsed) = std::thread::scope(|scope| {
            let parser =
                scope.spawn(|| (parse_titles(&titles, ids), log::parse(&site, &batches, ids)));
            let blocks = ["actions", "events"].map(|name| sets::read(&mut moment, name));
            drop(moment);
            (blocks, parser.join())
        });
        let (titles, log) = parsed.map_err(|_| damaged("the log cannot be read"))?;

        let name = self.name();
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
            Set::new(
                "actions",
                checkpoint.blocks.iter().map(|block| block.0.as_slice()),
            ),
            Set::new(
                "events",
                checkpoint
                    .event_blocks
                    .iter()
                    .map(|block| block.0.as_slice()),
            ),
            Set::new("titles", titles.iter().map(Vec::as_slice)),
            Set::new("site", site.iter().map(Vec::as_slice)),
        ];
        sets.extend(source.into_iter().flat_map(SourceProgress::sets));

        let (scale, scale_is_stated) = facts.scale.columns();
        let epoch = checkpoint.epoch.number() as i64;
        let values = params![
            epoch,
            scale,
            scale_is_stated,
            facts.lists_rated_ids,
            facts.timed
        ];
        self.replace_sets(&sets, |transaction| {
            transaction.require_duty()?;
            // The batches up to a later checkpoint may be gone.
            if transaction.value::<i64>("SELECT checkpoint_epoch FROM facts", &[])? > Some(epoch) {
                return Err(Error::Unavailable("another instance has stored a later checkpoint".into()));
            }
            if let Transaction::Shared(own) = transaction {
                own.start_new_history_if_reserved(checkpoint.epoch)?;
            }
            if let Some(source) = source {
                transaction.execute("DELETE FROM facts", &[])?;
                source.write(transaction)?;
            }
            let upsert = r#"INSERT INTO facts VALUES (1, ?1, ?1, ?2, ?3, ?4, ?5) ON CONFLICT ("only") DO UPDATE SET checkpoint_epoch = ?1"#;
            transaction.execute(upsert, values)?;
            match transaction {
                Transaction::Sqlite(own) if self.has_checksums() => own.seal_log(),
                _ => Ok(()),
            }
        })?;

        match self {
            Self::Sqlite(own) => own.drop_covered_batches(),
            Self::Shared(own) => own.drop_covered_batches().map(drop),
        }
    }
}

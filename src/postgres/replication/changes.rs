//! Applies the streamed changes of one table to its mirror, and says what they come to for the engine.

use std::borrow::Cow;

use super::messages::{StreamedColumn, Tuple, Value};
use super::reread::Reread;
use crate::advice::Diagnostic;
use crate::domain::{Fed, Update, UpdateKind};
use crate::input::Role;
use crate::postgres::position::{Lsn, Oid, Xid};
use crate::postgres::rows::BlockWriter;
use crate::postgres::rows::datum::TypeClass;
use crate::postgres::rows::decoder::{RowDecoder, Skipped};
use crate::postgres::rows::mirror::Mirror;
use crate::postgres::rows::row::{Fact, RowChange, RowId};
use crate::postgres::rows::texts::Texts;
use crate::postgres::schema::table::Table;
use crate::postgres_client::encoding::TextEncoding;
use crate::postgres_client::fault::Fault;
use crate::text::excerpt;

/// How the stream lays out the rows of one partition.
pub(super) struct StreamLayout {
    pub partition: Oid,
    /// For each column that is read, its place in a tuple and whether an old tuple has it.
    places: Vec<(usize, bool)>,
    encoding: TextEncoding,
}

impl StreamLayout {
    pub fn new(
        table: &Table,
        partition: Oid,
        streamed: &[StreamedColumn<'_>],
        encoding: TextEncoding,
    ) -> Result<Self, Fault> {
        let places = table.columns.iter().enumerate().map(|(own, column)| {
            let place = streamed
                .iter()
                .position(|other| encoding.decode(other.name) == column.name)
                .ok_or_else(|| {
                    table.changed(format!(
                        "its column {} was dropped or renamed",
                        excerpt(&column.name)
                    ))
                })?;
            let StreamedColumn {
                type_id,
                identifies,
                ..
            } = streamed[place];

            if type_id != column.type_id && TypeClass::of_type(type_id) != TypeClass::of(column) {
                return Err(table.converted(&column.name));
            }
            if table.key.contains(&own) && !identifies {
                return Err(table.changed("its replica identity no longer tells its rows apart"));
            }
            Ok((place, identifies))
        });
        Ok(Self {
            partition,
            places: places.collect::<Result<_, _>>()?,
            encoding,
        })
    }

    /// The values of the columns that are read. One that an update left out comes from the old tuple, if that has it.
    fn texts<'a>(
        &self,
        tuple: &Tuple<'a>,
        old: Option<&Tuple<'a>>,
    ) -> Result<Vec<Text<'a>>, Fault> {
        let text = |&(place, is_in_old): &(usize, bool)| {
            let in_old = || old.filter(|_| is_in_old).and_then(|old| old.get(place));
            Ok(
                match (tuple.get(place).ok_or_else(Fault::garbled)?, in_old()) {
                    (Value::Given(bytes), _) | (Value::Unchanged, Some(Value::Given(bytes))) => {
                        Text::Given(bytes.map(|bytes| self.encoding.decode(bytes)))
                    }
                    _ => Text::Unchanged,
                },
            )
        };
        self.places.iter().map(text).collect()
    }
}

enum Text<'a> {
    Given(Option<Cow<'a, str>>),
    Unchanged,
}

/// One row's change. An insert has no old row, and a delete no new one. An update that keeps its key has the new row as its old.
pub(super) struct Replacement<'a> {
    partition: Oid,
    old: Option<Vec<Text<'a>>>,
    new: Option<Vec<Text<'a>>>,
}

impl<'a> Replacement<'a> {
    pub fn new(
        layout: &StreamLayout,
        old: Option<&Tuple<'a>>,
        new: Option<&Tuple<'a>>,
    ) -> Result<Self, Fault> {
        Ok(Self {
            partition: layout.partition,
            old: old.map(|old| layout.texts(old, None)).transpose()?,
            new: new.map(|new| layout.texts(new, old)).transpose()?,
        })
    }

    /// The delete and the insert that it comes to in this mirror.
    fn changes_of(
        &self,
        mirror: &Mirror,
        table: &Table,
        decoder: &mut RowDecoder,
        skipped: &mut Skipped,
    ) -> [Option<RowChange>; 2] {
        let old_id = self
            .old
            .as_ref()
            .map(|old| decoder.id(self.partition, &decoder.of_texts(filled(old, None))));
        let before = old_id.and_then(|id| Some((id, mirror.get(id)?)));

        let after = self.new.as_ref().and_then(|new| {
            let remembered = before
                .filter(|_| new.iter().any(|text| matches!(text, Text::Unchanged)))
                .map(|(id, fact)| {
                    mirror
                        .values(id)
                        .cloned()
                        .unwrap_or_else(|| texts_of(fact, table, decoder))
                });
            let texts = || filled(new, remembered.as_ref());

            let values = decoder.of_texts(texts());
            let fact = decoder
                .fact(&values)
                .map_err(|cause| skipped.add(table, &values, cause));
            let id = decoder.id(self.partition, &values);
            if table.keeps_values() {
                Some((
                    id,
                    fact.unwrap_or(Fact::NOTHING),
                    Some(Texts::from_iter(texts())),
                ))
            } else {
                Some((id, fact.ok()?, None))
            }
        });

        match (before, after) {
            (Some(before), Some((id, fact, texts)))
                if before == (id, fact) && mirror.values(id) == texts.as_ref() =>
            {
                [None, None]
            }
            (before, after) => [
                before.map(|(id, _)| RowChange::Delete(id)),
                after.map(|(id, fact, texts)| RowChange::Insert(id, fact, texts)),
            ],
        }
    }
}

/// The texts, with those that were left out taken from `remembered`.
fn filled<'a>(
    texts: &'a [Text<'_>],
    remembered: Option<&'a Texts>,
) -> impl Iterator<Item = Option<&'a str>> {
    texts
        .iter()
        .enumerate()
        .map(move |(place, text)| match text {
            Text::Given(text) => text.as_deref(),
            Text::Unchanged => remembered?.get(place),
        })
}

/// Values that would be read as this rating or event.
fn texts_of(fact: Fact, table: &Table, decoder: &mut RowDecoder) -> Texts {
    let dictionary = &*decoder.reader.dictionary();
    let text = |column| match table.role {
        Role::Ratings => table
            .layout
            .text_of_rating(column, fact.rating(), dictionary),
        _ => table.layout.text_of_event(column, fact.event(), dictionary),
    };
    (0..table.columns.len()).map(text).collect()
}

pub(super) struct FollowedTable {
    pub decoder: RowDecoder,
    pub mirror: Mirror,
    /// The changes that the store does not have yet.
    pub unsaved: BlockWriter,
    /// The rows as they were read again, until the stream has caught up with them.
    pub reread: Option<Reread>,
}

impl FollowedTable {
    pub fn apply(&mut self, change: RowChange) {
        self.unsaved.push(&change, self.decoder.reader.dictionary());
        self.mirror.apply(change);
    }

    pub fn truncate(&mut self, partition: Oid, transaction: Xid) {
        self.apply(RowChange::Truncate(partition));
        if let Some(reread) = self
            .reread
            .as_mut()
            .filter(|reread| !reread.visibility.sees(transaction))
        {
            reread.rows.apply(RowChange::Truncate(partition));
        }
    }

    /// Says whether the new row has the key of another, which means that the key was not unique for a while.
    pub fn replace(
        &mut self,
        table: &Table,
        replacement: &Replacement<'_>,
        transaction: Xid,
        skipped: &mut Skipped,
    ) -> bool {
        if let Some(reread) = self
            .reread
            .as_mut()
            .filter(|reread| !reread.visibility.sees(transaction))
        {
            let changes = replacement.changes_of(
                &reread.rows,
                table,
                &mut self.decoder,
                &mut Skipped::default(),
            );
            changes
                .into_iter()
                .flatten()
                .for_each(|change| reread.rows.apply(change));
        }

        let [delete, insert] =
            replacement.changes_of(&self.mirror, table, &mut self.decoder, skipped);
        delete.into_iter().for_each(|delete| self.apply(delete));
        let is_taken = |id: RowId| table.relies_on_key() && self.mirror.get(id).is_some();
        let collides = matches!(insert, Some(RowChange::Insert(id, ..)) if is_taken(id));
        insert.into_iter().for_each(|insert| self.apply(insert));
        collides
    }

    /// Takes in the rows that were read again, if the stream has passed their snapshot. Says whether it did.
    pub fn finish_reread(&mut self, table: &mut Table, reached: Lsn) -> Result<bool, Fault> {
        self.reread
            .take_if(|reread| reread.after != table.reread_after);
        let Some(reread) = self.reread.take_if(|reread| reread.until <= reached) else {
            return Ok(false);
        };

        let changes = self
            .mirror
            .changes_to(&reread.rows, &table.stale_partitions().collect());
        // New values may be in other units, so which column is what must be settled anew.
        if let Some(column) = table
            .altered_column
            .as_ref()
            .filter(|_| !changes.is_empty() && !table.expects_differences)
        {
            return Err(table.converted(column));
        }
        changes.into_iter().for_each(|change| self.apply(change));
        table.mark_fresh();
        Ok(true)
    }

    /// What was odd about the rows since the last call. A snapshot tells of rounding and the like once, and that is enough.
    pub fn take_warnings(&mut self) -> Vec<Diagnostic> {
        self.decoder.reader.take_findings().warnings().collect()
    }

    /// The updates that bring the engine in line with the changes since the last call.
    pub fn take_updates(&mut self, table: &Table, fed: &Fed, take: &mut dyn FnMut(Update)) {
        let decoder = &mut self.decoder;
        self.mirror.take_revisions(|mirror, revision| {
            if table.role != Role::Titles {
                return revision.give_updates(table.role, fed, decoder.reader.dictionary(), take);
            }
            match revision
                .rows
                .first()
                .and_then(|(id, _)| decoder.title(mirror.values(*id)?))
            {
                _ if revision.subject == Fact::NOTHING.subject => {}
                Some(changes) => changes.for_each(|change| take(Update(UpdateKind::Title(change)))),
                None => {
                    let title = decoder.reader.dictionary().id(revision.subject.title);
                    table
                        .layout
                        .hides_titles()
                        .then(|| take(Update::show_title(&title)));
                    take(Update::remove_title(title));
                }
            }
        });
    }
}

//! Copies the rows of the tables, inside a transaction that the caller has begun.

use std::borrow::Cow;
use std::time::Duration;

use bytes::Buf;

use super::position::Oid;
use super::rows::BlockWriter;
use super::rows::datum::{Datum, TypeClass, selected};
use super::rows::decoder::{RowDecoder, Skipped};
use super::rows::feed_reader::FeedReader;
use super::rows::row::{Fact, RowChange, RowId, RowKey};
use super::rows::texts::Texts;
use super::schema::feed::Feed;
use super::schema::table::Table;
use crate::domain::HashMap;
use crate::input::{CheckedBatch, ReadOptions, Role, TableReader};
use crate::mesh::Progress;
use crate::postgres_client::connection::Connection;
use crate::postgres_client::encoding::TextEncoding;
use crate::postgres_client::fault::Fault;
use crate::postgres_client::wire::{copied_row, take_value};

/// Rows are gathered in chunks of this many. One growing array would be copied, and could not be freed as it is used.
const CHUNK_ROWS: usize = 1 << 16;

/// A locked table that is read whole sends rows all the time, so this much silence means a frozen server.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

/// Which rows of a table are read.
pub(super) enum Selection {
    Whole,
    /// A view, or the rows that pass this condition. The server may work for long before it has one to send.
    Computed(Option<String>),
}

impl Selection {
    pub fn of(condition: Option<String>) -> Self {
        condition.map_or(Self::Whole, |condition| Self::Computed(Some(condition)))
    }
}

/// Reads the rows of one table. A row comes with its values, if the mirror keeps those.
pub(super) struct TableScan<'a> {
    pub table: &'a Table,
    pub decoder: &'a mut RowDecoder,
    pub skipped: &'a mut Skipped,
}

impl TableScan<'_> {
    pub fn read(
        self,
        connection: &mut Connection,
        selection: &Selection,
        take: impl FnMut(&mut RowDecoder, RowId, Fact, Option<Texts>),
    ) -> Result<(), Fault> {
        let table = self.table;
        let partition = table.is_partitioned().then(|| "tableoid::int8".to_owned());
        let values = table
            .columns
            .iter()
            .map(|column| selected("", column, None));
        let values: Vec<String> = values.chain(partition).collect();
        let mut select = format!("SELECT {} FROM {}", values.join(", "), table.name);

        let longest_silence = match selection {
            Selection::Whole => LONGEST_SILENCE,
            Selection::Computed(condition) => {
                select.extend(
                    condition
                        .iter()
                        .map(|condition| format!(" WHERE {condition}")),
                );
                Duration::MAX
            }
        };
        let usual = std::mem::replace(&mut connection.longest_silence, longest_silence);
        let outcome = match table.keeps_values() {
            true => self.read_values(connection, &select, take),
            false => self.read_facts(connection, &select, take),
        };
        connection.longest_silence = usual;
        outcome
    }

    fn read_values(
        self,
        connection: &mut Connection,
        select: &str,
        mut take: impl FnMut(&mut RowDecoder, RowId, Fact, Option<Texts>),
    ) -> Result<(), Fault> {
        let (table, encoding) = (self.table, connection.encoding);
        connection.run(select, |tag, mut row| {
            if tag != b'D' {
                return Ok(());
            }
            row.try_get_u16()?;
            let texts = table
                .columns
                .iter()
                .map(|_| Ok(take_value(&mut row)?.map(|bytes| encoding.decode(bytes))));
            let texts: Texts = texts.collect::<Result<_, Fault>>()?;
            let partition = match table.is_partitioned() {
                true => Oid(encoding
                    .decode(take_value(&mut row)?.unwrap_or_default())
                    .parse()
                    .map_err(|_| Fault::garbled())?),
                false => table.id,
            };

            let values = self.decoder.of_texts(texts.iter());
            let id = self.decoder.id(partition, &values);
            let fact = self.decoder.fact(&values).unwrap_or_else(|cause| {
                self.skipped.add(table, &values, cause);
                Fact::NOTHING
            });
            take(self.decoder, id, fact, Some(texts));
            Ok(())
        })
    }

    /// Reads in binary, which spares the server most of its work. Each message is one row.
    fn read_facts(
        self,
        connection: &mut Connection,
        select: &str,
        mut take: impl FnMut(&mut RowDecoder, RowId, Fact, Option<Texts>),
    ) -> Result<(), Fault> {
        let Self {
            table,
            decoder,
            skipped,
        } = self;
        let (is_partitioned, encoding) = (table.is_partitioned(), connection.encoding);
        let mut spare: Vec<Datum<'_>> = Vec::new();

        connection.run(
            &format!("COPY ({select}) TO STDOUT (FORMAT binary)"),
            |tag, body| {
                let Some(mut row) = copied_row(tag, body)? else {
                    return Ok(());
                };

                let (whole_row, decoded) = (row, std::cell::OnceCell::new());
                let mut values = recycled(std::mem::take(&mut spare));
                for &class in &decoder.classes {
                    values.push(
                        match Datum::of_binary(class, take_value(&mut row)?, encoding)? {
                            Some(value) => value,
                            None => {
                                let texts = decoded.get_or_init(|| {
                                    decode_all(whole_row, &decoder.classes, encoding)
                                });
                                Datum::Text(texts.get(values.len()).ok_or_else(Fault::garbled)?)
                            }
                        },
                    );
                }
                let partition = match is_partitioned {
                    true => Oid(take_value(&mut row)?.unwrap_or_default().try_get_i64()? as u32),
                    false => table.id,
                };

                match decoder.fact(&values) {
                    Ok(fact) => {
                        let id = decoder.id(partition, &values);
                        take(decoder, id, fact, None);
                    }
                    Err(cause) => skipped.add(table, &values, cause),
                }
                spare = recycled(values);
                Ok(())
            },
        )
    }
}

/// Decodes every value of a row as text, for the few rows in which some text is not UTF-8 already.
#[cold]
fn decode_all<'a>(
    mut row: &'a [u8],
    classes: &[TypeClass],
    encoding: TextEncoding,
) -> Vec<Cow<'a, str>> {
    let values = classes.iter().map_while(|_| take_value(&mut row).ok());
    values
        .map(|bytes| encoding.decode(bytes.unwrap_or_default()))
        .collect()
}

/// The same allocation, for values that borrow from another message.
#[inline]
fn recycled<'a>(mut values: Vec<Datum<'_>>) -> Vec<Datum<'a>> {
    values.clear();
    values.into_iter().map(|_| Datum::Null).collect()
}

pub(super) struct Snapshot<'a> {
    pub options: &'a ReadOptions,
    pub progress: &'a Progress,
    /// Gets the rows, after whatever it holds.
    pub batch: &'a mut CheckedBatch,
    pub skipped: Skipped,
    /// For a store that will follow the tables, the blocks of each.
    pub blocks: Option<Vec<(Role, Vec<Vec<u8>>)>>,
    /// For each table that has been copied: if it is assembled, its rows by id.
    pub unassembled: Vec<Vec<(RowId, Texts)>>,
}

impl Snapshot<'_> {
    pub fn copy(
        &mut self,
        connection: &mut Connection,
        table: &Table,
        selection: &Selection,
    ) -> Result<(), Fault> {
        let _stage = self.progress.begin(format!("reading {}", table.name), 0);
        let (mut decoder, mut copied) = (RowDecoder::new(table, self.options), Copied::default());
        let mut writer = self.blocks.is_some().then(BlockWriter::default);

        let scan = TableScan {
            table,
            decoder: &mut decoder,
            skipped: &mut self.skipped,
        };
        let mut with_values = Vec::new();
        scan.read(connection, selection, |decoder, id, fact, texts| {
            let change = RowChange::Insert(id, fact, texts);
            if let Some(writer) = &mut writer {
                writer.push(&change, decoder.reader.dictionary());
            }
            match change {
                RowChange::Insert(.., Some(texts)) => with_values.push((id, texts)),
                _ => copied.push_row(id, fact),
            }
        })?;
        if let Some((all, writer)) = self.blocks.as_mut().zip(writer.as_mut()) {
            all.push((table.role, writer.take()));
        }

        // Of two rows about the same thing, the later by id stands.
        with_values.sort_unstable_by_key(|(id, _)| *id);
        copied.sort_by_id();
        if table.role == Role::Titles {
            for changes in with_values
                .drain(..)
                .filter_map(|(_, texts)| decoder.title(&texts))
            {
                self.batch.batch.titles.extend(changes);
                self.batch.findings.updates += 1;
            }
        }
        self.unassembled.push(with_values);
        copied.add_to(
            self.batch,
            table.role,
            table.layout.has_values(),
            &mut decoder.reader,
        )
    }

    /// Adds what the feeds say, once all the tables have been copied.
    pub fn assemble(&mut self, feeds: &[Feed], tables: &[Table]) -> Result<(), Fault> {
        let rows = std::mem::take(&mut self.unassembled);
        let readers = FeedReader::all(feeds, tables, self.options)
            .ok_or_else(|| Fault::Lost("a column was dropped as it was found".into()))?;

        for (mut reader, bound) in readers {
            let mut copied = Copied::default();
            for (place, feed) in bound.iter().enumerate() {
                let parents = feed.join.iter().flat_map(|join| {
                    rows[join.parent]
                        .iter()
                        .filter_map(|(_, parent)| Some((join.of_parent.of(parent)?, parent)))
                });
                let parents: HashMap<RowKey, &Texts> = parents.collect();

                for (id, line) in &rows[feed.lines] {
                    let parent = feed.join.as_ref().map_or(Some(line), |join| {
                        parents.get(&join.of_line.of(line)?).copied()
                    });
                    if let Some(parent) = parent {
                        reader.read(
                            (place, feed),
                            [line, parent],
                            &tables[feed.lines],
                            &mut self.skipped,
                            |fact| copied.push_row(*id, fact),
                        );
                    }
                }
            }
            let has_values = feeds.iter().any(|feed| feed.layout.has_values());
            copied.add_to(self.batch, reader.role, has_values, &mut reader.reader)?;
        }
        Ok(())
    }
}

/// Ratings or events, as they arrive.
#[derive(Default)]
struct Copied {
    rows: Vec<Vec<(RowId, Fact)>>,
}

impl Copied {
    #[inline]
    fn push_row(&mut self, id: RowId, fact: Fact) {
        match self.rows.last_mut() {
            Some(chunk) if chunk.len() < CHUNK_ROWS => chunk.push((id, fact)),
            _ => {
                let mut chunk = Vec::with_capacity(CHUNK_ROWS);
                chunk.push((id, fact));
                self.rows.push(chunk);
            }
        }
    }

    fn len(&self) -> usize {
        self.rows.iter().map(Vec::len).sum()
    }

    fn sort_by_id(&mut self) {
        if !self.rows.iter().flatten().is_sorted_by_key(|(id, _)| id) {
            let mut all = Vec::with_capacity(self.len());
            all.extend(self.rows.drain(..).flatten());
            all.sort_unstable_by_key(|(id, _)| *id);
            self.rows.push(all);
        }
    }

    fn add_to(
        mut self,
        checked: &mut CheckedBatch,
        role: Role,
        have_values: bool,
        reader: &mut TableReader,
    ) -> Result<(), Fault> {
        let mut findings = reader.take_findings();
        findings.updates = self.len() as u64;
        if role == Role::Events {
            findings.count_events(findings.updates, have_values);
        }

        let batch = &mut checked.batch;
        let dictionary = reader.dictionary();
        if !dictionary
            .event_types()
            .iter()
            .all(|kind| batch.dictionary.intern_type(kind).is_some())
        {
            return Err(Fault::refused(crate::domain::EventType::too_many()));
        }
        let (wide_keys, type_keys) = batch.dictionary.absorb(dictionary);

        for (_, fact) in self.rows.drain(..).flatten() {
            if role == Role::Ratings {
                let mut row = fact.rating();
                row.rekey(&wide_keys);
                batch.push_row(row);
            } else {
                let mut row = fact.event();
                row.rekey(&wide_keys, &type_keys);
                batch.events.push(row);
            }
        }
        checked.findings.merge(findings);
        Ok(())
    }
}

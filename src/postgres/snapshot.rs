//! Copies the rows of the tables, inside a transaction that the caller has begun.

use bytes::Buf;

use super::client::connection::{Connection, TextRow};
use super::client::wire::take_value;
use super::fault::Fault;
use super::position::Oid;
use super::rows::BlockWriter;
use super::rows::datum::{Datum, selected};
use super::rows::decoder::{RowDecoder, Skipped};
use super::rows::row::{Fact, RowChange, RowId};
use super::schema::table::Table;
use crate::domain::TitleChange;
use crate::input::{CheckedBatch, ReadOptions, Role};
use crate::mesh::Progress;

/// A signature, and two fields of flags that are always zero.
const COPY_HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";

/// Rows are gathered in chunks of this many. One growing array would be copied, and could not be freed as it is used.
const CHUNK_ROWS: usize = 1 << 16;

pub(super) struct Snapshot<'a> {
    pub options: &'a ReadOptions,
    pub progress: &'a Progress,
    /// Gets the rows, after whatever it holds.
    pub batch: &'a mut CheckedBatch,
    pub skipped: Skipped,
    /// For a store that will follow the tables, the blocks of each.
    pub blocks: Option<Vec<(Role, Vec<Vec<u8>>)>>,
}

/// One table's rows, as they arrive.
struct Copied<'a> {
    table: &'a Table,
    decoder: RowDecoder,
    writer: Option<BlockWriter>,
    rows: Vec<Vec<(RowId, Fact)>>,
    titles: Vec<(RowId, TextRow)>,
    skipped: &'a mut Skipped,
}

impl Snapshot<'_> {
    pub fn copy(&mut self, connection: &mut Connection, table: &Table) -> Result<(), Fault> {
        let _stage = self.progress.begin(format!("reading {}", table.name), 0);
        let mut copied = Copied {
            table,
            decoder: RowDecoder::new(table, self.options),
            writer: self.blocks.is_some().then(BlockWriter::default),
            rows: Vec::new(),
            titles: Vec::new(),
            skipped: &mut self.skipped,
        };

        let partition = table.is_partitioned().then(|| "tableoid::int8".to_owned());
        let values: Vec<String> = table
            .columns
            .iter()
            .map(|column| selected(column, None))
            .chain(partition)
            .collect();
        let select = format!("SELECT {} FROM {}", values.join(", "), table.name);
        if table.role == Role::Titles {
            copied.read_titles(connection, &select)?;
        } else {
            copied.read_facts(connection, &select)?;
        }

        if let Some((all, writer)) = self.blocks.as_mut().zip(copied.writer.as_mut()) {
            all.push((table.role, writer.take()));
        }
        copied.add_to(self.batch)
    }
}

impl Copied<'_> {
    #[inline]
    fn keep(&mut self, change: &RowChange) {
        if let Some(writer) = &mut self.writer {
            writer.push(change, self.decoder.reader.dictionary());
        }
    }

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

    /// As text, which is how the mirror keeps them.
    fn read_titles(&mut self, connection: &mut Connection, select: &str) -> Result<(), Fault> {
        for mut texts in connection.query(select)? {
            let partition = match self.table.is_partitioned() {
                true => Oid(texts
                    .pop()
                    .flatten()
                    .and_then(|id| id.parse().ok())
                    .ok_or_else(Fault::garbled)?),
                false => self.table.id,
            };

            let values = self.decoder.of_texts(texts.iter().map(Option::as_deref));
            let id = self.decoder.id(partition, &values);
            let fact = self.decoder.fact(&values).unwrap_or_else(|cause| {
                self.skipped.add(self.table, &values, cause);
                Fact::NO_TITLE
            });
            self.keep(&RowChange::Insert(id, fact, Some(texts.clone())));
            self.titles.push((id, texts));
        }
        Ok(())
    }

    /// In binary, which spares the server most of its work. Each message is one row.
    fn read_facts(&mut self, connection: &mut Connection, select: &str) -> Result<(), Fault> {
        let (table, is_partitioned) = (self.table, self.table.is_partitioned());
        let mut spare: Vec<Datum<'_>> = Vec::new();

        connection.run(
            &format!("COPY ({select}) TO STDOUT (FORMAT binary)"),
            |tag, body| {
                let mut row = body.strip_prefix(COPY_HEADER).unwrap_or(body);
                if tag != b'd' || row.try_get_i16()? < 0 {
                    return Ok(());
                }

                let mut values = recycled(std::mem::take(&mut spare));
                for column in &table.columns {
                    values.push(Datum::of_binary(column.type_id, take_value(&mut row)?)?);
                }
                let partition = match is_partitioned {
                    true => Oid(take_value(&mut row)?.unwrap_or_default().try_get_i64()? as u32),
                    false => table.id,
                };

                match self.decoder.fact(&values) {
                    Ok(fact) => {
                        let id = self.decoder.id(partition, &values);
                        self.keep(&RowChange::Insert(id, fact, None));
                        self.push_row(id, fact);
                    }
                    Err(cause) => self.skipped.add(table, &values, cause),
                }
                spare = recycled(values);
                Ok(())
            },
        )
    }

    /// In the order of their ids, since of two about the same thing the later stands.
    fn add_to(mut self, checked: &mut CheckedBatch) -> Result<(), Fault> {
        let count: usize = self.rows.iter().map(Vec::len).sum();
        if !self.rows.iter().flatten().is_sorted_by_key(|(id, _)| id) {
            let mut all = Vec::with_capacity(count);
            all.extend(self.rows.drain(..).flatten());
            all.sort_unstable_by_key(|(id, _)| *id);
            self.rows.push(all);
        }
        self.titles.sort_unstable_by_key(|(id, _)| *id);
        let mut findings = self.decoder.reader.take_findings();

        let batch = &mut checked.batch;
        let dictionary = self.decoder.reader.dictionary();
        if !dictionary
            .event_types()
            .iter()
            .all(|kind| batch.dictionary.intern_type(kind).is_some())
        {
            return Err(Fault::refused(crate::domain::EventType::too_many()));
        }
        let (wide_keys, type_keys) = batch.dictionary.absorb(dictionary);

        for (_, fact) in self.rows.drain(..).flatten() {
            if self.table.role == Role::Ratings {
                let mut row = fact.rating();
                row.rekey(&wide_keys);
                batch.push_row(row);
            } else {
                let mut row = fact.event();
                row.rekey(&wide_keys, &type_keys);
                batch.events.push(row);
            }
        }
        let titles_before = batch.titles.len();
        batch.titles.extend(
            self.titles
                .iter()
                .filter_map(|(_, texts)| self.decoder.title(texts))
                .map(TitleChange::Set),
        );

        findings.updates = (count + batch.titles.len() - titles_before) as u64;
        checked.findings.merge(findings);
        Ok(())
    }
}

/// The same allocation, for values that borrow from another message.
#[inline]
fn recycled<'a>(mut values: Vec<Datum<'_>>) -> Vec<Datum<'a>> {
    values.clear();
    values.into_iter().map(|_| Datum::Null).collect()
}

//! Copies the rows of the tables, inside a transaction that the caller has begun.

use std::borrow::Cow;
use std::time::Duration;

use bytes::Buf;

use super::client::connection::{Connection, TextRow};
use super::client::encoding::TextEncoding;
use super::client::wire::{copied_row, take_value};
use super::fault::Fault;
use super::position::Oid;
use super::rows::BlockWriter;
use super::rows::datum::{Datum, TypeClass, selected};
use super::rows::decoder::{RowDecoder, Skipped};
use super::rows::row::{Fact, RowChange, RowId};
use super::schema::table::Table;
use crate::domain::TitleChange;
use crate::input::{CheckedBatch, ReadOptions, Role};
use crate::mesh::Progress;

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

/// Reads the rows of one table. A row of titles comes with its values, which is how the mirror keeps it.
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
        take: impl FnMut(&mut RowDecoder, RowId, Fact, Option<TextRow>),
    ) -> Result<(), Fault> {
        let table = self.table;
        let partition = table.is_partitioned().then(|| "tableoid::int8".to_owned());
        let values = table.columns.iter().map(|column| selected(column, None));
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
        let outcome = match table.role {
            Role::Titles => self.read_titles(connection, &select, take),
            _ => self.read_facts(connection, &select, take),
        };
        connection.longest_silence = usual;
        outcome
    }

    fn read_titles(
        self,
        connection: &mut Connection,
        select: &str,
        mut take: impl FnMut(&mut RowDecoder, RowId, Fact, Option<TextRow>),
    ) -> Result<(), Fault> {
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
            take(self.decoder, id, fact, Some(texts));
        }
        Ok(())
    }

    /// Reads in binary, which spares the server most of its work. Each message is one row.
    fn read_facts(
        self,
        connection: &mut Connection,
        select: &str,
        mut take: impl FnMut(&mut RowDecoder, RowId, Fact, Option<TextRow>),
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
        scan.read(connection, selection, |decoder, id, fact, texts| {
            if let Some(writer) = &mut writer {
                writer.push(
                    &RowChange::Insert(id, fact, texts.clone()),
                    decoder.reader.dictionary(),
                );
            }
            match texts {
                Some(texts) => copied.titles.push((id, texts)),
                None => copied.push_row(id, fact),
            }
        })?;

        if let Some((all, writer)) = self.blocks.as_mut().zip(writer.as_mut()) {
            all.push((table.role, writer.take()));
        }
        copied.add_to(self.batch, table.role, decoder)
    }
}

/// One table's rows, as they arrive.
#[derive(Default)]
struct Copied {
    rows: Vec<Vec<(RowId, Fact)>>,
    titles: Vec<(RowId, TextRow)>,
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

    /// In the order of their ids, since of two about the same thing the later stands.
    fn add_to(
        mut self,
        checked: &mut CheckedBatch,
        role: Role,
        mut decoder: RowDecoder,
    ) -> Result<(), Fault> {
        let count: usize = self.rows.iter().map(Vec::len).sum();
        if !self.rows.iter().flatten().is_sorted_by_key(|(id, _)| id) {
            let mut all = Vec::with_capacity(count);
            all.extend(self.rows.drain(..).flatten());
            all.sort_unstable_by_key(|(id, _)| *id);
            self.rows.push(all);
        }
        self.titles.sort_unstable_by_key(|(id, _)| *id);
        let mut findings = decoder.reader.take_findings();

        let batch = &mut checked.batch;
        let dictionary = decoder.reader.dictionary();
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
        let titles_before = batch.titles.len();
        batch.titles.extend(
            self.titles
                .iter()
                .filter_map(|(_, texts)| decoder.title(texts))
                .map(TitleChange::Set),
        );

        findings.updates = (count + batch.titles.len() - titles_before) as u64;
        checked.findings.merge(findings);
        Ok(())
    }
}

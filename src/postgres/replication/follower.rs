//! Streams transactions from the slot into the engine.
//!
//! A transaction waits whole until its commit. All that have ended by the time the socket is drained make one batch,
//! which is stored together with its position. Only a stored position is ever confirmed to the server.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use bytes::{Buf, BufMut};
use postgres_protocol::escape::{escape_identifier, escape_literal};
use postgres_protocol::message::frontend::CopyData;

use super::changes::{FollowedTable, StreamLayout};
use super::messages::{Message, skip};
use super::slot;
use super::status::{Monitor, PostgresState};
use crate::advice::Diagnostic;
use crate::domain::{EventType, HashMap};
use crate::error::Result;
use crate::input::{CheckedBatch, ReadOptions};
use crate::postgres::client::address::Address;
use crate::postgres::client::connection::{Connection, Purpose};
use crate::postgres::client::wire::take_value;
use crate::postgres::fault::Fault;
use crate::postgres::position::{Lsn, Oid};
use crate::postgres::rows::BlockWriter;
use crate::postgres::rows::datum::ORIGIN_SECONDS;
use crate::postgres::rows::decoder::{RowDecoder, Skipped};
use crate::postgres::rows::mirror::Mirror;
use crate::postgres::rows::row::RowChange;
use crate::postgres::subscription::Subscription;
use crate::store::{SourceProgress, Store, TableRows};
use crate::sync::Mutex;

/// How often the tables are looked at, and the slot is moved on while they are idle.
const TICK: Duration = Duration::from_secs(1);
const FIRST_SILENCE_LIMIT: Duration = Duration::from_secs(60);
/// A buffer that one large transaction has grown past this is given back.
const KEPT_BUFFER_BYTES: usize = 1 << 20;

pub(crate) trait Destination {
    /// Stores both together, and makes an epoch of the batch unless it is empty.
    fn commit(&self, batch: CheckedBatch, progress: SourceProgress) -> Result<()>;
    fn warn(&self, warning: Diagnostic);
    fn note(&self, note: Diagnostic);
}

pub(crate) struct Follower<'a> {
    destination: &'a dyn Destination,
    monitor: &'a Mutex<Monitor>,
    options: ReadOptions,
    /// Its position is that of the store.
    subscription: Subscription,
    tables: Vec<FollowedTable>,
    /// Every transaction up to here is in the mirrors.
    reached: Lsn,
    has_unsaved_rows: bool,
    skipped: Skipped,
    silence_limit: Duration,
}

/// What lasts as long as one pair of connections.
struct Session {
    catalog: Connection,
    /// The table and the layout of each partition that the stream has described. `None` for one that has left its table.
    layouts: HashMap<Oid, Option<(usize, StreamLayout)>>,
    /// The id of the transaction that is arriving.
    transaction: Option<u32>,
    /// Its messages, each after its length.
    messages: Vec<u8>,
}

impl<'a> Follower<'a> {
    /// As the store has it. `event_types` are the engine's, which count towards their limit.
    pub fn load(
        store: &Store,
        options: &ReadOptions,
        event_types: &[EventType],
        destination: &'a dyn Destination,
        monitor: &'a Mutex<Monitor>,
    ) -> Result<Self> {
        let subscription =
            Subscription::stored_in(store)?.ok_or_else(crate::error::Error::stopped)?;
        let options = subscription.reading(options);

        let mut tables = Vec::new();
        for table in &subscription.tables {
            let mut decoder = RowDecoder::new(table, &options);
            let dictionary = decoder.reader.dictionary();
            event_types
                .iter()
                .for_each(|kind| _ = dictionary.intern_type(kind));
            let mirror = Mirror::load(store.table_rows(table.role)?, dictionary)?;
            tables.push(FollowedTable {
                decoder,
                mirror,
                unsaved: BlockWriter::default(),
            });
        }

        Ok(Self {
            destination,
            monitor,
            options,
            reached: subscription.position,
            subscription,
            tables,
            has_unsaved_rows: false,
            skipped: Skipped::default(),
            silence_limit: FIRST_SILENCE_LIMIT,
        })
    }

    /// Otherwise it must be loaded again before it follows on.
    pub fn is_as_stored(&self) -> bool {
        !self.has_unsaved_rows
    }

    /// Returns only with what ended it.
    pub fn follow(&mut self, address: &Address, stop: &Arc<AtomicBool>) -> Fault {
        self.reached = self.subscription.position;
        let started = Instant::now();
        let Err(fault) = self.stream(address, stop);

        // Decoding a large transaction can keep a server silent, and the next attempt must outlast that.
        if matches!(fault, Fault::Silent(_)) && started.elapsed() < 2 * self.silence_limit {
            self.silence_limit *= 2;
        }
        self.skipped
            .take_warning()
            .into_iter()
            .for_each(|warning| self.destination.warn(warning));
        fault
    }

    /// A new snapshot is the only way on, so the slot must not hold the server's log meanwhile.
    pub fn give_up(store: &Store, address: &Address, cause: &str) -> Result<()> {
        let Some(mut subscription) = Subscription::stored_in(store)? else {
            return Ok(());
        };
        subscription.failure = Some(cause.into());
        store.save_source(&subscription.progress(TableRows::Changes(Vec::new())))?;
        slot::drop_slot(&mut Connection::for_queries(address)?, &subscription.name)?;
        Ok(())
    }

    fn stream(
        &mut self,
        address: &Address,
        stop: &Arc<AtomicBool>,
    ) -> Result<std::convert::Infallible, Fault> {
        let mut catalog = Connection::open(address, Purpose::Queries, stop)?;
        catalog.wire.silence_limit = self.silence_limit;
        slot::check(&mut catalog, &self.subscription)?;
        let mut stream = self.start_stream(address, stop)?;
        // Until now another process could have moved the slot.
        slot::check(&mut catalog, &self.subscription)?;

        let mut session = Session {
            catalog,
            layouts: HashMap::default(),
            transaction: None,
            messages: Vec::new(),
        };
        self.tick(&mut session)?;
        if self.monitor.lock().set(PostgresState::Streaming, None) {
            self.destination.note("PostgreSQL: following again".into());
        }

        let mut last_tick = Instant::now();
        loop {
            stream.wire.fill()?;
            let mut must_reply = false;
            while let Some((tag, body)) = stream.wire.arrived()? {
                must_reply |= self.receive(tag, body, &mut session)?;
            }

            let is_tick = last_tick.elapsed() >= TICK;
            if self.has_unsaved_rows || must_reply {
                self.save()?;
            }
            if is_tick {
                self.tick(&mut session)?;
                last_tick = Instant::now();
            }
            self.monitor
                .lock()
                .reached(self.reached, self.subscription.skipped_rows);
            if is_tick || must_reply {
                confirm(&mut stream, self.subscription.position, is_tick)?;
            }
        }
    }

    fn start_stream(&self, address: &Address, stop: &Arc<AtomicBool>) -> Result<Connection, Fault> {
        let (mut stream, name) = (
            slot::open_for_replication(address, stop)?,
            escape_identifier(&self.subscription.name),
        );
        stream.wire.silence_limit = self.silence_limit;
        stream.begin(&format!(
            "START_REPLICATION SLOT {name} LOGICAL {} (proto_version '1', publication_names {})",
            self.subscription.position,
            escape_literal(&name)
        ))?;
        if stream.wire.receive()?.0 == b'W' {
            Ok(stream)
        } else {
            Err(Fault::garbled())
        }
    }

    /// Says whether the server asks for a reply.
    fn receive(&mut self, tag: u8, mut body: &[u8], session: &mut Session) -> Result<bool, Fault> {
        if tag != b'd' {
            return Err(Fault::Lost("the server ended the stream".into()));
        }
        if body.try_get_u8()? == b'k' {
            let sent = Lsn(body.try_get_u64()?);
            if session.transaction.is_none() {
                self.reached = self.reached.max(sent);
            }
            return Ok(skip(&mut body, 8)?.try_get_u8()? == 1);
        }

        let message = *skip(&mut body, 24)?;
        if !matches!(message.first(), Some(b'B' | b'C')) {
            session.messages.put_u32(message.len() as u32);
            session.messages.extend_from_slice(message);
            return Ok(false);
        }
        match Message::parse(message)? {
            Message::Begin { transaction } => session.transaction = Some(transaction),
            Message::Commit { end } => {
                self.apply_transaction(session)?;
                self.reached = self.reached.max(end);
            }
            _ => {}
        }
        Ok(false)
    }

    fn apply_transaction(&mut self, session: &mut Session) -> Result<(), Fault> {
        let (mut messages, skipped_before) =
            (std::mem::take(&mut session.messages), self.skipped.count);
        self.has_unsaved_rows |= !messages.is_empty();

        let mut rest = messages.as_slice();
        while !rest.is_empty() {
            self.apply(
                Message::parse(take_value(&mut rest)?.unwrap_or_default())?,
                session,
            )?;
        }
        self.subscription.skipped_rows += self.skipped.count - skipped_before;

        messages.clear();
        messages.shrink_to(KEPT_BUFFER_BYTES);
        (session.messages, session.transaction) = (messages, None);
        Ok(())
    }

    fn apply(&mut self, message: Message<'_>, session: &mut Session) -> Result<(), Fault> {
        let (partition, old, new) = match &message {
            Message::Insert(partition, new) => (partition, None, Some(new)),
            Message::Update(partition, old, new) => {
                (partition, old.as_ref().or(Some(new)), Some(new))
            }
            Message::Delete(partition, old) => (partition, Some(old), None),
            Message::Relation(partition, columns) => {
                let layout = self.table_of(*partition, session)?.map(|place| {
                    StreamLayout::new(&self.subscription.tables[place], *partition, columns)
                        .map(|layout| (place, layout))
                });
                session.layouts.insert(*partition, layout.transpose()?);
                return Ok(());
            }
            Message::Truncate(partitions) => {
                for (place, layout) in partitions
                    .iter()
                    .filter_map(|partition| session.layouts.get(partition)?.as_ref())
                {
                    self.tables[*place].apply(RowChange::Truncate(layout.partition));
                }
                return Ok(());
            }
            _ => return Ok(()),
        };

        match session.layouts.get(partition).ok_or_else(Fault::garbled)? {
            Some((place, layout)) => self.tables[*place].replace(
                &self.subscription.tables[*place],
                layout,
                old,
                new,
                &mut self.skipped,
            ),
            None => Ok(()),
        }
    }

    /// A partition that is not known is new, or has left its table since.
    fn table_of(&mut self, partition: Oid, session: &mut Session) -> Result<Option<usize>, Fault> {
        let find = |subscription: &Subscription| {
            subscription
                .tables
                .iter()
                .position(|table| table.has_partition(partition))
        };
        if find(&self.subscription).is_none() {
            // A commit is streamed a moment before other sessions can see it.
            let is_open = format!(
                "EXISTS (SELECT FROM pg_locks WHERE transactionid = '{}' AND granted)",
                session.transaction.unwrap_or(0)
            );
            while session.catalog.holds(&is_open)? {
                std::thread::sleep(TICK / 100);
            }
            self.look_again(session)?;
        }
        Ok(find(&self.subscription))
    }

    fn look_again(&mut self, session: &mut Session) -> Result<(), Fault> {
        let mut revised = self.subscription.clone();
        for (table, gone) in self
            .tables
            .iter_mut()
            .zip(revised.look_again(&mut session.catalog)?)
        {
            for partition in gone {
                table.apply(RowChange::Truncate(partition));
                session.layouts.insert(partition, None);
                self.has_unsaved_rows = true;
            }
        }
        self.subscription = revised;
        Ok(())
    }

    fn tick(&mut self, session: &mut Session) -> Result<(), Fault> {
        self.look_again(session)?;
        self.save()?;

        let end = slot::server_position(&mut session.catalog)?;
        self.monitor.lock().server_reached(end);
        self.skipped
            .take_warning()
            .into_iter()
            .for_each(|warning| self.destination.warn(warning));
        Ok(())
    }

    fn save(&mut self) -> Result<(), Fault> {
        if !self.has_unsaved_rows && self.reached == self.subscription.position {
            return Ok(());
        }

        let mut rows = Vec::new();
        let batch = CheckedBatch::from_each(&self.options, |take| {
            for (followed, table) in self.tables.iter_mut().zip(&self.subscription.tables) {
                followed.take_updates(table.role, &mut *take);
                rows.push((table.role, followed.unsaved.take()));
            }
        })?;

        // If the commit fails, all of this is thrown away.
        (self.subscription.position, self.has_unsaved_rows) = (self.reached, true);
        self.destination
            .commit(batch, self.subscription.progress(TableRows::Changes(rows)))?;
        self.has_unsaved_rows = false;
        Ok(())
    }
}

/// Tells the server that it need not keep its log before this position.
fn confirm(stream: &mut Connection, position: Lsn, wants_reply: bool) -> Result<(), Fault> {
    let mut status = vec![b'r'];
    // Written, flushed and applied.
    (0..3).for_each(|_| status.put_u64(position.0));
    status.put_i64(jiff::Timestamp::now().as_microsecond() - ORIGIN_SECONDS * 1_000_000);
    status.put_u8(wants_reply.into());
    stream
        .wire
        .send(|out| CopyData::new(status.as_slice()).map(|message| message.write(out)))
}

//! Streams transactions from the slot into the engine.
//!
//! A transaction waits whole until its commit. All that have ended by the time the socket is drained make one batch,
//! which is stored together with its position. Only a stored position is ever confirmed to the server.
//!
//! A table with stale partitions is [read again](super::reread) between two sessions. That keeps a long read from timing
//! the stream out, and before version 15 only a new session streams a partition that once stood alone.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use bytes::{Buf, BufMut};
use postgres_protocol::escape::{escape_identifier, escape_literal};
use postgres_protocol::message::frontend::CopyData;

use super::changes::{FollowedTable, Replacement, StreamLayout};
use super::messages::{Message, StreamedColumn, skip};
use super::prerequisites::check_not_synchronous;
use super::reread::{Reread, visibility};
use super::slot;
use super::status::{Monitor, PostgresState};
use crate::advice::Diagnostic;
use crate::domain::{Dictionary, EventType, HashMap};
use crate::error::{Error, Result};
use crate::input::{CheckedBatch, ReadOptions, Role};
use crate::postgres::position::{Lsn, Oid, Xid};
use crate::postgres::rows::BlockWriter;
use crate::postgres::rows::assembly::Assembly;
use crate::postgres::rows::datum::ORIGIN_SECONDS;
use crate::postgres::rows::decoder::{RowDecoder, Skipped};
use crate::postgres::rows::feed_reader::FeedReader;
use crate::postgres::rows::mirror::Mirror;
use crate::postgres::rows::row::RowChange;
use crate::postgres::subscription::{Landmark, Subscription};
use crate::postgres_client::address::Address;
use crate::postgres_client::connection::{Connection, Purpose};
use crate::postgres_client::fault::{Fault, code};
use crate::postgres_client::wire::take_value;
use crate::store::{SourceProgress, Store, TableRows};
use crate::sync::Mutex;

/// How often the tables are looked at, and the slot is moved on while they are idle.
const TICK: Duration = Duration::from_secs(1);
/// How long a table that could not be read again is left alone.
const REREAD_PAUSE: Duration = Duration::from_secs(2);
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
    /// Its position and its landmark are those of the store.
    subscription: Subscription,
    tables: Vec<FollowedTable>,
    assemblies: Vec<Assembly>,
    /// Every transaction up to here is in the mirrors.
    reached: Lsn,
    /// The last transaction up to there.
    landmark: Option<Landmark>,
    /// The transactions in the mirrors that other sessions may not see yet, since a commit is streamed a moment before that.
    unseen: Vec<Xid>,
    has_unsaved_rows: bool,
    skipped: Skipped,
    silence_limit: Duration,
    /// After a failed read the next session streams for this long first, so that the slot moves on.
    reread_delay: Option<Duration>,
    /// Whether another instance of the store may have frozen while it had the slot.
    is_shared: bool,
}

/// What lasts as long as one pair of connections.
struct Session {
    catalog: Connection,
    /// The table and the layout of each partition that the stream has described. `None` for one that has left its table.
    layouts: HashMap<Oid, Option<(usize, StreamLayout)>>,
    /// The id of the transaction that is arriving.
    transaction: Option<Xid>,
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
        let subscription = Subscription::stored_in(store)?.ok_or_else(Error::stopped)?;
        let options = subscription.reading(options);

        let count_types = |role: Role, dictionary: &mut Dictionary| {
            event_types
                .iter()
                .filter(|_| role == Role::Events)
                .for_each(|kind| _ = dictionary.intern_type(kind));
        };

        let mut tables = Vec::new();
        for table in &subscription.tables {
            let mut decoder = RowDecoder::new(table, &options);
            count_types(table.role, decoder.reader.dictionary());
            let is_own = |partition| !table.is_assembled || table.has_partition(partition);
            let mirror = Mirror::load(
                store.table_rows(table.role)?,
                decoder.reader.dictionary(),
                is_own,
            )?;
            tables.push(FollowedTable {
                decoder,
                mirror,
                unsaved: BlockWriter::default(),
                reread: None,
            });
        }

        let readers = FeedReader::all(&subscription.feeds, &subscription.tables, &options);
        let readers =
            readers.ok_or_else(|| Error::Store("its record of PostgreSQL is damaged".into()))?;
        let mirrors: Vec<&Mirror> = tables.iter().map(|table| &table.mirror).collect();
        let assemblies = readers.into_iter().map(|(mut reader, feeds)| {
            count_types(reader.role, reader.reader.dictionary());
            Assembly::new(reader, feeds, &subscription.tables, &mirrors)
        });

        Ok(Self {
            assemblies: assemblies.collect(),
            destination,
            monitor,
            options,
            reached: subscription.position,
            landmark: subscription.landmark,
            unseen: Vec::new(),
            subscription,
            tables,
            has_unsaved_rows: false,
            skipped: Skipped::default(),
            silence_limit: FIRST_SILENCE_LIMIT,
            reread_delay: None,
            is_shared: store.shared().is_some(),
        })
    }

    /// Otherwise it must be loaded again before it follows on.
    pub fn is_as_stored(&self) -> bool {
        !self.has_unsaved_rows
    }

    /// Returns only with what ended it.
    pub fn follow(&mut self, address: &Address, stop: &Arc<AtomicBool>) -> Fault {
        if let Some(failure) = &self.subscription.failure {
            return Fault::Diverged(failure.clone());
        }
        (self.reached, self.landmark) = (self.subscription.position, self.subscription.landmark);
        let started = Instant::now();
        let fault = loop {
            if let Err(fault) = self.run_session(address, stop) {
                break fault;
            }
        };

        // Decoding a large transaction can keep a server silent, and the next attempt must outlast that.
        if matches!(fault, Fault::Silent(_)) && started.elapsed() < 2 * self.silence_limit {
            self.silence_limit *= 2;
        }
        self.tables.iter_mut().for_each(|table| table.reread = None);
        self.give_warnings();

        if fault.has_code(code::NOT_IN_ENCODING) || fault.has_code(code::NOT_CONVERTIBLE) {
            return unsendable(&fault);
        }
        fault
    }

    /// Streams until a table is due to be read again.
    fn run_session(&mut self, address: &Address, stop: &Arc<AtomicBool>) -> Result<(), Fault> {
        let mut session = Session {
            catalog: Connection::open(address, Purpose::Queries, stop)?,
            layouts: HashMap::default(),
            transaction: None,
            messages: Vec::new(),
        };
        // The history comes last, since it cannot be read without the publication. Nothing is stored before it is checked.
        let confirmed = slot::check(&mut session.catalog, &self.subscription)?;
        if self.is_shared {
            slot::end_its_user(&mut session.catalog, &self.subscription.name)?;
        }
        self.look_again(&mut session)?;
        slot::check_history(&mut session.catalog, &self.subscription, confirmed)?;
        check_not_synchronous(&mut session.catalog)?;
        let pause = match self.reread_delay.take() {
            Some(delay) => delay,
            None => {
                let started = Instant::now();
                self.reread_due_tables(&mut session).inspect_err(|_| {
                    self.reread_delay = Some(REREAD_PAUSE.max(started.elapsed()));
                })?
            }
        };
        let no_reread_before = Instant::now() + pause;

        let mut stream = slot::once_released(|| self.start_stream(&mut session.catalog))?;
        // Until now another process could have moved the slot.
        slot::check(&mut session.catalog, &self.subscription)?;
        if self.monitor.lock().set(PostgresState::Streaming, None) {
            self.destination.note("PostgreSQL: following again".into());
        }

        let mut next_tick = Instant::now();
        loop {
            stream.wire.fill()?;
            let mut must_reply = false;
            while let Some((tag, body)) = stream.wire.arrived().map_err(final_if_unpublished)? {
                must_reply |= self.receive(tag, body, &mut session)?;
            }
            for (followed, table) in self.tables.iter_mut().zip(&mut self.subscription.tables) {
                self.has_unsaved_rows |= followed.finish_reread(table, self.reached)?;
            }

            let is_tick = Instant::now() >= next_tick;
            let is_over = Instant::now() >= no_reread_before
                && (0..self.tables.len()).any(|place| self.is_reread_due(place));
            if self.has_unsaved_rows || must_reply || is_over {
                self.save()?;
            }
            if is_tick {
                self.tick(&mut session)?;
                next_tick = Instant::now() + TICK;
            }

            // Until a stale table has been read again, the views may lack what happened to it.
            if self
                .subscription
                .tables
                .iter()
                .all(|table| table.reread_after.is_none())
            {
                self.monitor
                    .lock()
                    .reached(self.reached, self.subscription.skipped_rows);
            }
            if is_tick || must_reply || is_over {
                confirm(&mut stream, self.subscription.position, is_tick)?;
            }
            if is_over {
                return Ok(());
            }
        }
    }

    fn is_reread_due(&self, place: usize) -> bool {
        let after = self.subscription.tables[place].reread_after;
        self.tables[place].reread.is_none() && after.is_some_and(|after| after <= self.reached)
    }

    /// Returns how long to wait before the next try.
    fn reread_due_tables(&mut self, session: &mut Session) -> Result<Duration, Fault> {
        let mut pause = Duration::ZERO;
        for place in 0..self.tables.len() {
            if self.is_reread_due(place) {
                self.wait_until_seen(session)?;
                let (followed, table) = (&mut self.tables[place], &self.subscription.tables[place]);
                followed.decoder.classes = table.classes();
                followed.reread = Reread::take(
                    &mut session.catalog,
                    &self.subscription.name,
                    table,
                    &mut followed.decoder,
                    &mut self.skipped,
                )?;
                if followed.reread.is_none() {
                    pause = REREAD_PAUSE;
                }
            }
        }
        Ok(pause)
    }

    fn start_stream(&self, catalog: &mut Connection) -> Result<Connection, Fault> {
        let mut stream = slot::open_for_replication(catalog)?;
        let name = escape_identifier(&self.subscription.name);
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
            Message::Begin(transaction) => session.transaction = Some(transaction),
            Message::Commit(commit) => {
                self.apply_transaction(session)?;
                self.reached = self.reached.max(commit.end);
                self.landmark = Some(Landmark::Commit(commit));
            }
            _ => {}
        }
        Ok(false)
    }

    fn apply_transaction(&mut self, session: &mut Session) -> Result<(), Fault> {
        let transaction = session.transaction.take().ok_or_else(Fault::garbled)?;
        let (mut messages, skipped_before) =
            (std::mem::take(&mut session.messages), self.skipped.count);
        self.has_unsaved_rows |= !messages.is_empty();
        self.unseen
            .extend((!messages.is_empty()).then_some(transaction));

        let mut rest = messages.as_slice();
        while !rest.is_empty() {
            let message = Message::parse(take_value(&mut rest)?.unwrap_or_default())?;
            self.apply(message, transaction, session)?;
        }
        self.subscription.skipped_rows += self.skipped.count - skipped_before;

        messages.clear();
        messages.shrink_to(KEPT_BUFFER_BYTES);
        session.messages = messages;
        Ok(())
    }

    fn apply(
        &mut self,
        message: Message<'_>,
        transaction: Xid,
        session: &mut Session,
    ) -> Result<(), Fault> {
        let (partition, old, new) = match &message {
            Message::Insert(partition, new) => (partition, None, Some(new)),
            Message::Update(partition, old, new) => {
                (partition, old.as_ref().or(Some(new)), Some(new))
            }
            Message::Delete(partition, old) => (partition, Some(old), None),
            Message::Relation(partition, columns) => {
                return self.learn_layout(*partition, columns, session);
            }
            Message::Truncate(partitions) => {
                for (place, layout) in partitions
                    .iter()
                    .filter_map(|partition| session.layouts.get(partition)?.as_ref())
                {
                    self.tables[*place].truncate(layout.partition, transaction);
                }
                return Ok(());
            }
            _ => return Ok(()),
        };

        let Some((place, layout)) = session.layouts.get(partition).ok_or_else(Fault::garbled)?
        else {
            return Ok(());
        };
        let (table, replacement) = (
            &mut self.subscription.tables[*place],
            Replacement::new(layout, old, new)?,
        );
        let collides =
            self.tables[*place].replace(table, &replacement, transaction, &mut self.skipped);
        if collides && table.stale_partitions().all(|stale| stale != *partition) {
            table.expects_differences = true;
            table.mark_stale(&[*partition], &mut session.catalog)?;
        }
        Ok(())
    }

    fn learn_layout(
        &mut self,
        partition: Oid,
        columns: &[StreamedColumn<'_>],
        session: &mut Session,
    ) -> Result<(), Fault> {
        let encoding = session.catalog.encoding;
        let layout_in = |subscription: &Subscription| {
            let place = subscription
                .tables
                .iter()
                .position(|table| table.has_partition(partition))?;
            let layout =
                StreamLayout::new(&subscription.tables[place], partition, columns, encoding);
            Some(layout.map(|layout| (place, layout)))
        };

        // A partition that is not known is new, or has left its table since. A layout that does not fit may be new too.
        let mut layout = layout_in(&self.subscription);
        if !matches!(layout, Some(Ok(_))) {
            self.wait_until_seen(session)?;
            self.look_again(session)?;
            layout = layout_in(&self.subscription);
        }
        session.layouts.insert(partition, layout.transpose()?);
        Ok(())
    }

    fn forget_seen(&mut self, session: &mut Session) -> Result<(), Fault> {
        if !self.unseen.is_empty() {
            let visibility = visibility(&mut session.catalog)?;
            self.unseen
                .retain(|transaction| !visibility.sees(*transaction));
        }
        Ok(())
    }

    /// Returns once a new snapshot would see every transaction in the mirrors.
    fn wait_until_seen(&mut self, session: &mut Session) -> Result<(), Fault> {
        self.forget_seen(session)?;
        while !self.unseen.is_empty() {
            // Otherwise the commit could be waiting for this very follower.
            check_not_synchronous(&mut session.catalog)?;
            std::thread::sleep(TICK / 100);
            self.forget_seen(session)?;
        }
        Ok(())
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
        check_not_synchronous(&mut session.catalog)?;
        self.look_again(session)?;
        self.save()?;
        self.forget_seen(session)?;

        let end = slot::server_position(&mut session.catalog)?;
        self.monitor.lock().server_reached(end);
        self.give_warnings();
        Ok(())
    }

    fn give_warnings(&mut self) {
        let of_rows = self
            .tables
            .iter_mut()
            .flat_map(FollowedTable::take_warnings);
        let of_feeds = self
            .assemblies
            .iter_mut()
            .flat_map(|assembly| Vec::from_iter(assembly.reader.reader.take_findings().warnings()));
        of_rows
            .chain(of_feeds)
            .chain(self.skipped.take_warning())
            .for_each(|warning| self.destination.warn(warning));
    }

    /// Hands the changed rows of the assembled tables to their assemblies.
    fn assemble(&mut self) {
        let tables = &self.subscription.tables;
        let changed = self.tables.iter_mut().zip(tables).map(|(followed, table)| {
            if table.is_assembled {
                followed.mirror.take_changed()
            } else {
                Vec::new()
            }
        });
        let (changed, skipped_before) = (Vec::from_iter(changed), self.skipped.count);

        let mirrors: Vec<&Mirror> = self.tables.iter().map(|table| &table.mirror).collect();
        for assembly in &mut self.assemblies {
            assembly.follow(tables, &mirrors, &changed, &mut self.skipped);
        }
        self.subscription.skipped_rows += self.skipped.count - skipped_before;
    }

    fn save(&mut self) -> Result<(), Fault> {
        if !self.has_unsaved_rows && self.reached == self.subscription.position {
            return Ok(());
        }

        self.assemble();
        let (mut rows, fed) = (Vec::new(), self.subscription.fed());
        let batch = CheckedBatch::from_each(&self.options, |take| {
            for (followed, table) in self.tables.iter_mut().zip(&self.subscription.tables) {
                followed.take_updates(table, &fed, take);
                rows.push((table.role, followed.unsaved.take()));
            }
            self.assemblies
                .iter_mut()
                .for_each(|assembly| assembly.take_updates(&fed, take));
        })?;

        // If the commit fails, all of this is thrown away.
        (self.subscription.position, self.subscription.landmark) = (self.reached, self.landmark);
        self.has_unsaved_rows = true;
        self.destination
            .commit(batch, self.subscription.progress(TableRows::Changes(rows)))?;
        self.has_unsaved_rows = false;
        Ok(())
    }
}

/// For a fault that the server would have at the same row for ever.
fn unsendable(fault: &Fault) -> Fault {
    Fault::Diverged(format!(
        "the server cannot send a row: {}",
        fault.diagnostic()
    ))
}

/// The server looks for the publication as it was at each row, so giving it its name back does not help.
fn final_if_unpublished(fault: Fault) -> Fault {
    if fault.has_code(code::NO_SUCH_OBJECT) {
        unsendable(&fault)
    } else {
        fault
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

//! The replication slot, which makes the server keep its log until the store has it.

use std::time::{Duration, Instant};

use postgres_protocol::escape::{escape_identifier, escape_literal};
use serde::Deserialize;

use super::messages::Message;
use super::prerequisites::is_rds;
use super::publication::{drop_publication, switch_off};
use crate::postgres::position::{Commit, Lsn};
use crate::postgres::subscription::{Landmark, Subscription};
use crate::postgres_client::address::Address;
use crate::postgres_client::connection::{Connection, Purpose};
use crate::postgres_client::fault::{Fault, code};
use crate::postgres_client::wire::{copied_row, take_value};

/// How long the server may take to notice that the last user of a slot is gone.
const RELEASE_WAIT: Duration = Duration::from_secs(5);

/// Explains a refusal for want of the right to replicate.
fn needing_replication(fault: Fault, connection: &mut Connection) -> Fault {
    let role = connection.address.quoted_user();
    fault.explained(code::NO_PRIVILEGE, || match is_rds(connection) {
        Ok(true) => format!("have a member of rds_superuser run: GRANT rds_replication TO {role};"),
        _ => format!("have a superuser run: ALTER ROLE {role} REPLICATION;"),
    })
}

/// Opens a second connection like this one, for the stream.
pub(in crate::postgres) fn open_for_replication(
    catalog: &mut Connection,
) -> Result<Connection, Fault> {
    Connection::open(&catalog.address, Purpose::Replication, &catalog.wire.stop)
        .map_err(|fault| needing_replication(fault, catalog))
}

/// Tries again for a while if the slot is in use, since the server takes a moment to notice that its last user is gone.
pub(super) fn once_released<T>(mut attempt: impl FnMut() -> Result<T, Fault>) -> Result<T, Fault> {
    let started = Instant::now();
    loop {
        match attempt() {
            Err(fault) if fault.has_code(code::IN_USE) && started.elapsed() < RELEASE_WAIT => {
                std::thread::sleep(RELEASE_WAIT / 100)
            }
            outcome => return outcome,
        }
    }
}

/// Begins a transaction that sees exactly what comes before the slot's stream, and returns where that starts.
pub(in crate::postgres) fn create_with_snapshot(
    stream: &mut Connection,
    name: &str,
) -> Result<Lsn, Fault> {
    stream.query("BEGIN READ ONLY ISOLATION LEVEL REPEATABLE READ")?;
    let made = stream.query(&format!(
        "CREATE_REPLICATION_SLOT {} LOGICAL pgoutput USE_SNAPSHOT",
        escape_identifier(name)
    ))?;
    made.first()
        .and_then(|row| row.get(1)?.as_ref())
        .ok_or_else(Fault::garbled)?
        .parse()
}

fn this_slot(name: &str) -> String {
    format!(
        "pg_replication_slots WHERE slot_name = {} AND database = current_database()",
        escape_literal(name)
    )
}

/// Ends the session that has the slot, if it is one of this role.
pub(in crate::postgres) fn end_its_user(
    connection: &mut Connection,
    name: &str,
) -> Result<(), Fault> {
    let users = format!("SELECT active_pid FROM {}", this_slot(name));
    connection.query(&format!("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = session_user AND pid IN ({users})")).map(drop)
}

/// Says whether there was one.
pub(in crate::postgres) fn drop_slot(
    connection: &mut Connection,
    name: &str,
) -> Result<bool, Fault> {
    let sql = format!(
        "SELECT pg_drop_replication_slot(slot_name) FROM {};",
        this_slot(name)
    );
    let dropped = once_released(|| connection.query(&sql)).map_err(|fault| {
        let fault = fault.explained(code::IN_USE, || {
            "stop the reelflow that follows it, perhaps from a copy of this store".into()
        });
        fault.explained(code::NO_PRIVILEGE, || {
            format!("have a role that may replicate run: {sql}")
        })
    })?;
    Ok(!dropped.is_empty())
}

#[derive(Deserialize)]
struct Slot {
    /// `None` while it is being made.
    confirmed: Option<String>,
    /// Why it no longer has its log, in the words of version 17 and later.
    invalidation: Option<String>,
}

impl Slot {
    fn read(connection: &mut Connection, name: &str) -> Result<Option<Self>, Fault> {
        let found = connection.select(&format!(
            "SELECT confirmed_flush_lsn AS confirmed, coalesce(to_json(pg_replication_slots) ->> 'invalidation_reason',
                CASE wal_status WHEN 'lost' THEN 'wal_removed' END) AS invalidation FROM {}",
            this_slot(name)
        ));
        Ok(found?.pop())
    }

    /// Where it stands, unless that is past the store.
    fn position_within(&self, subscription: &Subscription) -> Option<Lsn> {
        let confirmed: Lsn = self.confirmed.as_ref()?.parse().ok()?;
        (confirmed <= subscription.position).then_some(confirmed)
    }
}

pub(super) fn server_position(connection: &mut Connection) -> Result<Lsn, Fault> {
    connection
        .value("SELECT pg_current_wal_flush_lsn()")?
        .parse()
}

/// Whether a later copy of this store has the slot.
pub(super) fn serves_another_store(
    connection: &mut Connection,
    subscription: &Subscription,
) -> Result<bool, Fault> {
    let slot = Slot::read(connection, &subscription.name)?;
    Ok(slot.is_some_and(|slot| slot.position_within(subscription).is_none()))
}

fn restored(name: &str) -> Fault {
    Fault::Diverged(format!(
        "the replication slot {name} is behind this store: the database was put back to an earlier time"
    ))
}

/// Returns where the slot stands. Asked to stream from any position, the server would silently start from there if that is later.
pub(in crate::postgres) fn check(
    connection: &mut Connection,
    subscription: &Subscription,
) -> Result<Lsn, Fault> {
    let (name, end) = (&subscription.name, server_position(connection)?);
    let about_slot = |what: &str| format!("the replication slot {name} {what}");
    let slot = Slot::read(connection, name)?.ok_or_else(|| {
        Fault::SlotLost(about_slot("is not in this database: it was dropped, or lost in a failover, or the URL names another"))
    })?;

    if let Some(reason) = &slot.invalidation {
        let cause = match reason.as_str() {
            "wal_removed" => "the log that it needs is past max_slot_wal_keep_size".into(),
            "idle_timeout" => "it was unused for longer than idle_replication_slot_timeout".into(),
            other => format!("the server found {other}"),
        };
        return Err(Fault::SlotLost(about_slot(&format!(
            "was invalidated, since {cause}"
        ))));
    }
    match slot.position_within(subscription) {
        None => Err(Fault::Mismatch(about_slot(
            "has gone on past this store, which may be an earlier copy",
        ))),
        Some(_) if subscription.position > end => Err(restored(name)),
        Some(confirmed) => Ok(confirmed),
    }
}

/// Detects a database that was restored from an earlier copy, and has since written past the store's position.
///
/// Its slot is then behind the store, as it also is after any crash. The log between the two tells these apart: it must end
/// with the very transaction that the store has last.
pub(super) fn check_history(
    connection: &mut Connection,
    subscription: &Subscription,
    confirmed: Lsn,
) -> Result<(), Fault> {
    let is_same_history = match subscription.landmark {
        None => true,
        Some(Landmark::Snapshot(start)) if confirmed < start => false,
        _ if confirmed == subscription.position => true,
        Some(Landmark::Snapshot(_)) => last_commit(connection, subscription)?.is_none(),
        Some(Landmark::Commit(stored)) => match last_commit(connection, subscription)? {
            Some(found) => found == stored,
            // The slot is read again, since its last user may have moved it past that transaction in the meantime.
            None => stored.end <= check(connection, subscription)?,
        },
    };
    is_same_history
        .then_some(())
        .ok_or_else(|| restored(&subscription.name))
}

/// The last commit that the slot has before the store's position. The slot stays where it is.
fn last_commit(
    connection: &mut Connection,
    Subscription { name, position, .. }: &Subscription,
) -> Result<Option<Commit>, Fault> {
    // A commit's message is `C`, a byte of flags, and where the commit starts.
    let sql = format!(
        "COPY (SELECT data FROM pg_logical_slot_peek_binary_changes({}, '{position}', NULL, 'proto_version', '1', 'publication_names', {})
        WHERE get_byte(data, 0) = 67 AND substring(data FROM 3 FOR 8) < int8send({}) ORDER BY lsn DESC LIMIT 1) TO STDOUT (FORMAT binary)",
        escape_literal(name),
        escape_literal(&escape_identifier(name)),
        position.0
    );
    let mut found = None;
    let outcome = once_released(|| {
        connection.run(&sql, |tag, body| {
            if let Some(mut row) = copied_row(tag, body)?
                && let Message::Commit(commit) =
                    Message::parse(take_value(&mut row)?.unwrap_or_default())?
            {
                found = Some(commit);
            }
            Ok(())
        })
    });
    outcome
        .map(|()| found)
        .map_err(|fault| needing_replication(fault, connection))
}

/// Drops what a start made in the database, unless the start succeeds.
pub(crate) struct SlotGuard {
    address: Address,
    name: String,
    pub(in crate::postgres) made_publication: bool,
    pub(in crate::postgres) made_slot: bool,
}

impl SlotGuard {
    pub(in crate::postgres) fn new(address: &Address, name: &str) -> Self {
        Self {
            address: address.clone(),
            name: name.into(),
            made_publication: false,
            made_slot: false,
        }
    }

    pub fn keep(mut self) {
        (self.made_publication, self.made_slot) = (false, false);
    }
}

impl Drop for SlotGuard {
    /// What cannot be dropped now is replaced at the next start, or dropped by `detach`.
    fn drop(&mut self) {
        if self.made_slot
            && let Ok(mut connection) = Connection::for_queries(&self.address)
        {
            let _ = drop_slot(&mut connection, &self.name);
            let _ = match self.made_publication {
                true => drop_publication(&mut connection, &self.name),
                false => switch_off(&mut connection, &self.name, "its snapshot failed"),
            };
        }
    }
}

//! The replication slot, which makes the server keep its log until the store has it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use postgres_protocol::escape::{escape_identifier, escape_literal};
use serde::Deserialize;

use super::publication::drop_publication;
use crate::postgres::client::address::Address;
use crate::postgres::client::connection::{Connection, Purpose};
use crate::postgres::fault::{Fault, code};
use crate::postgres::position::Lsn;
use crate::postgres::subscription::Subscription;

/// How long the server may take to notice that the last user of a slot is gone.
const RELEASE_WAIT: Duration = Duration::from_secs(5);

pub(in crate::postgres) fn open_for_replication(
    address: &Address,
    stop: &Arc<AtomicBool>,
) -> Result<Connection, Fault> {
    Connection::open(address, Purpose::Replication, stop).map_err(|fault| {
        fault.explained(code::NO_PRIVILEGE, || {
            format!(
                "have a superuser run: ALTER ROLE {} REPLICATION;",
                address.quoted_user()
            )
        })
    })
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

/// Says whether there was one.
pub(in crate::postgres) fn drop_slot(
    connection: &mut Connection,
    name: &str,
) -> Result<bool, Fault> {
    let (sql, started) = (
        format!(
            "SELECT pg_drop_replication_slot(slot_name) FROM {};",
            this_slot(name)
        ),
        Instant::now(),
    );
    loop {
        match connection.query(&sql) {
            Ok(dropped) => return Ok(!dropped.is_empty()),
            Err(fault) if fault.has_code(code::IN_USE) && started.elapsed() < RELEASE_WAIT => {
                std::thread::sleep(RELEASE_WAIT / 100)
            }
            Err(fault) => {
                let fault = fault.explained(code::IN_USE, || {
                    "stop the reelflow that follows it, perhaps from a copy of this store".into()
                });
                return Err(fault.explained(code::NO_PRIVILEGE, || {
                    format!("have a superuser run: {sql}")
                }));
            }
        }
    }
}

#[derive(Deserialize)]
struct Slot {
    confirmed: Option<String>,
    is_lost: bool,
}

pub(super) fn server_position(connection: &mut Connection) -> Result<Lsn, Fault> {
    connection
        .value("SELECT pg_current_wal_flush_lsn()")?
        .parse()
}

/// Asked to stream from any position, the server would silently start from the slot's own if that is later.
pub(in crate::postgres) fn check(
    connection: &mut Connection,
    subscription: &Subscription,
) -> Result<(), Fault> {
    let (name, end) = (&subscription.name, server_position(connection)?);
    let sql = format!(
        "SELECT confirmed_flush_lsn AS confirmed, (wal_status = 'lost') IS TRUE AS is_lost FROM {}",
        this_slot(name)
    );
    let slot: Option<Slot> = connection.select(&sql)?.pop();
    let confirmed: Option<Lsn> = slot
        .as_ref()
        .and_then(|slot| slot.confirmed.as_deref())
        .map(str::parse)
        .transpose()?;

    let cause = match slot {
        None => {
            "is not in this database: it was dropped, or lost in a failover, or the URL names another"
        }
        Some(Slot { is_lost: true, .. }) => {
            "was invalidated, since the log that it needs is past max_slot_wal_keep_size"
        }
        _ if confirmed.is_none_or(|confirmed| confirmed > subscription.position) => {
            "has gone on past this store, which may be an earlier copy"
        }
        _ if subscription.position > end => {
            "is behind this store: the database was put back to an earlier time"
        }
        _ => return Ok(()),
    };
    Err(Fault::SlotUnusable(format!(
        "the replication slot {name} {cause}"
    )))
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
            if self.made_publication {
                let _ = drop_publication(&mut connection, &self.name);
            }
        }
    }
}

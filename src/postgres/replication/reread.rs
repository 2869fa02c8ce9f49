//! Reads the stale partitions of a table again while it is followed.
//!
//! The rows are read in a snapshot that is ahead of the stream. The stream's transactions that the snapshot does not see are
//! then applied to them too. Once the stream has passed the snapshot, these rows and the mirror stand at the same
//! transaction, so their difference is exactly what the stream did not tell.
//!
//! That holds only if the snapshot sees every transaction that the mirror had when it was taken.

use postgres_protocol::escape::escape_literal;

use super::publication::Publication;
use crate::postgres::position::{Lsn, Visibility};
use crate::postgres::rows::decoder::{RowDecoder, Skipped};
use crate::postgres::rows::mirror::Mirror;
use crate::postgres::schema::table::Table;
use crate::postgres::schema::watch::mark_log;
use crate::postgres::snapshot::{Selection, TableScan};
use crate::postgres_client::connection::Connection;
use crate::postgres_client::fault::{Fault, code};

pub(super) struct Reread {
    pub rows: Mirror,
    pub visibility: Visibility,
    /// The table's `reread_after` when it was read. The rows are of no use once that has moved.
    pub after: Option<Lsn>,
    /// Every transaction that the snapshot sees ends before this.
    pub until: Lsn,
}

pub(super) fn visibility(connection: &mut Connection) -> Result<Visibility, Fault> {
    connection.value("SELECT txid_current_snapshot()")?.parse()
}

/// The name, quoted for SQL, that a session has while it reads a table again.
fn session_name(publication: &str) -> String {
    escape_literal(&format!("{publication} reading again"))
}

/// Ends a read that a migration is waiting for, since the application's statements queue behind that migration.
pub(super) fn give_way(connection: &mut Connection, publication: &str) -> Result<(), Fault> {
    let sql = format!(
        "SELECT pg_terminate_backend(reader.pid) FROM pg_stat_activity AS reader WHERE application_name = {} AND usename = session_user
            AND EXISTS (SELECT FROM pg_locks WHERE NOT granted AND reader.pid = ANY (pg_blocking_pids(pg_locks.pid)))",
        session_name(publication)
    );
    connection.query(&sql).map(drop)
}

impl Reread {
    /// `None` if a migration holds the table, or has changed it again.
    pub fn take(
        connection: &mut Connection,
        publication: &str,
        table: &Table,
        decoder: &mut RowDecoder,
        skipped: &mut Skipped,
    ) -> Result<Option<Self>, Fault> {
        let read = connection.reading(|connection| {
            // The wait is shorter than the server's usual `deadlock_timeout`, so that a migration never loses to it. The
            // lock comes before the snapshot, from which a later rewrite would hide the rows.
            connection.query(&format!(
                "SET LOCAL lock_timeout = 300; SET LOCAL row_security = off; SET LOCAL application_name = {};
                LOCK TABLE {} IN ACCESS SHARE MODE",
                session_name(publication),
                table.name
            ))?;
            let visibility = visibility(connection)?;
            if !table.clone().look_again(connection)?.suspect.is_empty() {
                return Ok(None);
            }

            let (selection, mut rows) = (stale_rows(connection, publication, table)?, Mirror::default());
            let scan = TableScan { table, decoder, skipped };
            scan.read(connection, &selection, |_, id, fact, values| rows.push_old(id, fact, values))?;
            Ok(Some((rows, visibility)))
        });

        match read {
            Ok(Some((mut rows, visibility))) => {
                let (after, until) = (table.reread_after, mark_log(connection)?);
                rows.sort_old();
                Ok(Some(Self {
                    rows,
                    visibility,
                    after,
                    until,
                }))
            }
            Err(fault) if fault.has_code(code::NO_PRIVILEGE) => Err(table.changed(format!(
                "its rows must be read again, but: {}",
                fault.diagnostic()
            ))),
            Err(fault) if fault.has_code(code::TERMINATED) => Err(Fault::Lost(format!(
                "reading {} again was cut short, as it is when a migration waits for it",
                table.name
            ))),
            Err(fault) if !fault.has_code(code::LOCK_TIMEOUT) => Err(fault),
            _ => Ok(None),
        }
    }
}

fn stale_rows(
    connection: &mut Connection,
    publication: &str,
    table: &Table,
) -> Result<Selection, Fault> {
    let stale: Vec<String> = table.stale_partitions().map(|id| id.to_string()).collect();
    let condition = if stale.len() == table.partitions.len() {
        let publication = Publication::read(connection, publication)?;
        publication.map_or(Ok(None), |publication| {
            publication.filter(connection, table)
        })?
    } else {
        // The role may be allowed to read only the parent. The bounds let the server leave the other partitions out.
        Some(connection.value(&format!(
            "SELECT coalesce(string_agg(coalesce(pg_get_partition_constraintdef(id), 'true'), ' OR '), 'false')
            FROM unnest(ARRAY[{}]::oid[]) AS id",
            stale.join(", ")
        ))?)
    };
    Ok(Selection::of(condition))
}

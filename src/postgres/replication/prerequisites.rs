//! What following needs of a server and its tables.

use postgres_protocol::escape::escape_literal;
use serde::Deserialize;

use crate::advice::Diagnostic;
use crate::postgres::client::connection::Connection;
use crate::postgres::fault::Fault;
use crate::postgres::schema::catalog::Identity;
use crate::postgres::schema::discovery::Settled;

const OLDEST_VERSION: u32 = 13;
/// From this one on, a generated column in a replica identity makes a published table's updates fail.
const STRICT_ABOUT_GENERATED: u32 = 18;

#[derive(Deserialize)]
struct Server {
    version: u32,
    wal_level: String,
    is_standby: bool,
    waits_for_any_standby: bool,
}

pub(in crate::postgres) fn check(
    connection: &mut Connection,
    tables: &[Settled],
) -> Result<(), Fault> {
    let sql = "SELECT current_setting('server_version_num')::int / 10000 AS version, current_setting('wal_level') AS wal_level,
        pg_is_in_recovery() AS is_standby, strpos(current_setting('synchronous_standby_names'), '*') > 0 AS waits_for_any_standby";
    let server: Server = connection.select(sql)?.pop().ok_or_else(Fault::garbled)?;

    let cause = if server.version < OLDEST_VERSION {
        format!(
            "following needs version {OLDEST_VERSION} or later, and the server has {}",
            server.version
        )
    } else if server.is_standby {
        "the server is a standby, which cannot be followed; give the primary's URL".into()
    } else if server.wal_level != "logical" {
        format!(
            "following needs wal_level=logical, and the server has wal_level={}; run: ALTER SYSTEM SET wal_level = logical; and restart it",
            server.wal_level
        )
    } else if server.waits_for_any_standby {
        "synchronous_standby_names has *, so the application's commits could wait for reelflow; name the standbys there".into()
    } else {
        return tables
            .iter()
            .try_for_each(|table| check_table(connection, table, server.version));
    };
    Err(Fault::refused(cause))
}

fn check_table(
    connection: &mut Connection,
    Settled {
        table, description, ..
    }: &Settled,
    version: u32,
) -> Result<(), Fault> {
    let name = &table.name;
    if let Some(obstacle) = table.obstacle(description) {
        return Err(Fault::refused(obstacle));
    }

    let is_full = description
        .partitions()
        .any(|relation| relation.identity == Identity::Full);
    if version >= STRICT_ABOUT_GENERATED
        && is_full
        && description.columns.iter().any(|column| column.is_generated)
    {
        return Err(Fault::refused(format!(
            "{name} has a generated column in its replica identity, so publishing it would make the application's own \
             updates fail; give it a primary key, and run: ALTER TABLE {name} REPLICA IDENTITY DEFAULT;"
        )));
    }
    if connection.holds(&format!("row_security_active({})", table.id))? {
        return Err(Fault::refused(format!(
            "row security would hide rows of {name} from the snapshot, and not from the stream; run: ALTER ROLE {} BYPASSRLS;",
            connection.role
        )));
    }
    Ok(())
}

/// A slot of this name is about to be replaced, so it does not count.
pub(in crate::postgres) fn check_room(
    connection: &mut Connection,
    name: &str,
) -> Result<(), Fault> {
    let others = format!(
        "SELECT count(*) FROM pg_replication_slots WHERE slot_name <> {}",
        escape_literal(name)
    );
    if connection.holds(&format!(
        "({others}) < current_setting('max_replication_slots')::int"
    ))? {
        Ok(())
    } else {
        Err(Fault::refused(
            "the server has no free replication slot; drop one, or raise max_replication_slots",
        ))
    }
}

pub(in crate::postgres) fn warning(
    Settled {
        table, description, ..
    }: &Settled,
) -> Option<Diagnostic> {
    let text = format!(
        "{} has no primary key, so each new partition needs REPLICA IDENTITY FULL, or its updates and deletes will fail",
        table.name
    );
    (table.is_partitioned() && description.root.key.is_empty()).then(|| text.into())
}

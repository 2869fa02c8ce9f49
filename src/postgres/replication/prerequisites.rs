//! What following needs of a server and its tables.

use postgres_protocol::escape::escape_literal;

use crate::advice::Diagnostic;
use crate::postgres::schema::settling::Settled;
use crate::postgres_client::connection::Connection;
use crate::postgres_client::fault::Fault;

const OLDEST_VERSION: u32 = 13;

/// Amazon RDS and Aurora have no superuser, and take no `ALTER SYSTEM`.
pub(super) fn is_rds(connection: &mut Connection) -> Result<bool, Fault> {
    connection.holds("EXISTS (SELECT FROM pg_roles WHERE rolname = 'rds_replication')")
}

pub(in crate::postgres) fn check(
    connection: &mut Connection,
    tables: &[Settled],
) -> Result<(), Fault> {
    let wal_level = connection.value("SELECT current_setting('wal_level')")?;
    let version = connection.backend.version;
    let cause = if version < OLDEST_VERSION {
        format!("following needs version {OLDEST_VERSION} or later, and the server has {version}")
    } else if connection.backend.is_standby {
        "the server is a standby, which cannot be followed; give the primary's URL".into()
    } else if wal_level != "logical" {
        let remedy = match is_rds(connection)? {
            true => "set rds.logical_replication to 1 in its parameter group,",
            false => "run: ALTER SYSTEM SET wal_level = logical;",
        };
        format!(
            "following needs wal_level=logical, and the server has wal_level={wal_level}; {remedy} and restart it"
        )
    } else {
        check_not_synchronous(connection)?;
        // The stream has every row, so the snapshot must too.
        let obstacle = tables.iter().find_map(|settled| {
            let obstacle = settled.table.obstacle(&settled.description);
            obstacle.or_else(|| settled.row_security_remedy(connection))
        });
        return obstacle.map_or(Ok(()), |obstacle| Err(Fault::refused(obstacle)));
    };
    Err(Fault::refused(cause))
}

/// The server would take the stream for a standby, and hold commits back until they are confirmed.
pub(super) fn check_not_synchronous(connection: &mut Connection) -> Result<(), Fault> {
    let is_named = connection.holds(
        r#"ARRAY['*', nullif(lower(current_setting('application_name')), '')]
            && regexp_split_to_array(lower(current_setting('synchronous_standby_names')), '[[:space:],()"]+')"#,
    )?;
    if is_named {
        return Err(Fault::refused(
            "synchronous_standby_names has * or reelflow's application_name, so the application's commits could wait for \
             reelflow; name only the standbys there",
        ));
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

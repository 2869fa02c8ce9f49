//! The publication, which says whose changes the slot streams.
//!
//! The server refuses an `UPDATE` or a `DELETE` that a publication could not describe, so ours can block the application.
//! It is then *switched off*: it publishes nothing, but keeps any row filter or list of columns that an administrator gave it.
//!
//! It does not publish via the partition root, which would leave out the `TRUNCATE` of one partition.

use postgres_protocol::escape::{escape_identifier, escape_literal};
use serde::Deserialize;

use crate::advice::Diagnostic;
use crate::postgres::position::Oid;
use crate::postgres::schema::catalog::{Column, Description, Identity, Kind, Relation, Version};
use crate::postgres::schema::settling::Settled;
use crate::postgres::schema::table::Table;
use crate::postgres::subscription::Subscription;
use crate::postgres_client::connection::Connection;
use crate::postgres_client::fault::{Fault, code};

/// From this version on, a generated column in a replica identity must be published.
const STRICT_ABOUT_GENERATED: u32 = 18;
const WITH_GENERATED: &str = "publish_generated_columns = stored";

/// One table of a publication.
#[derive(Deserialize)]
pub(in crate::postgres) struct Entry {
    pub id: Oid,
    pub table: Oid,
    table_name: String,
    has_filter: bool,
    /// The numbers of the columns that its row filter reads.
    filter_columns: Vec<i16>,
    /// The numbers of the columns that are published, unless all are.
    listed_columns: Option<Vec<i16>>,
}

#[derive(Deserialize)]
pub(in crate::postgres) struct Publication {
    name: String,
    pub version: Version,
    has_every_change: bool,
    /// Only these can be blocked.
    pub has_updates_or_deletes: bool,
    /// Whether the server wants generated columns published, and they are not.
    lacks_generated: bool,
    may_alter: bool,
    /// Why it was switched off, if it was.
    comment: Option<String>,
    pub entries: Vec<Entry>,
}

/// Why the server refuses the updates and deletes of a table.
pub(super) enum Blockage {
    /// Publishing generated columns mends it.
    UnpublishedGenerated,
    Other(String),
}

impl Publication {
    /// Row filters and lists of columns came with version 15, so they are read through JSON.
    pub fn read(connection: &mut Connection, name: &str) -> Result<Option<Self>, Fault> {
        let found = connection.select(&format!(
            "SELECT pubname AS name, xmin::text::int8 AS version, pubupdate OR pubdelete AS has_updates_or_deletes,
                pubinsert AND pubupdate AND pubdelete AND pubtruncate AND NOT pubviaroot AS has_every_change,
                (to_json(publication) ->> 'pubgencols' = 'n') IS TRUE AS lacks_generated,
                pg_has_role(pubowner, 'USAGE') AS may_alter, obj_description(oid, 'pg_publication') AS comment,
                ARRAY(SELECT json_build_object('id', entry.oid::int8, 'table', prrelid::int8, 'table_name', prrelid::regclass::text,
                        'has_filter', fields ->> 'prqual' IS NOT NULL, 'listed_columns', fields -> 'prattrs',
                        'filter_columns', ARRAY(SELECT found[1]::int FROM regexp_matches(fields ->> 'prqual', ':varattno ([0-9]+)', 'g') AS found))
                    FROM pg_publication_rel AS entry, to_json(entry) AS fields WHERE prpubid = publication.oid) AS entries
            FROM pg_publication AS publication WHERE pubname = {}",
            escape_literal(name)
        ));
        Ok(found?.pop())
    }

    fn entry_of(&self, table: &Table) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.table == table.id)
    }

    /// The entry of each table, if the publication has every change of all of them.
    pub fn memberships(&self, tables: &[Table]) -> Option<Vec<Oid>> {
        let entries = tables.iter().map(|table| Some(self.entry_of(table)?.id));
        entries
            .collect::<Option<_>>()
            .filter(|_| self.has_every_change)
    }

    /// The condition that an administrator has put on the rows of a table. Reading it may lock the table.
    pub fn filter(
        &self,
        connection: &mut Connection,
        table: &Table,
    ) -> Result<Option<String>, Fault> {
        let entry = self.entry_of(table).filter(|entry| entry.has_filter);
        let filter = entry.map(|entry| {
            connection.value(&format!(
                "SELECT pg_get_expr(prqual, prrelid) FROM pg_publication_rel WHERE oid = {}",
                entry.id
            ))
        });
        filter.transpose()
    }

    /// Repeats the checks that the server makes before an update or a delete.
    pub(super) fn blockage(&self, entry: &Entry, description: &Description) -> Option<Blockage> {
        let of_relation = |relation: &Relation| {
            let identity = || {
                description
                    .columns
                    .iter()
                    .filter(|column| relation.identifies_by(column))
            };
            let is_in_identity = |number: &i16| identity().any(|column| column.number == *number);
            let is_unlisted = |listed: &Vec<i16>| {
                relation.identity == Identity::Full
                    || identity().any(|column| !listed.contains(&column.number))
            };

            let cause = if identity().next().is_none() {
                "has no replica identity"
            } else if identity().any(|column| column.is_virtual) {
                "has a virtual generated column in its replica identity"
            } else if !entry.filter_columns.iter().all(is_in_identity) {
                "has a row filter that reads a column outside its replica identity"
            } else if entry.listed_columns.as_ref().is_some_and(is_unlisted) {
                "has a list of columns that does not cover its replica identity"
            } else {
                let is_unpublished =
                    |column: &Column| column.is_generated && entry.listed_columns.is_none();
                return (self.lacks_generated && identity().any(is_unpublished))
                    .then_some(Blockage::UnpublishedGenerated);
            };
            Some(Blockage::Other(format!("{} {cause}", relation.name)))
        };
        description
            .published()
            .filter(|relation| relation.kind == Kind::Table && relation.is_logged)
            .filter_map(of_relation)
            .max_by_key(|blockage| matches!(blockage, Blockage::Other(_)))
    }

    /// Refuses what an administrator has set for a table, if it cannot be kept.
    fn check_entry(
        &self,
        Settled {
            table, description, ..
        }: &Settled,
    ) -> Result<(), Fault> {
        let Some(entry) = self.entry_of(table) else {
            return Ok(());
        };
        let is_unlisted = |column: &&Column| {
            entry
                .listed_columns
                .as_ref()
                .is_some_and(|listed| !listed.contains(&column.number))
        };

        let cause = if let Some(Blockage::Other(cause)) = self.blockage(entry, description) {
            format!("{cause}, which would make the application's own updates fail")
        } else if let Some(column) = table.columns.iter().find(is_unlisted) {
            format!(
                "the column {} of {} is read, and is not in the list",
                escape_identifier(&column.name),
                table.name
            )
        } else if table.is_partitioned() && (entry.has_filter || entry.listed_columns.is_some()) {
            format!(
                "{} is partitioned, so it can have no row filter or list of columns",
                table.name
            )
        } else {
            return Ok(());
        };
        Err(Fault::refused(format!(
            "in the publication {}, {cause}; change that with ALTER PUBLICATION, since reelflow does not discard it",
            self.name
        )))
    }

    pub fn warning(&self, connection: &Connection) -> Option<Diagnostic> {
        let (name, role) = (
            escape_identifier(&self.name),
            connection.address.quoted_user(),
        );
        let text = format!(
            "{role} does not own the publication, so reelflow cannot switch it off if a migration makes it block the \
             application's writes; have a superuser run: ALTER PUBLICATION {name} OWNER TO {role};"
        );
        (!self.may_alter).then(|| text.into())
    }
}

/// Makes the publication cover exactly these tables, and says whether it is new. An entry that is there stays as it is.
pub(in crate::postgres) fn publish(
    connection: &mut Connection,
    name: &str,
    tables: &[Settled],
) -> Result<bool, Fault> {
    let found = Publication::read(connection, name)?;
    let (name, role) = (escape_identifier(name), connection.address.quoted_user());
    let mut options =
        "publish = 'insert, update, delete, truncate', publish_via_partition_root = false"
            .to_owned();
    if connection.backend.version >= STRICT_ABOUT_GENERATED {
        options += &format!(", {WITH_GENERATED}");
    }

    let mut statements = Vec::new();
    if let Some(publication) = &found {
        tables
            .iter()
            .try_for_each(|settled| publication.check_entry(settled))?;
        let others = publication
            .entries
            .iter()
            .filter(|entry| tables.iter().all(|settled| settled.table.id != entry.table));
        statements.extend(others.map(|entry| {
            format!(
                "ALTER PUBLICATION {name} DROP TABLE ONLY {};",
                entry.table_name
            )
        }));
        let missing = tables
            .iter()
            .filter(|settled| publication.entry_of(&settled.table).is_none());
        statements.extend(
            missing.map(|settled| {
                format!("ALTER PUBLICATION {name} ADD TABLE {};", settled.table.name)
            }),
        );
        if !publication.has_every_change || (publication.lacks_generated && publication.may_alter) {
            statements.push(format!("ALTER PUBLICATION {name} SET ({options});"));
        }
    } else {
        let names: Vec<&str> = tables
            .iter()
            .map(|settled| settled.table.name.as_str())
            .collect();
        statements.push(format!(
            "CREATE PUBLICATION {name} FOR TABLE {} WITH ({options});",
            names.join(", ")
        ));
    }
    if statements.is_empty() {
        return Ok(false);
    }

    let sql = statements.join(" ");
    let remedy = || {
        format!(
            "start again with the same store once a superuser has run: {sql} ALTER PUBLICATION {name} OWNER TO {role};"
        )
    };
    connection
        .query(&format!("{sql} COMMENT ON PUBLICATION {name} IS NULL"))
        .map(|_| found.is_none())
        .map_err(|fault| fault.explained(code::NO_PRIVILEGE, remedy))
}

fn as_owner(connection: &mut Connection, sql: &str) -> Result<(), Fault> {
    connection.query(sql).map(drop).map_err(|fault| {
        fault.explained(code::NO_PRIVILEGE, || format!("have its owner run: {sql}"))
    })
}

pub(super) fn publish_generated_columns(
    connection: &mut Connection,
    name: &str,
) -> Result<(), Fault> {
    as_owner(
        connection,
        &format!(
            "ALTER PUBLICATION {} SET ({WITH_GENERATED});",
            escape_identifier(name)
        ),
    )
}

/// The cause becomes the publication's comment, where the follower and an administrator find it.
pub(super) fn switch_off(
    connection: &mut Connection,
    name: &str,
    cause: &str,
) -> Result<(), Fault> {
    let is_on = |connection: &mut Connection| {
        Publication::read(connection, name)
            .map(|found| found.is_some_and(|found| found.has_updates_or_deletes))
    };
    if !is_on(connection)? {
        return Ok(());
    }

    let (quoted, comment) = (
        escape_identifier(name),
        escape_literal(&format!("switched off by reelflow: {cause}")),
    );
    let sql = format!("ALTER PUBLICATION {quoted} SET (publish = '');");
    let outcome = connection.query(&format!(
        "{sql} COMMENT ON PUBLICATION {quoted} IS {comment}"
    ));
    match outcome {
        // The follower and the watchdog may both try, and the later one fails.
        Err(fault) if is_on(connection)? => {
            Err(fault.explained(code::NO_PRIVILEGE, || format!("have its owner run: {sql}")))
        }
        _ => Ok(()),
    }
}

pub(super) fn drop_publication(connection: &mut Connection, name: &str) -> Result<(), Fault> {
    as_owner(
        connection,
        &format!("DROP PUBLICATION IF EXISTS {};", escape_identifier(name)),
    )
}

impl Subscription {
    /// [Looks](Table::look_again) at every table and at the publication. Returns the partitions that have left each table.
    pub(in crate::postgres) fn look_again(
        &mut self,
        connection: &mut Connection,
    ) -> Result<Vec<Vec<Oid>>, Fault> {
        // It is read first, so that a table which is dropped in between is reported as that.
        let publication = Publication::read(connection, &self.name)?;
        let version = publication.as_ref().map(|publication| publication.version);
        let was_altered = self
            .publication_version
            .is_some_and(|known| Some(known) != version);

        let mut gone = Vec::new();
        for table in &mut self.tables {
            let mut findings = table.look_again(connection)?;
            // It may have left out some changes for a while.
            if was_altered {
                table.expects_differences = true;
                findings.suspect = table
                    .partitions
                    .iter()
                    .map(|partition| partition.id)
                    .collect();
            }
            table.mark_stale(&findings.suspect, connection)?;
            gone.push(findings.gone);
        }

        let memberships = publication
            .as_ref()
            .and_then(|publication| publication.memberships(&self.tables));
        if memberships.as_ref() != Some(&self.memberships) {
            let comment = publication
                .and_then(|found| found.comment.filter(|_| !found.has_updates_or_deletes));
            let how = comment.unwrap_or_else(|| "changed or dropped".into());
            return Err(Fault::Diverged(format!(
                "the publication {} was {how}",
                self.name
            )));
        }
        self.publication_version = version;
        Ok(gone)
    }
}

//! The publication, which says whose changes the slot streams.
//!
//! It does not publish via the partition root: that would leave out the `TRUNCATE` of one partition.

use postgres_protocol::escape::{escape_identifier, escape_literal};
use serde::Deserialize;

use crate::postgres::client::connection::Connection;
use crate::postgres::fault::{Fault, code};
use crate::postgres::position::Oid;
use crate::postgres::schema::table::Table;
use crate::postgres::subscription::Subscription;

#[derive(Deserialize)]
struct Membership {
    id: Oid,
    member: Oid,
}

/// The entry of each table, if the publication has every change of all of them.
pub(in crate::postgres) fn memberships(
    connection: &mut Connection,
    name: &str,
    tables: &[Table],
) -> Result<Option<Vec<Oid>>, Fault> {
    // Row filters and lists of columns came with version 15.
    let found: Vec<Membership> = connection.select(&format!(
        "SELECT entry.oid::int8 AS id, prrelid::int8 AS member FROM pg_publication JOIN pg_publication_rel AS entry ON prpubid = pg_publication.oid
        WHERE pubname = {} AND pubinsert AND pubupdate AND pubdelete AND pubtruncate AND NOT pubviaroot
            AND to_json(entry) ->> 'prqual' IS NULL AND to_json(entry) ->> 'prattrs' IS NULL",
        escape_literal(name)
    ))?;
    let entry = |table: &Table| {
        found
            .iter()
            .find(|entry| entry.member == table.id)
            .map(|entry| entry.id)
    };
    Ok(tables.iter().map(entry).collect())
}

pub(super) fn exists(connection: &mut Connection, name: &str) -> Result<bool, Fault> {
    connection.holds(&format!(
        "EXISTS (SELECT FROM pg_publication WHERE pubname = {})",
        escape_literal(name)
    ))
}

/// Says whether it had to be made. One that somebody made from the printed statement is used as it is.
pub(in crate::postgres) fn publish(
    connection: &mut Connection,
    name: &str,
    tables: &[Table],
) -> Result<bool, Fault> {
    if memberships(connection, name, tables)?.is_some() {
        return Ok(false);
    }

    let names: Vec<&str> = tables.iter().map(|table| table.name.as_str()).collect();
    let mut sql = format!(
        "CREATE PUBLICATION {} FOR TABLE {};",
        escape_identifier(name),
        names.join(", ")
    );
    if exists(connection, name)? {
        sql = format!("DROP PUBLICATION {}; {sql}", escape_identifier(name));
    }
    let remedy = || {
        format!(
            "start again with the same store once a superuser, or the owner of the tables and the database, has run: {sql}"
        )
    };
    connection
        .query(&sql)
        .map(|_| true)
        .map_err(|fault| fault.explained(code::NO_PRIVILEGE, remedy))
}

pub(super) fn drop_publication(connection: &mut Connection, name: &str) -> Result<(), Fault> {
    let sql = format!("DROP PUBLICATION IF EXISTS {};", escape_identifier(name));
    connection.query(&sql).map(drop).map_err(|fault| {
        fault.explained(code::NO_PRIVILEGE, || format!("have its owner run: {sql}"))
    })
}

impl Subscription {
    /// [Looks](Table::look_again) at every table and at the publication. Returns the partitions that have left each.
    pub(in crate::postgres) fn look_again(
        &mut self,
        connection: &mut Connection,
    ) -> Result<Vec<Vec<Oid>>, Fault> {
        // Read first, so that a table which is dropped in between is reported as that.
        let entries = memberships(connection, &self.name, &self.tables)?;
        let gone = self
            .tables
            .iter_mut()
            .map(|table| table.look_again(connection))
            .collect::<Result<_, _>>()?;

        if entries.as_ref() != Some(&self.memberships) {
            return Err(Fault::TableChanged(format!(
                "the publication {} was changed or dropped",
                self.name
            )));
        }
        Ok(gone)
    }
}

//! Named sets of byte strings, each replaced as a whole.

use rand::RngExt;
use rusqlite::{Connection, OptionalExtension, Params, Transaction, params};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::database::{Store, damaged};
use super::integrity;
use super::schema::CHECKSUMMED;
use crate::error::Result;

const RECORDS_A_PART: usize = 5000;

/// A set's name and its parts.
pub(super) type Set<'a> = (String, Vec<&'a [u8]>);

impl Store {
    /// Replaces these sets, in the same transaction as whatever `also` does.
    pub(super) fn replace_sets(
        &self,
        sets: &[Set<'_>],
        also: impl FnOnce(&Transaction<'_>) -> Result<()>,
    ) -> Result<()> {
        let ids: Vec<i64> = sets.iter().map(|_| rand::rng().random()).collect();
        match self.write_and_name(sets, &ids, also) {
            Ok(replaced) => replaced.into_iter().try_for_each(|id| self.drop_set(id)),
            Err(error) => {
                // What cannot be dropped now is dropped at the next opening.
                let _ = ids.into_iter().try_for_each(|id| self.drop_set(id));
                Err(error)
            }
        }
    }

    /// Returns the ids that the names had before.
    fn write_and_name(
        &self,
        sets: &[Set<'_>],
        ids: &[i64],
        also: impl FnOnce(&Transaction<'_>) -> Result<()>,
    ) -> Result<Vec<i64>> {
        for ((_, parts), id) in sets.iter().zip(ids) {
            for (part, number) in parts.iter().zip(0_i64..) {
                self.execute_and_rest(
                    "INSERT INTO parts VALUES (?, ?, ?)",
                    params![id, number, part],
                )?;
            }
        }
        let mut connection = self.connection()?;
        let (transaction, mut replaced) = (connection.transaction()?, Vec::new());
        for ((name, _), id) in sets.iter().zip(ids) {
            replaced.extend(id_of(&transaction, name)?);
            transaction.execute(
                "INSERT OR REPLACE INTO sets VALUES (?, ?)",
                params![name, id],
            )?;
        }
        also(&transaction)?;
        transaction.commit()?;
        Ok(replaced)
    }

    /// The parts that a set has now, read so that no batch waits long. Parts may be added to it meanwhile.
    pub(super) fn read_in_turns(&self, id: i64) -> Result<Vec<Vec<u8>>> {
        let count = "SELECT coalesce(max(number) + 1, 0) FROM parts WHERE set_id = ?";
        let count: i64 = self
            .connection()?
            .query_row(count, [id], |row| row.get(0))?;
        let part = |number: i64| {
            let connection = self.connection()?;
            let mut query = connection
                .prepare_cached("SELECT bytes FROM parts WHERE set_id = ? AND number = ?")?;
            Ok(query.query_row([id, number], |row| row.get(0))?)
        };
        (0..count).map(part).collect()
    }

    pub(super) fn drop_set(&self, id: i64) -> Result<()> {
        // One large part, or many small ones.
        let a_few = "DELETE FROM parts WHERE ?1 NOT IN (SELECT id FROM sets) AND rowid IN (
            SELECT part FROM (
                SELECT part, sum(size) OVER (ORDER BY number) - size AS before
                FROM (SELECT rowid AS part, number, length(bytes) AS size FROM parts WHERE set_id = ?1 ORDER BY number LIMIT 512))
            WHERE before < 262144)";
        while self.execute_and_rest(a_few, [id])? > 0 {}
        self.forget_sums_of_dropped_sets()
    }

    fn forget_sums_of_dropped_sets(&self) -> Result<()> {
        if self.format < CHECKSUMMED {
            return Ok(());
        }
        integrity::forget_dropped_sets(&*self.connection()?)
    }

    /// Runs one statement, and then leaves the connection and the disk to the batches if any are coming.
    pub(super) fn execute_and_rest(&self, statement: &str, values: impl Params) -> Result<usize> {
        let (mut throttle, connection) = (self.throttle.lock(), self.connection()?);
        throttle.begin_turn();
        let changed = connection.execute(statement, values)?;
        drop(connection);
        throttle.rest();
        Ok(changed)
    }

    /// Drops what a writer left behind when it was killed.
    pub(super) fn drop_unnamed_sets(&self) -> Result<()> {
        self.connection()?.execute(
            "DELETE FROM parts WHERE set_id NOT IN (SELECT id FROM sets)",
            [],
        )?;
        self.forget_sums_of_dropped_sets()
    }
}

pub(super) fn id_of(connection: &Connection, name: &str) -> Result<Option<i64>> {
    Ok(connection
        .query_row("SELECT id FROM sets WHERE name = ?", [name], |row| {
            row.get(0)
        })
        .optional()?)
}

const PARTS_BY_NAME: &str =
    "SELECT bytes FROM parts JOIN sets ON set_id = id WHERE name = ? ORDER BY number";

/// No parts if there is no such set.
pub(super) fn read(connection: &Connection, name: &str) -> Result<Vec<Vec<u8>>> {
    Ok(connection
        .prepare(PARTS_BY_NAME)?
        .query_map([name], |row| row.get(0))?
        .collect::<Result<_, _>>()?)
}

/// The parts one after the other, with no second copy of them in memory.
pub(super) fn read_joined(connection: &Connection, name: &str) -> Result<Vec<u8>> {
    let size =
        "SELECT coalesce(sum(length(bytes)), 0) FROM parts JOIN sets ON set_id = id WHERE name = ?";
    let size: i64 = connection.query_row(size, [name], |row| row.get(0))?;
    let mut joined = Vec::with_capacity(size as usize);

    let mut query = connection.prepare(PARTS_BY_NAME)?;
    let mut parts = query.query([name])?;
    while let Some(part) = parts.next()? {
        joined.extend_from_slice(part.get_ref(0)?.as_blob().map_err(damaged)?);
    }
    Ok(joined)
}

/// Records as parts, each a JSON array.
pub(super) fn to_json_parts<T: Serialize>(records: &[T]) -> Result<Vec<Vec<u8>>> {
    records
        .chunks(RECORDS_A_PART)
        .map(|records| serde_json::to_vec(records).map_err(damaged))
        .collect()
}

pub(super) fn from_json_parts<T: DeserializeOwned>(parts: &[Vec<u8>]) -> Result<Vec<T>> {
    let mut records = Vec::new();
    for part in parts {
        records.extend(serde_json::from_slice::<Vec<T>>(part).map_err(damaged)?);
    }
    Ok(records)
}

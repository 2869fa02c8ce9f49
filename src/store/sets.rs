//! Named sets of byte strings, each replaced as a whole.

use rand::RngExt;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::handle::Store;
use super::sql::{Transaction, damaged, params};
use crate::error::Result;

const RECORDS_A_PART: usize = 5000;
const ADD_PART: &str = "INSERT INTO parts VALUES (?1, ?2, ?3)";

/// It is drawn anew whenever a set is written, so it tells one content from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SetId(pub(super) i64);

pub(super) struct Set<'a> {
    pub name: String,
    pub id: SetId,
    parts: Vec<&'a [u8]>,
}

impl<'a> Set<'a> {
    pub fn new(name: impl Into<String>, parts: impl IntoIterator<Item = &'a [u8]>) -> Self {
        Self {
            name: name.into(),
            id: SetId(rand::rng().random()),
            parts: parts.into_iter().collect(),
        }
    }
}

impl Store {
    /// Replaces these sets, in the same transaction as whatever `first` does. It still sees the sets as they were.
    pub(super) fn replace_sets(
        &self,
        sets: &[Set<'_>],
        first: impl FnOnce(&mut Transaction<'_>) -> Result<()>,
    ) -> Result<()> {
        let name_them = |mut transaction: Transaction<'_>| {
            first(&mut transaction)?;
            let mut replaced = Vec::new();
            for Set { name, id, .. } in sets {
                replaced.extend(id_of(&mut transaction, name)?);
                transaction.execute(
                    "INSERT INTO sets VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET id = ?2",
                    params![name, id.0],
                )?;
            }
            transaction.commit().map(|()| replaced)
        };

        match self.write_parts(sets).and_then(name_them) {
            Ok(replaced) => self.drop_sets(&replaced),
            Err(error) => {
                // What cannot be dropped now is dropped at the next opening.
                let _ = self.drop_sets(&Vec::from_iter(sets.iter().map(|set| set.id)));
                Err(error)
            }
        }
    }

    /// Returns the transaction in which to name them. SQLite has one writer at a time, so there each part has its own before that.
    fn write_parts(&self, sets: &[Set<'_>]) -> Result<Transaction<'_>> {
        let mut parts = sets.iter().flat_map(|set| {
            set.parts
                .iter()
                .zip(0_i64..)
                .map(|(part, number)| (set.id.0, number, part))
        });
        if let Self::Sqlite(own) = self {
            parts.try_for_each(|values| own.execute_and_rest(ADD_PART, values).map(drop))?;
        }
        let mut transaction = self.write()?;
        parts.try_for_each(|(id, number, part)| {
            transaction.execute(ADD_PART, params![id, number, part])
        })?;
        Ok(transaction)
    }

    /// The parts that a set has now, read so that no batch waits long. Parts may be added to it meanwhile.
    pub(super) fn read_in_turns(&self, id: SetId) -> Result<Vec<Vec<u8>>> {
        let some = "SELECT bytes FROM parts WHERE set_id = ?1 AND number >= ?2 AND number < ?3 ORDER BY number LIMIT 16";
        let count = "SELECT coalesce(max(number) + 1, 0) FROM parts WHERE set_id = ?1";
        let count: i64 = self
            .read()?
            .value(count, params![id.0])?
            .unwrap_or_default();

        let mut parts = Vec::new();
        while (parts.len() as i64) < count {
            let more = self
                .read()?
                .column(some, params![id.0, parts.len() as i64, count])?;
            if more.is_empty() {
                return Err(damaged("a set was replaced while it was read"));
            }
            parts.extend(more);
        }
        Ok(parts)
    }

    /// A set that has a name stays.
    pub(super) fn drop_sets(&self, ids: &[SetId]) -> Result<()> {
        match self {
            Self::Sqlite(own) => ids.iter().try_for_each(|id| own.drop_set(id.0)),
            Self::Shared(_) if ids.is_empty() => Ok(()),
            Self::Shared(own) => own.drop_unnamed_sets(),
        }
    }
}

/// Takes the names from the sets for which the condition holds, and returns those sets.
pub(super) fn unname(transaction: &mut Transaction<'_>, condition: &str) -> Result<Vec<SetId>> {
    let ids = transaction.column(
        &format!("DELETE FROM sets WHERE {condition} RETURNING id"),
        &[],
    )?;
    Ok(ids.into_iter().map(SetId).collect())
}

pub(super) fn id_of(transaction: &mut Transaction<'_>, name: &str) -> Result<Option<SetId>> {
    Ok(transaction
        .value("SELECT id FROM sets WHERE name = ?1", params![name])?
        .map(SetId))
}

const PARTS_BY_NAME: &str =
    "SELECT bytes FROM parts WHERE set_id = (SELECT id FROM sets WHERE name = ?1) ORDER BY number";

/// No parts if there is no such set.
pub(super) fn read(transaction: &mut Transaction<'_>, name: &str) -> Result<Vec<Vec<u8>>> {
    transaction.column(PARTS_BY_NAME, params![name])
}

/// The parts one after the other, with no second copy of them in memory.
pub(super) fn read_joined(transaction: &mut Transaction<'_>, name: &str) -> Result<Vec<u8>> {
    let size = "SELECT coalesce(sum(length(bytes)), 0) FROM parts JOIN sets ON set_id = id WHERE name = ?1";
    let size: Option<i64> = transaction.value(size, params![name])?;
    let mut joined = Vec::with_capacity(size.unwrap_or_default() as usize);

    transaction.each_row(PARTS_BY_NAME, params![name], &mut |row| {
        row.iter().try_for_each(|part| {
            part.as_blob()
                .map(|bytes| joined.extend_from_slice(bytes))
                .map_err(damaged)
        })
    })?;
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

//! What a store keeps of a database that it follows: how far it has come, and what each row of each table says.
//!
//! A table's rows are one set of blocks. Each batch adds to the end of it, and a compaction rewrites what is before that.

use rand::RngExt;
use rusqlite::{Connection, OptionalExtension, Transaction, params};

use super::database::Store;
use super::sets::{self, Set};
use crate::error::Result;
use crate::input::Role;

const STATE: &str = "postgres";
const NAME: &str = "postgres name";
const ROLES: [Role; 3] = [Role::Titles, Role::Ratings, Role::Events];

type Blocks = Vec<Vec<u8>>;

pub(crate) enum TableRows {
    /// Of a snapshot. They replace whatever was there.
    All(Vec<(Role, Blocks)>),
    Changes(Vec<(Role, Blocks)>),
}

/// What must be stored in the same transaction as the data that it led to.
pub(crate) struct SourceProgress {
    pub state: String,
    pub rows: TableRows,
}

fn set_name(role: Role) -> String {
    format!("postgres {}", role.name())
}

fn setting(connection: &Connection, name: &str) -> Result<Option<String>> {
    Ok(connection
        .query_row("SELECT value FROM settings WHERE name = ?", [name], |row| {
            row.get(0)
        })
        .optional()?)
}

impl SourceProgress {
    /// The sets that it replaces.
    pub(super) fn sets(&self) -> Vec<Set<'_>> {
        let TableRows::All(tables) = &self.rows else {
            return Vec::new();
        };
        let blocks = |role| {
            tables
                .iter()
                .filter(move |(own, _)| *own == role)
                .flat_map(|(_, blocks)| blocks)
                .map(Vec::as_slice)
        };
        ROLES
            .map(|role| (set_name(role), blocks(role).collect()))
            .into()
    }

    /// Writes all the rest.
    pub(super) fn write(&self, transaction: &Transaction<'_>) -> Result<()> {
        transaction
            .prepare_cached("INSERT OR REPLACE INTO settings VALUES (?, ?)")?
            .execute([STATE, &self.state])?;
        let TableRows::Changes(tables) = &self.rows else {
            return Ok(());
        };

        let mut append = transaction.prepare_cached(
            "INSERT INTO parts SELECT id, coalesce((SELECT max(number) + 1 FROM parts WHERE set_id = id), 0), ? FROM sets WHERE name = ?",
        )?;
        for (role, blocks) in tables {
            for block in blocks {
                append.execute(params![block, set_name(*role)])?;
            }
        }
        Ok(())
    }
}

impl Store {
    /// `None` unless it follows a database.
    pub fn source_state(&self) -> Result<Option<String>> {
        if self.format < 2 {
            Ok(None)
        } else {
            setting(&*self.connection()?, STATE)
        }
    }

    /// The name of whatever this store makes in a database. It is drawn once, and stored before it is used.
    pub fn source_name(&self) -> Result<String> {
        let (connection, drawn) = (
            self.connection()?,
            format!("reelflow_{:012x}", rand::rng().random::<u64>() >> 16),
        );
        connection.execute(
            "INSERT OR IGNORE INTO settings VALUES (?, ?)",
            [NAME, &drawn],
        )?;
        Ok(setting(&connection, NAME)?.unwrap_or(drawn))
    }

    /// For progress that changes no view.
    pub fn save_source(&self, progress: &SourceProgress) -> Result<()> {
        let mut connection = self.connection()?;
        let transaction = connection.transaction()?;
        progress.write(&transaction)?;
        Ok(transaction.commit()?)
    }

    pub fn table_rows(&self, role: Role) -> Result<Blocks> {
        sets::read(&*self.connection()?, &set_name(role))
    }

    /// Replaces the blocks that a table has now. Those that are added meanwhile stay after them.
    pub fn rewrite_table_rows(
        &self,
        role: Role,
        rewrite: impl FnOnce(Blocks) -> Result<Blocks>,
    ) -> Result<()> {
        let name = set_name(role);
        let Some(old_id) = sets::id_of(&*self.connection()?, &name)? else {
            return Ok(());
        };
        let old = self.read_in_turns(old_id)?;
        let old_count = old.len() as i64;
        if old.is_empty() {
            return Ok(());
        }

        let new = rewrite(old)?;
        self.replace_sets(&[(name.clone(), new.iter().map(Vec::as_slice).collect())], |transaction| {
            let values = params![sets::id_of(transaction, &name)?, new.len() as i64, old_id, old_count];
            transaction.execute("UPDATE parts SET set_id = ?1, number = number - ?4 + ?2 WHERE set_id = ?3 AND number >= ?4", values)?;
            Ok(())
        })
    }

    /// The data stays.
    pub fn forget_source(&self) -> Result<()> {
        let mut connection = self.connection()?;
        let transaction = connection.transaction()?;
        transaction.execute("DELETE FROM settings WHERE name = ?", [STATE])?;
        transaction.execute(
            "DELETE FROM sets WHERE name IN (?, ?, ?)",
            ROLES.map(set_name),
        )?;
        transaction.commit()?;

        drop(connection);
        self.drop_unnamed_sets()
    }
}

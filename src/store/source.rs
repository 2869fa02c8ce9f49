//! What a store keeps of a database that it follows: how far it has come, and what each row of each table says.
//!
//! A table's rows are one set of blocks. Each batch adds to the end of it, and a compaction rewrites what is before that.

use rand::RngExt;

use super::facts::{set_setting, setting};
use super::handle::Store;
use super::sets::{self, Set};
use super::sql::{Transaction, params};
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
            .map(|role| Set::new(set_name(role), blocks(role)))
            .into()
    }

    /// Writes all the rest.
    pub(super) fn write(&self, transaction: &mut Transaction<'_>) -> Result<()> {
        set_setting(transaction, STATE, &self.state)?;
        let TableRows::Changes(tables) = &self.rows else {
            return Ok(());
        };

        let append = "INSERT INTO parts SELECT id, coalesce((SELECT max(number) + 1 FROM parts WHERE set_id = id), 0), ?1 FROM sets WHERE name = ?2";
        for (role, blocks) in tables {
            for block in blocks {
                transaction.execute(append, params![block, set_name(*role)])?;
            }
        }
        Ok(())
    }
}

impl Store {
    /// `None` unless it follows a database.
    pub fn source_state(&self) -> Result<Option<String>> {
        if self.format() < 2 {
            Ok(None)
        } else {
            setting(&mut self.read()?, STATE)
        }
    }

    /// The name of whatever this store makes in a database. It is drawn once, and stored before it is used.
    pub fn source_name(&self) -> Result<String> {
        let drawn = format!("reelflow_{:012x}", rand::rng().random::<u64>() >> 16);
        let mut transaction = self.write()?;
        transaction.execute(
            "INSERT INTO settings VALUES (?1, ?2) ON CONFLICT DO NOTHING",
            params![NAME, drawn],
        )?;
        let name = setting(&mut transaction, NAME)?;
        transaction.commit().map(|()| name.unwrap_or(drawn))
    }

    /// For progress that changes no view.
    pub fn save_source(&self, progress: &SourceProgress) -> Result<()> {
        let mut transaction = self.write()?;
        transaction.require_duty()?;
        progress.write(&mut transaction)?;
        transaction.commit()
    }

    pub fn table_rows(&self, role: Role) -> Result<Blocks> {
        sets::read(&mut self.read()?, &set_name(role))
    }

    /// Replaces the blocks that a table has now. Those that are added meanwhile stay after them.
    pub fn rewrite_table_rows(
        &self,
        role: Role,
        rewrite: impl FnOnce(Blocks) -> Result<Blocks>,
    ) -> Result<()> {
        let name = set_name(role);
        let Some(old_id) = sets::id_of(&mut self.read()?, &name)? else {
            return Ok(());
        };
        let old = self.read_in_turns(old_id)?;
        let old_count = old.len() as i64;
        if old.is_empty() {
            return Ok(());
        }

        let new = rewrite(old)?;
        let set = [Set::new(name, new.iter().map(Vec::as_slice))];
        self.replace_sets(&set, |transaction| {
            transaction.require_duty()?;
            let values = params![set[0].id.0, new.len() as i64, old_id.0, old_count];
            transaction.execute("UPDATE parts SET set_id = ?1, number = number - ?4 + ?2 WHERE set_id = ?3 AND number >= ?4", values)
        })
    }

    /// The data stays. A shared store must be reserved.
    pub fn forget_source(&self) -> Result<()> {
        let dropped = self.announced(|transaction| {
            if let Some(facts) = super::facts::read(transaction)?
                && let Transaction::Shared(own) = transaction
            {
                own.start_new_history_if_reserved(facts.epoch)?;
            }
            transaction.execute("DELETE FROM settings WHERE name = ?1", params![STATE])?;
            sets::unname(transaction, "name LIKE 'postgres %'")
        })?;
        self.drop_sets(&dropped)
    }
}

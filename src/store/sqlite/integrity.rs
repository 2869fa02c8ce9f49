//! Checksums of everything that a store holds, so that a damaged one is refused and never served.
//!
//! Rows are checked in groups: each table is one, and so are the parts of each set. The table `checksums` has the sum of the
//! CRC-32s of each group's rows, so a changed row and a missing row both show. Triggers keep the sums in step with every
//! write. They are temporary, so the file stays one that any SQLite can read.

use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OptionalExtension};

use crate::error::Result;
use crate::store::sql::damaged;

const TABLES: [&str; 10] = [
    "facts", "sets", "settings", "batches", "erasures", "budget", "releases", "receipts", "models",
    "parts",
];
/// A batch that the checkpoint covers is never read, and only waits to be deleted.
const AFTER_CHECKPOINT: &str = "epoch > coalesce((SELECT checkpoint_epoch FROM facts), -1)";

/// How much of a store is checked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    /// What a query reads, which is neither the receipts nor the models.
    Data,
    Everything,
}

/// Damage to a model is no reason to refuse a store, since a model can be trained again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Condition {
    Whole,
    ModelsDamaged,
}

struct Group {
    name: String,
    table: &'static str,
    condition: String,
}

impl Group {
    fn of_table(table: &'static str) -> Self {
        let condition = if table == "batches" {
            AFTER_CHECKPOINT
        } else {
            "true"
        };
        Self {
            name: table.into(),
            table,
            condition: condition.into(),
        }
    }

    fn of_set(id: i64) -> Self {
        Self {
            name: format!("parts {id}"),
            table: "parts",
            condition: format!("set_id = {id}"),
        }
    }

    fn of_schema() -> Self {
        let condition = format!("name IN ('checksums', '{}')", TABLES.join("', '"));
        Self {
            name: "schema".into(),
            table: "sqlite_schema",
            condition,
        }
    }

    fn sum(&self, connection: &Connection) -> Result<i64> {
        let row = match self.table {
            // The other columns change in a `VACUUM`.
            "sqlite_schema" => "row_checksum(name, sql)".into(),
            table => checksum_of_row(connection, table, table)?,
        };
        let query = format!(
            "SELECT coalesce(sum({row}), 0) FROM {} WHERE {}",
            self.table, self.condition
        );
        Ok(connection.query_row(&query, [], |row| row.get(0))?)
    }

    fn is_whole(&self, connection: &Connection) -> Result<bool> {
        let query = "SELECT sum FROM checksums WHERE name = ?";
        let stored: Option<i64> = connection
            .query_row(query, [&self.name], |row| row.get(0))
            .optional()?;
        Ok(stored.unwrap_or(0) == self.sum(connection)?)
    }

    /// Takes the rows as they are for the right ones.
    fn seal(&self, connection: &Connection) -> Result<()> {
        let values = (&self.name, self.sum(connection)?);
        connection.execute("INSERT OR REPLACE INTO checksums VALUES (?, ?)", values)?;
        Ok(())
    }
}

/// Part of the store's format. It is never 0, so that every row shows in a sum.
fn row_checksum(row: &mut Context<'_>) -> rusqlite::Result<i64> {
    let mut hasher = crc32fast::Hasher::new();
    for place in 0..row.len() {
        let (tag, number, bytes): (u8, u64, &[u8]) = match row.get_raw(place) {
            ValueRef::Null => (0, 0, &[]),
            ValueRef::Integer(number) => (1, number as u64, &[]),
            ValueRef::Real(value) => (2, value.to_bits(), &[]),
            ValueRef::Text(bytes) => (3, bytes.len() as u64, bytes),
            ValueRef::Blob(bytes) => (4, bytes.len() as u64, bytes),
        };
        hasher.update(&[tag]);
        hasher.update(&number.to_le_bytes());
        hasher.update(bytes);
    }
    Ok(i64::from(hasher.finalize()) + 1)
}

/// Every connection needs this before it checks or writes.
pub(super) fn add_function(connection: &Connection) -> Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8
        | FunctionFlags::SQLITE_DETERMINISTIC
        | FunctionFlags::SQLITE_INNOCUOUS;
    Ok(connection.create_scalar_function("row_checksum", -1, flags, row_checksum)?)
}

/// The SQL for the checksum of a table's row that goes by the name `row`.
fn checksum_of_row(connection: &Connection, table: &str, row: &str) -> Result<String> {
    let query =
        "SELECT group_concat(? || '.' || name, ', ' ORDER BY cid) FROM pragma_table_info(?)";
    let columns: String = connection.query_row(query, [row, table], |found| found.get(0))?;
    Ok(format!("row_checksum({columns})"))
}

/// Makes every write of this connection keep the sums.
pub(super) fn keep_sums(connection: &Connection) -> Result<()> {
    // Without this, the rows that an `INSERT OR REPLACE` deletes would fire no trigger.
    let mut sql = "PRAGMA recursive_triggers = ON;".to_owned();
    for table in TABLES {
        let change = |row: &str, sign: char| -> Result<String> {
            let (group, condition) = match table {
                "parts" => (format!("'parts ' || {row}.set_id"), "true".into()),
                "batches" => (format!("'{table}'"), format!("{row}.{AFTER_CHECKPOINT}")),
                _ => (format!("'{table}'"), "true".into()),
            };
            Ok(format!(
                "INSERT INTO checksums SELECT {group}, {sign}{} WHERE {condition} ON CONFLICT DO UPDATE SET sum = sum + excluded.sum;",
                checksum_of_row(connection, table, row)?
            ))
        };
        let (add, subtract) = (change("NEW", '+')?, change("OLD", '-')?);
        for (event, body) in [
            ("INSERT", add.clone()),
            ("DELETE", subtract.clone()),
            ("UPDATE", subtract + &add),
        ] {
            sql += &format!(
                "CREATE TEMP TRIGGER sum_{table}_{event} AFTER {event} ON {table} BEGIN {body} END;"
            );
        }
    }
    Ok(connection.execute_batch(&sql)?)
}

fn named_sets(connection: &Connection) -> Result<Vec<(String, i64)>> {
    let mut sets = connection.prepare("SELECT name, id FROM sets")?;
    Ok(sets
        .query_map([], |row| row.try_into())?
        .collect::<Result<_, _>>()?)
}

/// For a store that comes from a format without checksums.
pub(super) fn seal_all(connection: &Connection) -> Result<()> {
    let tables = TABLES
        .into_iter()
        .filter(|table| *table != "parts")
        .map(Group::of_table);
    let sets = named_sets(connection)?
        .into_iter()
        .map(|(_, id)| Group::of_set(id));
    tables
        .chain(sets)
        .chain([Group::of_schema()])
        .try_for_each(|group| group.seal(connection))
}

/// For the log once the checkpoint has moved, and for the models once damaged ones are dropped.
pub(super) fn seal_table(connection: &Connection, table: &'static str) -> Result<()> {
    Group::of_table(table).seal(connection)
}

/// Forgets the sums of the sets that have neither a name nor parts.
pub(super) fn forget_dropped_sets(connection: &Connection) -> Result<()> {
    connection.execute(
        "DELETE FROM checksums WHERE name LIKE 'parts %' AND name NOT IN (SELECT 'parts ' || id FROM sets)
            AND NOT EXISTS (SELECT 1 FROM parts WHERE set_id = CAST(substr(checksums.name, 7) AS INTEGER))",
        [],
    )?;
    Ok(())
}

/// Reads one moment of the store, twice over: once for SQLite's own structure, and once for the sums.
pub(super) fn check(connection: &mut Connection, scope: Scope) -> Result<Condition> {
    let moment = connection.transaction()?;
    let require = |group: Group, what: &str| match group.is_whole(&moment)? {
        true => Ok(()),
        false => Err(damaged(format!("the checksum of {what} is wrong"))),
    };
    let is_read =
        |table: &&str| scope == Scope::Everything || !["receipts", "models"].contains(table);

    require(Group::of_schema(), "its schema")?;
    let structures = match scope {
        Scope::Everything => vec!["1"],
        Scope::Data => TABLES.into_iter().filter(is_read).collect(),
    };
    for structure in structures {
        let finding: String =
            moment.query_row(&format!("PRAGMA integrity_check({structure})"), [], |row| {
                row.get(0)
            })?;
        if finding != "ok" {
            return Err(damaged(finding.replace('\n', " ")));
        }
    }

    let mut models = Vec::new();
    for table in TABLES.into_iter().filter(is_read) {
        match table {
            "parts" => {}
            "models" => models.push(Group::of_table(table)),
            _ => require(Group::of_table(table), &format!("its table of {table}"))?,
        }
    }
    for (name, id) in named_sets(&moment)? {
        if !name.starts_with("model ") {
            require(Group::of_set(id), &format!("its {name}"))?;
        } else if scope == Scope::Everything {
            models.push(Group::of_set(id));
        }
    }

    for group in models {
        if !group.is_whole(&moment)? {
            return Ok(Condition::ModelsDamaged);
        }
    }
    Ok(Condition::Whole)
}

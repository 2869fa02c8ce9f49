//! Copies a store row by row, which works between its two kinds.

use super::handle::Store;
use super::sql::{AsValue, Transaction};
use crate::domain::Epoch;
use crate::error::{Error, Result};

/// Each table with its columns, and which of its rows count. The facts come first, since a folder's checksum of the log depends on them.
const TABLES: [(&str, &str, &str); 10] = [
    (
        "facts",
        r#""only", checkpoint_epoch, epoch, scale, scale_is_stated, lists_rated_ids, timed"#,
        "true",
    ),
    ("sets", "name, id", "true"),
    (
        "parts",
        "set_id, number, bytes",
        "set_id IN (SELECT id FROM sets)",
    ),
    (
        "batches",
        "epoch, updates, erases, body",
        "epoch > (SELECT checkpoint_epoch FROM facts)",
    ),
    ("receipts", "key, digest, epoch, time, warnings", "true"),
    ("budget", r#""only", millionths"#, "true"),
    (
        "releases",
        "number, epoch, millionths, titles_per_user, scale",
        "true",
    ),
    ("settings", "name, value", "true"),
    (
        "models",
        "name, version, checksum, epoch, trained_at, seconds",
        "true",
    ),
    ("erasures", "epoch, users", "true"),
];

impl Store {
    /// Refuses a store that holds data, and keeps other instances from giving it any.
    pub fn reserve_for_copy(&self) -> Result<()> {
        let is_new = || Ok(self.facts()?.is_none());
        self.reserve_if(is_new)?;
        match is_new()? {
            true => Ok(()),
            false => Err(Error::usage(format!(
                "{} holds a store already; copy to a new database, or name a new ?schema=",
                self.name()
            ))),
        }
    }

    /// Writes one moment of this store into a new one, in one transaction. Both must have this release's format.
    pub fn copy_rows_to(&self, other: &Self) -> Result<()> {
        let (mut from, mut to) = (self.read()?, other.write()?);
        let epoch: Option<i64> = from.value("SELECT epoch FROM facts", &[])?;
        if let Transaction::Shared(own) = &mut to {
            own.start_new_history_if_reserved(Epoch(epoch.unwrap_or_default() as u64))?;
        }

        for (table, columns, condition) in TABLES {
            let places: Vec<String> = (1..=columns.split(',').count())
                .map(|place| format!("?{place}"))
                .collect();
            let insert = format!(
                "INSERT INTO {table} ({columns}) VALUES ({})",
                places.join(", ")
            );
            to.execute(&format!("DELETE FROM {table}"), &[])?;
            from.each_row(
                &format!("SELECT {columns} FROM {table} WHERE {condition}"),
                &[],
                &mut |row| {
                    to.execute(
                        &insert,
                        &Vec::from_iter(row.iter().map(|value| value as &dyn AsValue)),
                    )
                },
            )?;
        }
        to.commit()
    }
}

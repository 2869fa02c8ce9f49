//! The tables of each store format, and the way from each to the next.

use std::path::Path;

use rusqlite::{Connection, Transaction, params};

use super::integrity;
use crate::error::{Error, Result};
use crate::store::receipts::hashed_key;
use crate::store::sql::damaged;

/// Raised with every change to the schema or to an encoding, together with a step in [`migrate`].
pub(in crate::store) const FORMAT: i64 = 3;
/// The first format with checksums.
pub(in crate::store) const CHECKSUMMED: i64 = 3;
/// The format of a database with nothing in it.
pub(super) const EMPTY: i64 = 0;
/// "reel"
const APPLICATION_ID: i64 = 0x7265_656c;

const FORMAT_1: &str = "
    CREATE TABLE facts (
        only INTEGER PRIMARY KEY CHECK (only = 1), checkpoint_epoch INTEGER NOT NULL, epoch INTEGER NOT NULL,
        scale TEXT NOT NULL, scale_is_stated INTEGER NOT NULL, lists_rated_ids INTEGER NOT NULL, timed INTEGER);
    CREATE TABLE sets (name TEXT PRIMARY KEY, id INTEGER NOT NULL);
    CREATE TABLE parts (set_id INTEGER NOT NULL, number INTEGER NOT NULL, bytes BLOB NOT NULL, UNIQUE (set_id, number));
    CREATE TABLE batches (epoch INTEGER PRIMARY KEY, updates INTEGER NOT NULL, erases INTEGER NOT NULL, body BLOB NOT NULL);
    CREATE TABLE receipts (key TEXT PRIMARY KEY, digest BLOB NOT NULL, epoch INTEGER NOT NULL, time INTEGER NOT NULL);
    CREATE INDEX receipts_by_time ON receipts (time);
    CREATE TABLE budget (only INTEGER PRIMARY KEY CHECK (only = 1), millionths INTEGER NOT NULL);
    CREATE TABLE releases (
        number INTEGER PRIMARY KEY, epoch INTEGER NOT NULL, millionths INTEGER NOT NULL,
        titles_per_user INTEGER NOT NULL, scale TEXT NOT NULL);
";

/// Format 1 kept neither the epoch of a model beside it nor the number of users that a batch erased.
const FORMAT_2: &str = "
    CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE models (
        name TEXT PRIMARY KEY, version INTEGER NOT NULL, checksum INTEGER, epoch INTEGER NOT NULL,
        trained_at INTEGER, seconds REAL);
    CREATE TABLE erasures (epoch INTEGER PRIMARY KEY, users INTEGER NOT NULL);
    ALTER TABLE receipts ADD COLUMN warnings TEXT;

    INSERT INTO models SELECT substr(name, 7), 1, NULL, 0, NULL, NULL FROM sets WHERE name LIKE 'model %';
    INSERT INTO erasures SELECT epoch, 1 FROM batches WHERE erases;
    UPDATE facts SET scale = '' WHERE epoch = 0 AND timed IS NULL AND NOT scale_is_stated;
";

const FORMAT_3: &str =
    "CREATE TABLE checksums (name TEXT PRIMARY KEY, sum INTEGER NOT NULL) WITHOUT ROWID;";

pub(super) fn format_of(connection: &Connection, folder: &Path) -> Result<i64> {
    let unreadable = |error| Error::Store(format!("{}: {error}", folder.display()));
    let number = |pragma| {
        connection
            .pragma_query_value(None, pragma, |row| row.get::<_, i64>(0))
            .map_err(unreadable)
    };

    let cause = match (number("application_id")?, number("user_version")?) {
        (0, 0) if number("schema_version")? == 0 => return Ok(EMPTY),
        // One changed bit of the format's number must not switch the checks off.
        (APPLICATION_ID, ..CHECKSUMMED) if connection.table_exists(None, "checksums")? => {
            return Err(damaged("the number of its format is wrong"));
        }
        (APPLICATION_ID, format @ 1..=FORMAT) => return Ok(format),
        (APPLICATION_ID, format) => {
            format!(
                "has format {format}, from a newer reelflow; this one reads formats up to {FORMAT}"
            )
        }
        _ => "is not a reelflow store".into(),
    };
    Err(Error::Store(format!("{} {cause}", folder.display())))
}

/// Brings a database to [`FORMAT`] in one transaction, so a kill leaves it in the old format or the new.
pub(super) fn migrate(connection: &mut Connection, from: i64) -> Result<()> {
    let transaction = connection.transaction()?;
    if from < 1 {
        transaction.execute_batch(FORMAT_1)?;
    }
    if from < 2 {
        transaction.execute_batch(FORMAT_2)?;
        hash_receipt_keys(&transaction)?;
    }
    if from < 3 {
        transaction.execute_batch(FORMAT_3)?;
        integrity::seal_all(&transaction)?;
    }

    transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
    transaction.pragma_update(None, "user_version", FORMAT)?;
    Ok(transaction.commit()?)
}

fn hash_receipt_keys(transaction: &Transaction<'_>) -> Result<()> {
    let keys: Vec<String> = transaction
        .prepare("SELECT key FROM receipts")?
        .query_map([], |row| row.get(0))?
        .collect::<Result<_, _>>()?;

    let mut update = transaction.prepare("UPDATE receipts SET key = ? WHERE key = ?")?;
    for key in keys {
        update.execute(params![hashed_key(&key), key])?;
    }
    Ok(())
}

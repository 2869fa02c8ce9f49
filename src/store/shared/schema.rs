//! The tables of a shared store. They are those of a folder, with three more and a few more columns in the log.

use postgres_protocol::escape::escape_identifier;

use super::instance::Instance;
use crate::error::{Error, Result};
use crate::store::sql::params;
use crate::store::sqlite::FORMAT;

/// Blocks and models do not shrink, and a batch is soon dropped. So `EXTERNAL` spares the server from trying to compress them.
const TABLES: &str = r#"
    CREATE TABLE facts (
        "only" bigint PRIMARY KEY CHECK ("only" = 1), checkpoint_epoch bigint NOT NULL, epoch bigint NOT NULL,
        scale text NOT NULL, scale_is_stated bigint NOT NULL, lists_rated_ids bigint NOT NULL, timed bigint);
    CREATE TABLE sets (name text PRIMARY KEY, id bigint NOT NULL);
    CREATE TABLE parts (set_id bigint, number bigint, bytes bytea NOT NULL, PRIMARY KEY (set_id, number));
    ALTER TABLE parts ALTER bytes SET STORAGE EXTERNAL;
    CREATE TABLE batches (
        epoch bigint PRIMARY KEY, updates bigint NOT NULL, erases bigint NOT NULL, body bytea NOT NULL,
        origin text NOT NULL DEFAULT '', follows bigint NOT NULL DEFAULT 0, mark bigint NOT NULL DEFAULT 0);
    ALTER TABLE batches ALTER body SET STORAGE EXTERNAL;
    CREATE TABLE receipts (key bytea PRIMARY KEY, digest bytea NOT NULL, epoch bigint NOT NULL, time bigint NOT NULL, warnings text);
    CREATE INDEX receipts_by_time ON receipts (time);
    CREATE TABLE budget ("only" bigint PRIMARY KEY CHECK ("only" = 1), millionths bigint NOT NULL);
    CREATE TABLE releases (
        number bigint PRIMARY KEY, epoch bigint NOT NULL, millionths bigint NOT NULL, titles_per_user bigint NOT NULL, scale text NOT NULL);
    CREATE TABLE settings (name text PRIMARY KEY, value text NOT NULL);
    CREATE TABLE models (
        name text PRIMARY KEY, version bigint NOT NULL, checksum bigint, epoch bigint NOT NULL, trained_at bigint, seconds double precision);
    CREATE TABLE erasures (epoch bigint PRIMARY KEY, users bigint NOT NULL);

    CREATE TABLE head (
        "only" bigint PRIMARY KEY CHECK ("only" = 1), format bigint NOT NULL, mark bigint NOT NULL, revision bigint NOT NULL,
        models_from bigint NOT NULL);
    CREATE TABLE lease ("only" bigint PRIMARY KEY CHECK ("only" = 1), holder bigint NOT NULL, claim bigint NOT NULL, expires timestamptz NOT NULL);
    CREATE TABLE instances (id bigint PRIMARY KEY, epoch bigint NOT NULL, expires timestamptz NOT NULL);
    INSERT INTO lease VALUES (1, 0, 0, '-infinity')"#;

const HAS_HEAD: &str =
    "SELECT EXISTS (SELECT FROM pg_tables WHERE schemaname = ?1 AND tablename = 'head')";

impl Instance {
    /// Whether the schema holds a store. One that this release cannot read is refused.
    pub(super) fn has_tables(&self) -> Result<bool> {
        let mut moment = self.read()?;
        if moment.row(HAS_HEAD, params![self.schema])? != Some((true,)) {
            return Ok(false);
        }
        match moment.row("SELECT format FROM head", &[])? {
            Some((FORMAT,)) => Ok(true),
            Some((format,)) => Err(Error::Store(format!(
                "it has format {format}, from a newer reelflow; this one reads formats up to {FORMAT}"
            ))),
            None => Err(Error::Store("its table head is empty".into())),
        }
    }

    /// Several instances may start at once, and only the first makes them.
    pub(super) fn create_tables(&self) -> Result<()> {
        let mut transaction = self.write()?;
        transaction.execute(
            "SELECT pg_advisory_xact_lock(hashtext('reelflow'), hashtext(?1))",
            params![self.schema],
        )?;
        if transaction.row(HAS_HEAD, params![self.schema])? == Some((true,)) {
            return Ok(());
        }

        // Even with `IF NOT EXISTS`, making a schema needs a right that the owner of one may lack.
        let state = "SELECT current_setting('server_encoding'), EXISTS (SELECT FROM pg_namespace WHERE nspname = ?1)";
        let (encoding, has_schema): (String, bool) = transaction
            .row(state, params![self.schema])?
            .unwrap_or_default();
        if !["UTF8", "SQL_ASCII"].contains(&encoding.as_str()) {
            return Err(Error::Store(format!(
                "the database's encoding is {encoding}, and a store needs UTF8"
            )));
        }
        if !has_schema {
            transaction.execute_plain(&format!(
                "CREATE SCHEMA {}",
                escape_identifier(&self.schema)
            ))?;
        }
        TABLES
            .split(';')
            .try_for_each(|statement| transaction.execute_plain(statement))?;
        transaction.execute("INSERT INTO head VALUES (1, ?1, 0, 0, 0)", params![FORMAT])?;
        transaction.commit()
    }
}

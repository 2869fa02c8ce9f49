//! Writes and deletes large things a little at a time, since a batch needs the same connection.

use rusqlite::Params;

use super::database::SqliteStore;
use super::integrity;
use super::schema::CHECKSUMMED;
use crate::error::Result;

impl SqliteStore {
    /// Runs one statement, and then leaves the connection and the disk to the batches if any are coming.
    pub(in crate::store) fn execute_and_rest(
        &self,
        statement: &str,
        values: impl Params,
    ) -> Result<usize> {
        let (mut throttle, connection) = (self.throttle.lock(), self.connection()?);
        throttle.begin_turn();
        let changed = connection.execute(statement, values)?;
        drop(connection);
        throttle.rest();
        Ok(changed)
    }

    /// Drops the batches that the checkpoint covers.
    pub(in crate::store) fn drop_covered_batches(&self) -> Result<()> {
        let a_few = "DELETE FROM batches WHERE epoch IN (
            SELECT epoch FROM batches WHERE epoch <= (SELECT checkpoint_epoch FROM facts) ORDER BY epoch LIMIT 128)";
        while self.execute_and_rest(a_few, [])? > 0 {}
        Ok(())
    }

    /// Drops the parts of a set that has no name.
    pub(in crate::store) fn drop_set(&self, id: i64) -> Result<()> {
        // One large part, or many small ones.
        let a_few = "DELETE FROM parts WHERE ?1 NOT IN (SELECT id FROM sets) AND rowid IN (
            SELECT part FROM (
                SELECT part, sum(size) OVER (ORDER BY number) - size AS before
                FROM (SELECT rowid AS part, number, length(bytes) AS size FROM parts WHERE set_id = ?1 ORDER BY number LIMIT 512))
            WHERE before < 262144)";
        while self.execute_and_rest(a_few, [id])? > 0 {}
        self.forget_sums_of_dropped_sets()
    }

    /// Drops what a writer left behind when it was killed.
    pub(super) fn drop_unnamed_sets(&self) -> Result<()> {
        self.connection()?.execute(
            "DELETE FROM parts WHERE set_id NOT IN (SELECT id FROM sets)",
            [],
        )?;
        self.forget_sums_of_dropped_sets()
    }

    pub(super) fn drop_damaged_models(&self) -> Result<()> {
        let mut connection = self.connection()?;
        let transaction = connection.transaction()?;
        transaction
            .execute_batch("DELETE FROM models; DELETE FROM sets WHERE name LIKE 'model %';")?;
        integrity::seal_table(&transaction, "models")?;
        Ok(transaction.commit()?)
    }

    fn forget_sums_of_dropped_sets(&self) -> Result<()> {
        if self.format < CHECKSUMMED {
            return Ok(());
        }
        integrity::forget_dropped_sets(&*self.connection()?)
    }
}

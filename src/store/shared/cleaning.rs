//! Deletes the rows that no instance needs any more, and has the server use their room again.

use std::time::{Duration, Instant};

use postgres_protocol::escape::escape_identifier;

use super::instance::Instance;
use super::lease::HEARTBEAT;
use crate::error::{Error, Result};
use crate::store::sql::params;

/// An instance that is up to date says so within a heartbeat.
const LONGEST_WAIT_FOR_READERS: Duration = Duration::from_secs(3);
const COVERED: &str = "epoch <= (SELECT checkpoint_epoch FROM facts)";

impl Instance {
    /// Another instance's parts cannot be seen before they are named, so this never takes one that is being written.
    pub(in crate::store) fn drop_unnamed_sets(&self) -> Result<()> {
        let mut transaction = self.write()?;
        transaction.execute(
            "DELETE FROM parts WHERE set_id NOT IN (SELECT id FROM sets)",
            &[],
        )?;
        transaction.commit()?;
        self.vacuum("parts")
    }

    /// Drops the batches that the checkpoint covers and every living instance has applied. Returns whether that was all that it covers.
    pub(in crate::store) fn drop_covered_batches(&self) -> Result<bool> {
        let started = Instant::now();
        let is_done = loop {
            let mut transaction = self.write()?;
            transaction.execute(
                "DELETE FROM instances WHERE expires < clock_timestamp()",
                &[],
            )?;
            let applied = "epoch <= ALL (SELECT epoch FROM instances WHERE id <> ?1)";
            transaction.execute(
                &format!("DELETE FROM batches WHERE {COVERED} AND {applied}"),
                params![self.id],
            )?;
            let is_done = transaction.row(
                &format!("SELECT EXISTS (SELECT FROM batches WHERE {COVERED})"),
                &[],
            )? == Some((false,));
            transaction.commit()?;

            if is_done || started.elapsed() >= LONGEST_WAIT_FOR_READERS {
                break is_done;
            }
            std::thread::sleep(HEARTBEAT / 2);
        };
        self.vacuum("batches").map(|()| is_done)
    }

    pub(in crate::store) fn scrub(&self) -> Result<()> {
        self.drop_unnamed_sets()?;
        match self.drop_covered_batches()? {
            true => Ok(()),
            false => Err(Error::Unavailable(
                "another instance still reads the batches before the checkpoint".into(),
            )),
        }
    }

    /// Cutting the table's file short would lock writers out.
    fn vacuum(&self, table: &str) -> Result<()> {
        self.run_alone(&format!(
            "VACUUM (TRUNCATE false) {}.{table}",
            escape_identifier(&self.schema)
        ))
    }
}

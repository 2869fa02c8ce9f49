//! Notices the changes to a table that the stream does not tell of.
//!
//! Some end following. Others may have changed rows or not, and the catalogs cannot say which: a rewrite, an altered type,
//! a renamed label, a partition that is new or was away. Those mark partitions as stale, and the follower reads them again.

use super::catalog::{Column, Description};
use super::table::{Table, partitions_of};
use crate::postgres::position::{Lsn, Oid};
use crate::postgres::rows::datum::TypeClass;
use crate::postgres_client::connection::Connection;
use crate::postgres_client::fault::Fault;
use crate::text::excerpt;

/// What a look at a table has found since the last one.
pub(in crate::postgres) struct Findings {
    /// The partitions that have left.
    pub gone: Vec<Oid>,
    /// Those whose rows may have changed.
    pub suspect: Vec<Oid>,
}

/// Returns a position past every transaction that can be seen now. The stream reaches it even if the server is idle,
/// since the commit of this very statement has the log flushed.
pub(in crate::postgres) fn mark_log(connection: &mut Connection) -> Result<Lsn, Fault> {
    connection
        .value("SELECT pg_current_wal_insert_lsn(), txid_current()")?
        .parse()
}

impl Table {
    pub fn changed(&self, how: impl std::fmt::Display) -> Fault {
        Fault::Diverged(format!("the table {} has changed: {how}", self.name))
    }

    pub fn converted(&self, column: &str) -> Fault {
        self.changed(format!("its column {} was converted", excerpt(column)))
    }

    /// Has these partitions read again.
    pub fn mark_stale(
        &mut self,
        partitions: &[Oid],
        connection: &mut Connection,
    ) -> Result<(), Fault> {
        if !partitions.is_empty() {
            self.reread_after = Some(mark_log(connection)?);
        }
        for partition in &mut self.partitions {
            partition.is_stale |= partitions.contains(&partition.id);
        }
        Ok(())
    }

    pub fn mark_fresh(&mut self) {
        self.partitions
            .iter_mut()
            .for_each(|partition| partition.is_stale = false);
        (
            self.reread_after,
            self.altered_column,
            self.expects_differences,
        ) = (None, None, false);
    }

    /// Brings the record up to date, unless a change ends following.
    pub fn look_again(&mut self, connection: &mut Connection) -> Result<Findings, Fault> {
        let description = Description::read(connection, self.id)?
            .ok_or_else(|| self.changed("it was dropped"))?;
        if description.root.name != self.name {
            return Err(self.changed(format!("it is now {}", description.root.name)));
        }
        let columns = self.present_columns(&description)?;
        if let Some(obstacle) = self.obstacle(&description) {
            return Err(Fault::Diverged(obstacle));
        }

        let (mut partitions, mut suspect, mut has_new_file) =
            (partitions_of(&description), Vec::new(), false);
        for new in &mut partitions {
            let Some(old) = self.partitions.iter().find(|old| old.id == new.id) else {
                // It may have come with rows, which are in no stream. The catalogs cannot rule that out.
                suspect.push(new.id);
                continue;
            };

            // What happened to it while it stood alone is in no stream. Before version 15, nor is what came after.
            let (stood_alone, was_rewritten) = (old.attached != new.attached, old.file != new.file);
            suspect.extend((stood_alone || was_rewritten).then_some(new.id));
            self.expects_differences |= stood_alone;
            has_new_file |= was_rewritten;
            new.is_stale = old.is_stale;
        }

        for (old, new) in self.columns.iter().zip(&columns) {
            // `ALTER COLUMN … TYPE … USING` can change every value and keep the type.
            let is_altered =
                new.type_id != old.type_id || (has_new_file && new.version != old.version);
            if is_altered {
                self.altered_column = Some(old.name.clone());
            }
            let reads_differently = new.labels_version != old.labels_version
                || TypeClass::of(new) != TypeClass::of(old);
            self.expects_differences |= reads_differently;
            if is_altered || reads_differently {
                suspect = partitions.iter().map(|partition| partition.id).collect();
            }
        }

        self.columns = columns;
        let before = std::mem::replace(&mut self.partitions, partitions);
        let gone = before
            .iter()
            .map(|partition| partition.id)
            .filter(|id| !self.has_partition(*id));
        Ok(Findings {
            gone: gone.collect(),
            suspect,
        })
    }

    /// The columns that are read, as they are now.
    fn present_columns(&self, description: &Description) -> Result<Vec<Column>, Fault> {
        let present = |old: &Column| match description.column(&old.name) {
            Some(new) if new.number == old.number => {
                let is_alike =
                    new.type_id == old.type_id || TypeClass::of(new) == TypeClass::of(old);
                is_alike
                    .then(|| new.clone())
                    .ok_or_else(|| self.converted(&old.name))
            }
            _ => Err(self.changed(format!(
                "its column {} was dropped or renamed",
                excerpt(&old.name)
            ))),
        };
        self.columns.iter().map(present).collect()
    }
}

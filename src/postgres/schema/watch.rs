//! Notices the changes to a table that the stream does not tell of.

use super::catalog::{Description, Relation};
use super::table::{Table, partitions_of};
use crate::postgres::client::connection::Connection;
use crate::postgres::fault::Fault;
use crate::postgres::position::Oid;
use crate::text::excerpt;

impl Table {
    pub fn changed(&self, how: impl std::fmt::Display) -> Fault {
        Fault::TableChanged(format!("the table {} has changed: {how}", self.name))
    }

    /// Brings the record up to date with harmless changes, and returns the partitions that have left.
    pub fn look_again(&mut self, connection: &mut Connection) -> Result<Vec<Oid>, Fault> {
        let description = Description::read(connection, self.id)?
            .ok_or_else(|| self.changed("it was dropped"))?;
        if description.root.name != self.name {
            return Err(self.changed(format!("it is now {}", description.root.name)));
        }

        let partitions = partitions_of(&description);
        let is_rewritten = partitions.iter().any(|new| {
            self.partitions
                .iter()
                .any(|old| old.id == new.id && old.file != new.file)
        });
        let mut columns = Vec::new();
        for old in &self.columns {
            let fault = |how| self.changed(format!("its column {} {how}", excerpt(&old.name)));
            let new = description
                .column(&old.name)
                .filter(|new| new.number == old.number);
            let new = new.ok_or_else(|| fault("was dropped or renamed"))?;
            // `ALTER COLUMN … TYPE … USING` can change every value and keep the type.
            if new.type_id != old.type_id || (is_rewritten && new.version != old.version) {
                return Err(fault("was converted"));
            }
            columns.push(new.clone());
        }
        if let Some(obstacle) = self.obstacle(&description) {
            return Err(Fault::TableChanged(obstacle));
        }

        let is_known = |relation: &Relation| {
            self.partitions
                .iter()
                .any(|old| (old.id, old.attached) == (relation.id, relation.attached))
        };
        for relation in description
            .partitions()
            .filter(|relation| !is_known(relation))
        {
            if self.came_with_rows(relation, connection)? {
                return Err(self.changed(format!("{} was attached with rows in it", relation.name)));
            }
        }

        self.columns = columns;
        let before = std::mem::replace(&mut self.partitions, partitions);
        Ok(before
            .into_iter()
            .map(|partition| partition.id)
            .filter(|id| !self.has_partition(*id))
            .collect())
    }

    /// Whether a partition has rows from before it was attached, which are in no stream.
    fn came_with_rows(
        &self,
        partition: &Relation,
        connection: &mut Connection,
    ) -> Result<bool, Fault> {
        let id = partition.id;
        if connection.holds(&format!("pg_relation_size({id}) = 0"))? {
            return Ok(false);
        }

        // Through the parent, all partitions are scanned.
        let may_read = connection.holds(&format!("has_table_privilege({id}, 'SELECT')"))?;
        let (rows, existed_before) = (
            if may_read {
                &partition.name
            } else {
                &self.name
            },
            partition.created != partition.attached,
        );
        connection.holds(&format!(
            "EXISTS (SELECT FROM {rows} AS found, pg_inherits AS link WHERE found.tableoid = {id} AND link.inhrelid = {id} AND (
                ({existed_before} AND age(found.xmin) > age(link.xmin))
                OR (found.xmin = link.xmin AND found.cmin::text::int8 < link.cmin::text::int8)))"
        ))
    }
}

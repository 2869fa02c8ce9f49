//! How one table is read. A store keeps this as JSON, so a field is never renamed.

use postgres_protocol::escape::escape_identifier;
use serde::{Deserialize, Serialize};

use super::catalog::{Column, Description, Identity, Kind, Relation, Version};
use crate::input::{Role, TableLayout};
use crate::postgres::position::Oid;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::postgres) struct Partition {
    pub id: Oid,
    pub attached: Version,
    pub file: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::postgres) struct Table {
    pub role: Role,
    pub id: Oid,
    /// With its schema, and quoted for SQL.
    pub name: String,
    /// Those that are read, and those of the key.
    pub columns: Vec<Column>,
    /// The places of the columns that tell one row from another: its key's, or else all.
    pub key: Vec<usize>,
    pub layout: TableLayout,
    /// A table that has none is its own.
    pub partitions: Vec<Partition>,
}

impl Table {
    /// `layout` counts in `columns`, which are among the description's.
    pub fn new(
        role: Role,
        description: &Description,
        columns: &[&Column],
        mut layout: TableLayout,
    ) -> Self {
        let mut kept: Vec<Column> = Vec::new();
        let mut place_of = |column: &Column| {
            kept.iter()
                .position(|known| known.number == column.number)
                .unwrap_or_else(|| {
                    kept.push(column.clone());
                    kept.len() - 1
                })
        };
        layout.renumber(|place| place_of(columns[place]));
        let key: Vec<usize> = description
            .root
            .key
            .iter()
            .filter_map(|name| description.column(name))
            .map(place_of)
            .collect();

        Self {
            role,
            id: description.root.id,
            name: description.root.name.clone(),
            key: if key.is_empty() {
                (0..kept.len()).collect()
            } else {
                key
            },
            columns: kept,
            layout,
            partitions: partitions_of(description),
        }
    }

    /// For a snapshot, which reads whatever partitions there are.
    pub fn adopt_partitions(&mut self, description: &Description) {
        self.partitions = partitions_of(description);
    }

    pub fn has_partition(&self, id: Oid) -> bool {
        self.partitions.iter().any(|partition| partition.id == id)
    }

    pub fn is_partitioned(&self) -> bool {
        !self.has_partition(self.id)
    }

    /// Whether the stream says which row an update or a delete is about.
    fn is_identified_in(&self, relation: &Relation) -> bool {
        match relation.identity {
            Identity::Full => true,
            Identity::Key => self
                .key
                .iter()
                .all(|&place| relation.key.contains(&self.columns[place].name)),
            Identity::Nothing => false,
        }
    }

    /// Why the table cannot be followed, and what would help.
    pub fn obstacle(&self, description: &Description) -> Option<String> {
        let name = &self.name;
        if let Some(other) = description
            .partitions()
            .find(|relation| relation.kind != Kind::Table)
        {
            return Some(format!(
                "{} is a view or a foreign table, which cannot be followed; name the table behind it",
                other.name
            ));
        }
        if description.root.kind == Kind::Table && !description.descendants.is_empty() {
            return Some(format!(
                "other tables inherit from {name}, which cannot be followed; only declared partitions can"
            ));
        }
        if let Some(column) = self.columns.iter().find(|column| column.is_generated) {
            let column = escape_identifier(&column.name);
            return Some(format!(
                "the column {column} of {name} is generated, so its changes are not published; read another, or run: \
                 ALTER TABLE {name} ALTER COLUMN {column} DROP EXPRESSION;"
            ));
        }

        let statements = |is_unfit: &dyn Fn(&Relation) -> bool, action: &str| {
            let unfit = description
                .partitions()
                .filter(|relation| is_unfit(relation));
            let all: Vec<String> = unfit
                .map(|relation| format!("ALTER TABLE {} {action};", relation.name))
                .collect();
            (!all.is_empty()).then(|| all.join(" "))
        };
        let unlogged = statements(&|relation| !relation.is_logged, "SET LOGGED");
        let unidentified = statements(
            &|relation| !self.is_identified_in(relation),
            "REPLICA IDENTITY FULL",
        );

        unlogged.map(|sql| format!("{name} is unlogged, so its changes cannot be followed; run: {sql}")).or(unidentified.map(|sql| {
            format!(
                "{name} has no replica identity that tells its rows apart, so its deletes could not be followed, and \
                 publishing it could make the application's own updates fail; give it a primary key, or run: {sql}"
            )
        }))
    }
}

pub(super) fn partitions_of(description: &Description) -> Vec<Partition> {
    description
        .partitions()
        .map(
            |&Relation {
                 id, attached, file, ..
             }| Partition { id, attached, file },
        )
        .collect()
}

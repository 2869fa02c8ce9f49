//! How one table is read. A store keeps this as JSON, so a field is never renamed.

use postgres_protocol::escape::escape_identifier;
use serde::{Deserialize, Serialize};

use super::catalog::{Column, Description, Identity, Kind, Relation, Version};
use crate::input::{Role, TableLayout};
use crate::postgres::position::{Lsn, Oid};
use crate::postgres::rows::datum::TypeClass;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::postgres) struct Partition {
    pub id: Oid,
    pub attached: Version,
    pub file: u32,
    /// Whether its rows may have changed in a way that the stream does not tell.
    #[serde(default)]
    pub is_stale: bool,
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
    /// It is empty if the table is assembled.
    pub layout: TableLayout,
    /// Whether it is read by [feeds](super::feed), and not a row at a time.
    #[serde(default)]
    pub is_assembled: bool,
    /// A table that has none is its own.
    pub partitions: Vec<Partition>,
    /// The stale partitions are read again once the stream has passed this position.
    pub reread_after: Option<Lsn>,
    /// A column whose type was altered since the rows were last read. That is harmless only if no value changed.
    pub altered_column: Option<String>,
    /// Whether something else has happened since that is likely to have changed rows.
    #[serde(default)]
    pub expects_differences: bool,
}

impl Table {
    /// `layout` counts in the columns of these numbers. An assembled table has none.
    pub fn new(
        role: Role,
        description: &Description,
        numbers: &[i16],
        layout: Option<TableLayout>,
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
        for number in numbers {
            description
                .columns
                .iter()
                .find(|column| column.number == *number)
                .map(&mut place_of);
        }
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
            is_assembled: layout.is_none(),
            layout: layout.unwrap_or_default(),
            partitions: partitions_of(description),
            reread_after: None,
            altered_column: None,
            expects_differences: false,
        }
    }

    /// For a snapshot, which reads whatever partitions there are.
    pub fn adopt_partitions(&mut self, description: &Description) {
        self.partitions = partitions_of(description);
    }

    /// Whether its mirror has each row's values, and not only what the row says.
    pub fn keeps_values(&self) -> bool {
        self.is_assembled || self.role == Role::Titles
    }

    pub fn has_partition(&self, id: Oid) -> bool {
        self.partitions.iter().any(|partition| partition.id == id)
    }

    pub fn is_partitioned(&self) -> bool {
        !self.has_partition(self.id)
    }

    pub fn classes(&self) -> Vec<TypeClass> {
        self.columns.iter().map(TypeClass::of).collect()
    }

    pub fn stale_partitions(&self) -> impl Iterator<Item = Oid> {
        let stale = self
            .partitions
            .iter()
            .filter(|partition| partition.is_stale);
        stale.map(|partition| partition.id)
    }

    /// Whether two rows with the same key could say different things, so that the key must be unique.
    pub fn relies_on_key(&self) -> bool {
        self.key.len() < self.columns.len()
    }

    fn key_columns(&self) -> impl Iterator<Item = &Column> {
        self.key.iter().map(|&place| &self.columns[place])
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
            let (column, is_virtual) = (escape_identifier(&column.name), column.is_virtual);
            let remedy = match is_virtual {
                true => "put an ordinary column in its place".into(),
                false => format!("run: ALTER TABLE {name} ALTER COLUMN {column} DROP EXPRESSION;"),
            };
            return Some(format!(
                "the column {column} of {name} is generated, so its changes are not published; read another, or {remedy}"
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
        if let Some(sql) = statements(&|relation| !relation.is_logged, "SET LOGGED") {
            return Some(format!(
                "{name} is unlogged, so its changes cannot be followed; run: {sql}"
            ));
        }

        let is_unidentified = |relation: &Relation| {
            !self
                .key_columns()
                .all(|column| relation.identifies_by(column))
        };
        // A virtual column cannot be published, so no published table may have one in its replica identity.
        if let Some(column) = description.columns.iter().find(|column| column.is_virtual) {
            let is_unfit = |relation: &Relation| {
                relation.identity == Identity::Full || is_unidentified(relation)
            };
            if let Some(sql) = statements(&is_unfit, "REPLICA IDENTITY DEFAULT") {
                return Some(format!(
                    "{name} has the virtual generated column {}, so unless a key is its replica identity, publishing it \
                     makes the application's own updates fail; see that it has a primary key, and run: {sql}",
                    escape_identifier(&column.name)
                ));
            }
        }
        if let Some(sql) = statements(&is_unidentified, "REPLICA IDENTITY FULL") {
            return Some(format!(
                "{name} has no replica identity that tells its rows apart, so its deletes could not be followed, and \
                 publishing it could make the application's own updates fail; give it a primary key, or run: {sql}"
            ));
        }

        let is_in_key = |name: &String| self.key_columns().any(|column| column.name == *name);
        let is_unique = description
            .unique_keys
            .iter()
            .any(|key| key.iter().all(is_in_key));
        (self.relies_on_key() && !is_unique).then(|| {
            format!("the key by which the rows of {name} are remembered is no longer unique")
        })
    }
}

pub(super) fn partitions_of(description: &Description) -> Vec<Partition> {
    description
        .partitions()
        .map(
            |&Relation {
                 id, attached, file, ..
             }| Partition {
                id,
                attached,
                file,
                is_stale: false,
            },
        )
        .collect()
}

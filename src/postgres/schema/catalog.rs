//! What the system catalogs say of a table. Nothing here takes a lock on it, so nothing waits for the application.

use serde::{Deserialize, Serialize};

use crate::postgres::position::Oid;
use crate::postgres_client::connection::Connection;
use crate::postgres_client::fault::Fault;

/// The id of the transaction that last wrote a row of a catalog.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::postgres) struct Version(pub u32);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::postgres) struct Column {
    pub name: String,
    pub number: i16,
    pub type_id: Oid,
    /// The type under a domain.
    pub base_type: Option<Oid>,
    /// Changes when a label of an enum in the type does.
    pub labels_version: Option<i64>,
    pub is_generated: bool,
    /// Whether it is generated whenever it is read, which version 18 brought.
    #[serde(default)]
    pub is_virtual: bool,
    pub version: Version,
}

impl Column {
    /// The type that its values have.
    pub fn value_type(&self) -> Oid {
        self.base_type.unwrap_or(self.type_id)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
pub(in crate::postgres) enum Kind {
    #[serde(rename = "r")]
    Table,
    #[serde(rename = "p")]
    Partitioned,
    /// A view or a foreign table.
    #[serde(other)]
    Other,
}

/// Which columns of a row the log keeps when it is updated or deleted.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
pub(in crate::postgres) enum Identity {
    #[serde(rename = "f")]
    Full,
    #[serde(rename = "n")]
    Nothing,
    #[serde(other)]
    Key,
}

/// A table, or one of its partitions or children.
#[derive(Deserialize)]
pub(in crate::postgres) struct Relation {
    pub id: Oid,
    /// With its schema, and quoted for SQL.
    pub name: String,
    pub kind: Kind,
    pub is_logged: bool,
    pub identity: Identity,
    /// The columns of the index that is its replica identity, or else of its primary key.
    pub key: Vec<String>,
    /// Changes when the table is rewritten.
    pub file: u32,
    /// Changes when it, or a table between it and the root, is attached.
    pub attached: Version,
    /// Whether a `DETACH PARTITION … CONCURRENTLY` has begun. New queries no longer see it, though it is still published.
    pub is_detaching: bool,
}

impl Relation {
    pub fn identifies_by(&self, column: &Column) -> bool {
        match self.identity {
            Identity::Full => true,
            Identity::Key => self.key.contains(&column.name),
            Identity::Nothing => false,
        }
    }
}

pub(in crate::postgres) struct Description {
    pub root: Relation,
    pub descendants: Vec<Relation>,
    pub columns: Vec<Column>,
    /// The columns of each unique index.
    pub unique_keys: Vec<Vec<String>>,
}

/// The names of an index's columns, in a query of `pg_index`.
const KEY_COLUMNS: &str =
    "ARRAY(SELECT attname FROM unnest(indkey) WITH ORDINALITY AS part (number, place), pg_attribute
    WHERE attrelid = indrelid AND attnum = number AND place <= indnkeyatts ORDER BY place)";

impl Description {
    /// It is one statement, so that a migration shows either in all of it or in none.
    pub fn read(connection: &mut Connection, table: Oid) -> Result<Option<Self>, Fault> {
        #[derive(Deserialize)]
        struct Found {
            relations: Vec<Relation>,
            columns: Vec<Column>,
            unique_keys: Vec<Vec<String>>,
        }

        let Found { mut relations, columns, unique_keys } = connection.select_one(&format!(
            "WITH RECURSIVE tree (id, attached, is_detaching) AS (
                SELECT {table}, 0::int8, false
                UNION ALL SELECT inhrelid, (31 * attached + link.xmin::text::int8) % 4294967296,
                    is_detaching OR (to_json(link) ->> 'inhdetachpending' = 'true') IS TRUE
                FROM pg_inherits AS link JOIN tree ON inhparent = id
            ), relation AS (
                SELECT id::int8, format('%I.%I', nspname, relname) AS name, relkind AS kind, relpersistence = 'p' AS is_logged,
                    relreplident AS identity, relfilenode::int8 AS file, attached, is_detaching,
                    coalesce((SELECT {KEY_COLUMNS} FROM pg_index WHERE indrelid = id AND indimmediate AND indisvalid
                        AND CASE relreplident WHEN 'i' THEN indisreplident ELSE indisprimary END), ARRAY[]::name[]) AS key
                FROM tree JOIN pg_class ON pg_class.oid = id JOIN pg_namespace ON pg_namespace.oid = relnamespace
            ), inner_type (number, id, is_item) AS (
                SELECT attnum, atttypid, false FROM pg_attribute WHERE attrelid = {table} AND attnum > 0
                UNION ALL SELECT number, CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END, is_item OR typtype <> 'd'
                FROM inner_type JOIN pg_type ON pg_type.oid = id WHERE typtype = 'd' OR typelem <> 0
            ), attribute AS (
                SELECT attname AS name, attnum AS number, atttypid::int8 AS type_id, xmin::text::int8 AS version,
                    attgenerated <> '' AS is_generated, attgenerated = 'v' AS is_virtual,
                    (SELECT id::int8 FROM inner_type JOIN pg_type ON pg_type.oid = id
                        WHERE number = attnum AND id <> atttypid AND NOT is_item AND typtype <> 'd') AS base_type,
                    (SELECT sum(pg_enum.xmin::text::int8) FROM inner_type JOIN pg_enum ON enumtypid = id
                        WHERE number = attnum) AS labels_version
                FROM pg_attribute WHERE attrelid = {table} AND attnum > 0 AND NOT attisdropped
            )
            SELECT ARRAY(SELECT to_json(relation) FROM relation) AS relations,
                ARRAY(SELECT to_json(attribute) FROM attribute ORDER BY number) AS columns,
                ARRAY(SELECT to_json({KEY_COLUMNS}) FROM pg_index WHERE indrelid = {table} AND indisunique AND indimmediate
                    AND indisvalid AND indpred IS NULL AND indexprs IS NULL) AS unique_keys"
        ))?;

        let root = relations.iter().position(|relation| relation.id == table);
        Ok(root.map(|root| Self {
            root: relations.remove(root),
            descendants: relations,
            columns,
            unique_keys,
        }))
    }

    /// The relations whose changes a publication of the table covers.
    pub fn published(&self) -> impl Iterator<Item = &Relation> {
        std::iter::once(&self.root)
            .chain(&self.descendants)
            .filter(|relation| relation.kind != Kind::Partitioned)
    }

    /// The relations that hold the rows.
    pub fn partitions(&self) -> impl Iterator<Item = &Relation> {
        self.published().filter(|relation| !relation.is_detaching)
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }
}

//! What the system catalogs say of a table. Nothing here takes a lock on it, so nothing waits for the application.

use serde::{Deserialize, Serialize};

use crate::postgres::client::connection::Connection;
use crate::postgres::fault::Fault;
use crate::postgres::position::Oid;

/// The id of the transaction that last wrote a row of a catalog.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::postgres) struct Version(pub u32);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::postgres) struct Column {
    pub name: String,
    pub number: i16,
    pub type_id: Oid,
    pub is_generated: bool,
    pub version: Version,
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
    pub created: Version,
    pub attached: Version,
}

pub(in crate::postgres) struct Description {
    pub root: Relation,
    pub descendants: Vec<Relation>,
    pub columns: Vec<Column>,
}

impl Description {
    pub fn read(connection: &mut Connection, table: Oid) -> Result<Option<Self>, Fault> {
        let mut relations: Vec<Relation> = connection.select(&format!(
            "WITH RECURSIVE tree (id, attached) AS (
                SELECT {table}, 0::int8
                UNION ALL SELECT inhrelid, pg_inherits.xmin::text::int8 FROM pg_inherits JOIN tree ON inhparent = id)
            SELECT id::int8, format('%I.%I', nspname, relname) AS name, relkind AS kind, relpersistence = 'p' AS is_logged,
                relreplident AS identity, relfilenode::int8 AS file, attached, pg_type.xmin::text::int8 AS created,
                ARRAY(SELECT attname FROM pg_index, unnest(indkey) WITH ORDINALITY AS part (number, place), pg_attribute
                    WHERE indrelid = id AND attrelid = id AND attnum = number AND place <= indnkeyatts AND indimmediate
                        AND indisvalid AND CASE relreplident WHEN 'i' THEN indisreplident ELSE indisprimary END
                    ORDER BY place) AS key
            FROM tree JOIN pg_class ON pg_class.oid = id JOIN pg_namespace ON pg_namespace.oid = relnamespace
                JOIN pg_type ON pg_type.oid = reltype"
        ))?;
        let columns = connection.select(&format!(
            "SELECT attname AS name, attnum AS number, atttypid::int8 AS type_id, attgenerated <> '' AS is_generated,
                xmin::text::int8 AS version
            FROM pg_attribute WHERE attrelid = {table} AND attnum > 0 AND NOT attisdropped ORDER BY attnum"
        ))?;

        let root = relations.iter().position(|relation| relation.id == table);
        Ok(root.map(|root| Self {
            root: relations.remove(root),
            descendants: relations,
            columns,
        }))
    }

    /// The relations that hold the rows.
    pub fn partitions(&self) -> impl Iterator<Item = &Relation> {
        std::iter::once(&self.root)
            .chain(&self.descendants)
            .filter(|relation| relation.kind != Kind::Partitioned)
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }
}

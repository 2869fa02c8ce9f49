//! Finds the tables, and settles which of their columns is which field.
//!
//! A name that the user gave is only ever compared here. SQL gets the catalog's own spelling.

use serde::Deserialize;

use super::catalog::{Column, Description};
use super::table::Table;
use crate::advice::{Advice, Diagnostic};
use crate::input::{Cells, ReadOptions, Role, SampledTable, Source, TableLayout};
use crate::postgres::client::connection::Connection;
use crate::postgres::fault::{Fault, code};
use crate::postgres::position::Oid;
use crate::postgres::rows::datum::{Datum, TypeClass, selected};
use crate::text::{excerpt, listed};

/// In the order in which they are loaded.
pub(in crate::postgres) const ROLES: [Role; 3] = [Role::Titles, Role::Ratings, Role::Events];

#[derive(Deserialize)]
struct Listed {
    id: Oid,
    schema: String,
    name: String,
    /// Whether the search path finds it.
    is_visible: bool,
    is_partition: bool,
    quoted: String,
}

pub(in crate::postgres) struct Listing(Vec<Listed>);

fn flag(role: Role) -> String {
    format!("{}-table", role.name())
}

/// The parts of a name as SQL reads them: `Shop."A ""B"""` is `shop` and `A "B"`.
fn sql_parts(name: &str) -> Vec<String> {
    let (mut parts, mut part, mut is_quoted) = (Vec::new(), String::new(), false);
    let mut chars = name.trim().chars().peekable();
    while let Some(next) = chars.next() {
        match next {
            '"' if is_quoted && chars.next_if_eq(&'"').is_some() => part.push('"'),
            '"' => is_quoted = !is_quoted,
            _ if is_quoted => part.push(next),
            '.' => parts.push(std::mem::take(&mut part)),
            _ => part.push(next.to_ascii_lowercase()),
        }
    }
    parts.push(part);
    parts
}

impl Listing {
    pub fn read(connection: &mut Connection) -> Result<Self, Fault> {
        let sql = "SELECT pg_class.oid::int8 AS id, nspname AS schema, relname AS name, relispartition AS is_partition,
                pg_table_is_visible(pg_class.oid) IS TRUE AS is_visible, format('%I.%I', nspname, relname) AS quoted
            FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
            WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^pg_' AND nspname <> 'information_schema'
            ORDER BY nspname, relname";
        connection.select(sql).map(Self)
    }

    fn names<'a>(tables: impl IntoIterator<Item = &'a Listed>) -> String {
        listed(
            &tables
                .into_iter()
                .filter(|table| !table.is_partition)
                .map(|table| &table.quoted)
                .collect::<Vec<_>>(),
        )
    }

    /// The name is read as SQL would, or else as it is spelled, since a shell takes quotes away.
    pub fn named(&self, role: Role, name: &str) -> Result<Oid, Fault> {
        let readings = [
            sql_parts(name),
            name.split('.').map(str::to_owned).collect(),
            vec![name.to_owned()],
        ];
        let found = readings.iter().find_map(|parts| {
            self.0.iter().find(|table| match &parts[..] {
                [name] => table.is_visible && table.name == *name,
                [schema, name] => table.schema == *schema && table.name == *name,
                _ => false,
            })
        });

        found.map(|table| table.id).ok_or_else(|| {
            let cause = format!(
                "there is no table {} among [{}]",
                excerpt(name),
                Self::names(&self.0)
            );
            Fault::refused(Diagnostic::advised(
                cause,
                Advice::new("correct").switch(&flag(role)),
            ))
        })
    }

    /// The table whose name says that it has this role.
    pub fn fitting(&self, role: Role) -> Result<Option<Oid>, Fault> {
        let fits = |table: &&Listed| {
            table.is_visible && !table.is_partition && role.fits_name(&table.name)
        };
        let is_plain = |table: &&Listed| table.name.chars().all(char::is_alphabetic);
        let mut fitting: Vec<&Listed> = self.0.iter().filter(fits).collect();
        if fitting.iter().any(is_plain) {
            fitting.retain(is_plain);
        }

        if fitting.len() > 1 {
            let cause = format!(
                "any of the tables {} could hold the {}",
                Self::names(fitting),
                role.name()
            );
            return Err(Fault::refused(Diagnostic::advised(
                cause,
                Advice::new("choose one with").switch(&flag(role)),
            )));
        }
        Ok(fitting.first().map(|table| table.id))
    }

    pub fn none_found(&self) -> Fault {
        let cause = format!(
            "found no table named ratings*, events*, movies* or titles* among [{}]",
            Self::names(&self.0)
        );
        let advice = Advice::new("name them with")
            .switch("ratings-table")
            .words("or")
            .switch("events-table")
            .words("and")
            .switch("titles-table");
        Fault::refused(Diagnostic::advised(cause, advice))
    }
}

/// A table, ready to be read.
pub(in crate::postgres) struct Settled {
    pub table: Table,
    pub description: Description,
    /// Its first rows.
    pub sample: Source,
    /// Which column became which field, in words.
    pub note: String,
    /// Whether row security keeps rows of it from this role.
    pub hides_rows: bool,
}

impl Settled {
    pub fn row_security_remedy(&self, connection: &Connection) -> Option<String> {
        let (name, role) = (&self.table.name, connection.address.quoted_user());
        self.hides_rows.then(|| {
            format!("row security may hide rows of {name} from {role}; to read them all, run: ALTER ROLE {role} BYPASSRLS;")
        })
    }
}

/// With `row_security` off, the server refuses a query that a policy would filter, also one through a view.
fn hides_rows(connection: &mut Connection, name: &str) -> Result<bool, Fault> {
    let probe = connection.reading(|connection| {
        connection.query("SET LOCAL row_security = off")?;
        connection.query(&format!("SELECT FROM {name} LIMIT 0"))
    });
    match probe {
        Err(fault) if fault.has_code(code::NO_PRIVILEGE) => Ok(true),
        other => other.map(|_| false),
    }
}

pub(in crate::postgres) fn settle(
    connection: &mut Connection,
    role: Role,
    id: Oid,
    options: &ReadOptions,
) -> Result<Settled, Fault> {
    let description = Description::read(connection, id)?
        .ok_or_else(|| Fault::Lost("a table was dropped as it was found".into()))?;
    let name = &description.root.name;

    // In a file, a column of that name makes each row an operation.
    let columns: Vec<&Column> = description
        .columns
        .iter()
        .filter(|column| !column.name.eq_ignore_ascii_case("op"))
        .collect();
    let values: Vec<String> = columns
        .iter()
        .map(|column| selected(column, Some(300)))
        .collect();
    let first_rows = connection.query(&format!(
        "SELECT {} FROM {name} LIMIT {}",
        values.join(", "),
        SampledTable::ROWS
    ));
    let first_rows = first_rows.map_err(|fault| {
        fault.explained(code::NO_PRIVILEGE, || {
            let schema = postgres_protocol::escape::escape_identifier(&sql_parts(name)[0]);
            format!("have its owner run: GRANT USAGE ON SCHEMA {schema} TO {0}; GRANT SELECT ON {name} TO {0};", connection.address.quoted_user())
        })
    })?;

    let mut sample = SampledTable::new(
        "PostgreSQL table",
        columns.iter().map(|column| column.name.clone()).collect(),
    );
    for row in &first_rows {
        let mut cells = Cells::default();
        for (column, text) in columns.iter().zip(row) {
            let class = TypeClass::of(column);
            Datum::of_text(class, text.as_deref()).push_to(class, &mut cells);
        }
        sample.push(cells);
    }
    if first_rows.is_empty() {
        sample.push_typical(
            columns
                .iter()
                .map(|column| TypeClass::of(column).value_kind()),
        );
    }

    let sample = Source::sampled(name, role, sample);
    let (layout, note) = TableLayout::settle(&sample, options)?;
    Ok(Settled {
        hides_rows: hides_rows(connection, name)?,
        table: Table::new(role, &description, &columns, layout),
        description,
        sample,
        note,
    })
}

//! Finds the tables.
//!
//! A name that the user gave is only ever compared here. SQL gets the catalog's own spelling.

use serde::Deserialize;

use crate::advice::{Advice, Diagnostic};
use crate::input::{Role, StatedColumns, TableSource};
use crate::postgres::position::Oid;
use crate::postgres_client::connection::Connection;
use crate::postgres_client::fault::Fault;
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
pub(super) fn sql_parts(name: &str) -> Vec<String> {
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

/// A source whose tables have been found.
pub(in crate::postgres) struct Found {
    pub role: Role,
    pub id: Oid,
    pub join: Option<Oid>,
    pub stated: StatedColumns,
}

/// Those that are named, or else those whose names say what they hold. None is looked for where `files` has its kind of data.
pub(in crate::postgres) fn find_tables(
    connection: &mut Connection,
    named: &[TableSource],
    files: &[Role],
) -> Result<Vec<Found>, Fault> {
    let (listing, mut found) = (Listing::read(connection)?, Vec::new());
    for role in ROLES {
        for TableSource {
            table,
            join,
            stated,
            ..
        } in named.iter().filter(|source| source.role == role)
        {
            let join = join
                .as_ref()
                .map(|parent| listing.named(role, parent))
                .transpose()?;
            found.push(Found {
                role,
                id: listing.named(role, table)?,
                join,
                stated: stated.clone(),
            });
        }
        if named.is_empty() && !files.contains(&role) {
            found.extend(listing.fitting(role)?.map(|id| Found {
                role,
                id,
                join: None,
                stated: StatedColumns::default(),
            }));
        }
    }
    if found.is_empty() {
        Err(listing.none_found())
    } else {
        Ok(found)
    }
}

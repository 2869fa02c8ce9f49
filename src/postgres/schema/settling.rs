//! Settles which column of a source is which field, and so which columns of which tables must be read.

use postgres_protocol::escape::escape_identifier;

use super::catalog::{Column, Description};
use super::discovery::{Found, sql_parts};
use super::feed::{Feed, Join, Side};
use super::join::key_columns;
use super::table::Table;
use crate::error::Error;
use crate::input::{
    Cells, Findings, ReadOptions, Role, SampledTable, Source, TableLayout, check_options,
};
use crate::postgres::position::Oid;
use crate::postgres::rows::datum::{Datum, TypeClass, selected};
use crate::postgres_client::connection::Connection;
use crate::postgres_client::fault::{Fault, code};

/// A table, ready to be read.
pub(in crate::postgres) struct Settled {
    pub table: Table,
    pub description: Description,
    /// Whether row security keeps rows of it from this role.
    pub hides_rows: bool,
}

impl Settled {
    pub fn row_security_remedy(&self, connection: &Connection) -> Option<String> {
        let (name, role) = (&self.table.name, connection.address.quoted_user());
        self.hides_rows.then(|| format!("row security may hide rows of {name} from {role}; to read them all, run: ALTER ROLE {role} BYPASSRLS;"))
    }
}

/// All the sources, ready to be read.
#[derive(Default)]
pub(in crate::postgres) struct SettledSources {
    pub tables: Vec<Settled>,
    pub feeds: Vec<Feed>,
    /// The first rows of each source.
    pub samples: Vec<Source>,
    /// Which column became which field, and any remarks on that.
    pub findings: Findings,
}

/// The columns of one table that some sources need.
struct Needed {
    role: Role,
    id: Oid,
    columns: Vec<i16>,
    /// `None` unless each row says one thing by itself.
    layout: Option<TableLayout>,
}

impl SettledSources {
    pub fn of(
        connection: &mut Connection,
        sources: &[Found],
        options: &ReadOptions,
    ) -> Result<Self, Fault> {
        let (mut settled, mut needed) = (Self::default(), Vec::<Needed>::new());
        for source in sources {
            let feed = settled.settle(connection, source, options)?;
            let is_alone = sources
                .iter()
                .filter(|other| other.role == source.role)
                .count()
                == 1;
            let of_side = |side| {
                feed.columns
                    .iter()
                    .filter(move |(own, _)| *own == side)
                    .map(|(_, number)| *number)
            };

            if source.role == Role::Titles && !is_alone {
                return Err(Fault::refused("only one table can give the titles"));
            } else if source.role == Role::Titles
                || (is_alone && feed.join.is_none() && feed.layout.is_plain())
            {
                needed.push(Needed {
                    role: source.role,
                    id: feed.lines,
                    columns: of_side(Side::Line).collect(),
                    layout: Some(feed.layout),
                });
                continue;
            }

            let key = feed.join.iter().flat_map(|join| &join.key);
            need(
                &mut needed,
                source.role,
                feed.lines,
                of_side(Side::Line).chain(key.clone().map(|(own, _)| *own)),
            );
            if let Some(join) = &feed.join {
                need(
                    &mut needed,
                    source.role,
                    join.parent,
                    of_side(Side::Parent).chain(key.map(|(_, referred)| *referred)),
                );
            }
            settled.feeds.push(feed);
        }

        for Needed {
            role,
            id,
            columns,
            layout,
        } in needed
        {
            let description = describe(connection, id)?;
            if settled.tables.iter().any(|other| other.table.id == id) {
                return Err(Fault::refused(format!(
                    "{} can give titles, ratings or events, but only one of these",
                    description.root.name
                )));
            }
            let table = Table::new(role, &description, &columns, layout);
            settled.tables.push(Settled {
                hides_rows: hides_rows(connection, &table.name)?,
                table,
                description,
            });
        }
        Ok(settled)
    }

    fn settle(
        &mut self,
        connection: &mut Connection,
        source: &Found,
        options: &ReadOptions,
    ) -> Result<Feed, Fault> {
        let lines = describe(connection, source.id)?;
        let parent = source.join.map(|id| describe(connection, id)).transpose()?;
        let (name, parent_name) = (
            &lines.root.name,
            parent.as_ref().map(bare_name).unwrap_or_default(),
        );
        if source.join == Some(source.id) {
            return Err(Fault::refused(format!(
                "{name} cannot be joined with itself"
            )));
        }

        // In a file, a column of that name makes each row an operation.
        let own = lines
            .columns
            .iter()
            .filter(|column| !column.name.eq_ignore_ascii_case("op"));
        let of_parent = parent.iter().flat_map(|parent| &parent.columns);
        let columns: Vec<(Side, &Column)> = own
            .map(|column| (Side::Line, column))
            .chain(of_parent.map(|column| (Side::Parent, column)))
            .collect();

        let (mut from, mut join) = (format!("{name} AS line"), None);
        if let Some(parent) = &parent {
            let key = key_columns(connection, &lines, parent, &parent_name)?;
            let conditions = key.iter().map(|(own, referred)| {
                format!(
                    "line.{} = parent.{}",
                    escape_identifier(&own.name),
                    escape_identifier(&referred.name)
                )
            });
            from += &format!(
                " JOIN {} AS parent ON {}",
                parent.root.name,
                Vec::from_iter(conditions).join(" AND ")
            );
            join = Some(Join {
                parent: parent.root.id,
                key: key
                    .iter()
                    .map(|(own, referred)| (own.number, referred.number))
                    .collect(),
            });
        }

        let names = columns.iter().map(|(side, column)| {
            if *side == Side::Line {
                column.name.clone()
            } else {
                format!("{parent_name}.{}", column.name)
            }
        });
        let sample = first_rows(connection, &from, &columns, names.collect());
        let sample = sample.map_err(|fault| {
            fault.explained(code::NO_PRIVILEGE, || {
                grants([&lines].into_iter().chain(&parent), connection)
            })
        })?;

        let own_options = source.stated.options()?;
        let sample = Source::sampled(name, &bare_name(&lines), source.role, sample);
        check_options([&sample].into_iter(), &own_options).map_err(|error| match error {
            Error::Option(refusal) => Fault::refused(format!("{name}: {}", refusal.cause)),
            other => other.into(),
        })?;

        let sample = sample.with_options(&own_options);
        let (mut layout, findings) = TableLayout::settle(&sample, options)?;
        self.samples.push(sample);
        self.findings.merge(findings);

        let columns = layout
            .compact()
            .into_iter()
            .map(|place| (columns[place].0, columns[place].1.number))
            .collect();
        Ok(Feed {
            role: source.role,
            lines: source.id,
            join,
            columns,
            layout,
        })
    }
}

/// Several sources may read one table.
fn need(needed: &mut Vec<Needed>, role: Role, id: Oid, columns: impl Iterator<Item = i16>) {
    match needed
        .iter_mut()
        .find(|known| (known.role, known.id) == (role, id))
    {
        Some(known) => known.columns.extend(columns),
        None => needed.push(Needed {
            role,
            id,
            columns: columns.collect(),
            layout: None,
        }),
    }
}

fn describe(connection: &mut Connection, id: Oid) -> Result<Description, Fault> {
    Description::read(connection, id)?
        .ok_or_else(|| Fault::Lost("a table was dropped as it was found".into()))
}

fn bare_name(description: &Description) -> String {
    sql_parts(&description.root.name).pop().unwrap_or_default()
}

fn grants<'a>(tables: impl Iterator<Item = &'a Description>, connection: &Connection) -> String {
    let role = connection.address.quoted_user();
    let statements = tables.map(|table| {
        let (name, schema) = (
            &table.root.name,
            escape_identifier(&sql_parts(&table.root.name)[0]),
        );
        format!("GRANT USAGE ON SCHEMA {schema} TO {role}; GRANT SELECT ON {name} TO {role};")
    });
    format!(
        "have its owner run: {}",
        Vec::from_iter(statements).join(" ")
    )
}

fn first_rows(
    connection: &mut Connection,
    from: &str,
    columns: &[(Side, &Column)],
    names: Vec<String>,
) -> Result<SampledTable, Fault> {
    // JSON that was cut short could not be searched for the id of a title.
    let values = columns.iter().map(|(side, column)| {
        let most_characters = if TypeClass::of(column) == TypeClass::Json {
            20_000
        } else {
            300
        };
        selected(
            if *side == Side::Line {
                "line."
            } else {
                "parent."
            },
            column,
            Some(most_characters),
        )
    });
    let rows = connection.query(&format!(
        "SELECT {} FROM {from} LIMIT {}",
        Vec::from_iter(values).join(", "),
        SampledTable::ROWS
    ))?;

    let (mut sample, classes) = (
        SampledTable::new("PostgreSQL table", names),
        columns.iter().map(|(_, column)| TypeClass::of(column)),
    );
    for row in &rows {
        let mut cells = Cells::default();
        for (class, text) in classes.clone().zip(row) {
            Datum::of_text(class, text.as_deref()).push_to(class, &mut cells);
        }
        sample.push(cells);
    }
    if rows.is_empty() {
        sample.push_typical(classes.map(TypeClass::value_kind));
    }
    Ok(sample)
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

//! A table of an SQLite database, in the order of its rows' keys. Errors give the row's place.

use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::cell::{Cell, Cells};
use super::sink::{RowSink, Stop};
use crate::error::Result;
use crate::input::bytes::source::Source;
use crate::input::bytes::tables::{open_database, unreadable_database};
use crate::input::bytes::text::decode;

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn names(database: &Connection, table: &str) -> rusqlite::Result<Vec<String>> {
    let statement = database.prepare(&format!("SELECT * FROM {}", quoted(table)))?;
    Ok(statement.column_names().map(str::to_owned).collect())
}

pub(in crate::input) fn column_names(source: &Source, table: &str) -> Result<Vec<String>> {
    source.with_plain_file(|path| {
        let names = open_database(path).and_then(|database| names(&database, table));
        names.map_err(|error| source.error(unreadable_database(&error)))
    })
}

pub(super) fn read(source: &Source, table: &str, sink: &mut dyn RowSink) -> Result<(), Stop> {
    let unreadable = |error| source.error(unreadable_database(&error));
    source.with_plain_file(|path| {
        let database = open_database(path).map_err(unreadable)?;
        let names = names(&database, table).map_err(unreadable)?;

        // A poster or a document in a column that is not read may be of any length.
        let column = |(index, name): (usize, &String)| match sink.wants(index) {
            true => format!(
                "iif(typeof({0}) = 'blob' AND length({0}) > 256, NULL, {0})",
                quoted(name)
            ),
            false => "NULL".into(),
        };
        let columns: Vec<String> = names.iter().enumerate().map(column).collect();
        let query = format!(
            "SELECT {} FROM {} NOT INDEXED",
            columns.join(", "),
            quoted(table)
        );
        let mut statement = database.prepare(&query).map_err(unreadable)?;
        let mut rows = statement.query([]).map_err(unreadable)?;

        let (mut number, mut cells) = (0, Cells::default());
        while let Some(row) = rows.next().map_err(unreadable)? {
            cells.clear();
            for index in 0..names.len() {
                match row.get_ref(index).map_err(unreadable)? {
                    ValueRef::Null => cells.push(Cell::Null),
                    ValueRef::Integer(number) => cells.push(Cell::Int(number.into())),
                    ValueRef::Real(number) => cells.push(Cell::double(number)),
                    ValueRef::Text(bytes) => cells.push(Cell::Str(&decode(bytes))),
                    ValueRef::Blob(bytes) => {
                        cells.push(Cell::Str(
                            &bytes
                                .iter()
                                .map(|byte| format!("{byte:02x}"))
                                .collect::<String>(),
                        ));
                    }
                }
            }
            number += 1;
            sink.row(number, Ok(&mut cells))?;
        }
        Ok(())
    })
}

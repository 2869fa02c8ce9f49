//! Finds the columns by which one table refers to another.

use serde::Deserialize;

use super::catalog::{Column, Description};
use crate::postgres_client::connection::Connection;
use crate::postgres_client::fault::Fault;

/// Each column of the lines, with the parent's column that it refers to.
pub(super) type KeyColumns<'a> = Vec<(&'a Column, &'a Column)>;

#[derive(Deserialize)]
struct ForeignKey {
    own: Vec<i16>,
    referred: Vec<i16>,
}

/// By the foreign key. Without one, a column such as `order_id` leads to the key of `orders`.
pub(super) fn key_columns<'a>(
    connection: &mut Connection,
    lines: &'a Description,
    parent: &'a Description,
    parent_name: &str,
) -> Result<KeyColumns<'a>, Fault> {
    let (from, to) = (&lines.root, &parent.root);
    let sql = format!(
        "SELECT DISTINCT conkey AS own, confkey AS referred FROM pg_constraint WHERE contype = 'f' AND conrelid = {} AND confrelid = {}",
        from.id, to.id
    );
    let numbered = |description: &'a Description, number: &i16| {
        description
            .columns
            .iter()
            .find(|column| column.number == *number)
    };

    let found = match &connection.select::<ForeignKey>(&sql)?[..] {
        [key] => key
            .own
            .iter()
            .zip(&key.referred)
            .map(|(own, referred)| numbered(lines, own).zip(numbered(parent, referred)))
            .collect(),
        [] => by_names(lines, parent, parent_name),
        _ => {
            return Err(Fault::refused(format!(
                "{} has several foreign keys to {}, so it is not clear which to join by",
                from.name, to.name
            )));
        }
    };
    found.ok_or_else(|| {
        Fault::refused(format!(
            "{} has no foreign key to {}, and no column that is named for its primary key",
            from.name, to.name
        ))
    })
}

fn by_names<'a>(
    lines: &'a Description,
    parent: &'a Description,
    parent_name: &str,
) -> Option<KeyColumns<'a>> {
    let [key] = &parent.root.key[..] else {
        return None;
    };
    let letters = |name: &str| name.replace('_', "").to_lowercase();
    let singular = parent_name.strip_suffix('s').unwrap_or(parent_name);
    let names =
        [format!("{singular}{key}"), format!("{parent_name}{key}")].map(|name| letters(&name));

    let is_named = |column: &&Column| {
        names.contains(&letters(&column.name))
            || (column.name == *key && !key.eq_ignore_ascii_case("id"))
    };
    Some(vec![(
        lines.columns.iter().find(is_named)?,
        parent.column(key)?,
    )])
}

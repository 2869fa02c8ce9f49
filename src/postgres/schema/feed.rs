//! Ratings or events that do not come one from each row of one table. A store keeps this as JSON, so a field is never renamed.
//!
//! That is so with a join, a condition, a path into JSON, or several tables of one kind. The mirrors of such tables keep each
//! row's values, and an [`Assembly`](crate::postgres::rows::assembly::Assembly) works out what the rows say.

use serde::{Deserialize, Serialize};

use super::table::Table;
use crate::domain::Fed;
use crate::input::{Role, TableLayout};
use crate::postgres::position::Oid;

/// Of an order and its lines, the order is the parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::postgres) enum Side {
    Line,
    Parent,
}

/// Columns go by their numbers in the catalog.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::postgres) struct Join {
    pub parent: Oid,
    /// Each column of the foreign key, with the parent's column that it refers to.
    pub key: Vec<(i16, i16)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::postgres) struct Feed {
    pub role: Role,
    pub lines: Oid,
    pub join: Option<Join>,
    /// The columns that the layout counts in.
    pub columns: Vec<(Side, i16)>,
    pub layout: TableLayout,
}

/// How each source is read.
pub(in crate::postgres) fn layouts<'a>(
    tables: impl Iterator<Item = &'a Table>,
    feeds: &'a [Feed],
) -> impl Iterator<Item = (Role, &'a TableLayout)> {
    let direct = tables
        .filter(|table| !table.is_assembled)
        .map(|table| (table.role, &table.layout));
    direct.chain(feeds.iter().map(|feed| (feed.role, &feed.layout)))
}

/// The data that these sources give.
pub(in crate::postgres) fn fed_by<'a>(
    layouts: impl Iterator<Item = (Role, &'a TableLayout)>,
) -> Fed {
    layouts.fold(Fed::default(), |all, (role, layout)| {
        let types = layout.event_types();
        all.or(&Fed {
            titles: role == Role::Titles,
            ratings: role == Role::Ratings,
            events: role == Role::Events && types.is_none(),
            event_types: types.unwrap_or_default().into(),
        })
    })
}

//! A row of the years view, which the genres view is built on too.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::domain::{Keyword, Label};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct YearRow {
    pub titles_rated: i64,
    pub actions: i64,
    /// `None` if no title rated that year is in the catalogue.
    pub top: Option<Top>,
}

/// Orders by actions, and then by id.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Top {
    pub actions: i64,
    pub label: Label,
    pub genres: Arc<[Keyword]>,
}

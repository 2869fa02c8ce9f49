//! The options that say how a table's columns are read, as a store keeps them. It is JSON, so a field is never renamed.

use serde::{Deserialize, Serialize};

use super::options::ReadOptions;
use crate::domain::EventType;
use crate::error::Result;
use crate::expression::Expression;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct StatedColumns {
    /// As `--columns` takes them.
    columns: String,
    attributes: Vec<String>,
    filter: Option<Expression>,
    hidden: Option<Expression>,
    event_type: Option<EventType>,
}

impl StatedColumns {
    pub fn of(options: &ReadOptions) -> Self {
        let mut columns: Vec<String> = options
            .columns
            .iter()
            .map(|(field, name)| format!("{}={name}", field.name()))
            .collect();
        columns.sort();
        Self {
            columns: columns.join(","),
            attributes: options.attributes.clone(),
            filter: options.filter.clone(),
            hidden: options.hidden.clone(),
            event_type: options.event_type.clone(),
        }
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// These, and no other options.
    pub fn options(&self) -> Result<ReadOptions> {
        let Self {
            columns,
            attributes,
            filter,
            hidden,
            event_type,
        } = self.clone();
        let options = ReadOptions {
            attributes,
            filter,
            hidden,
            event_type,
            ..ReadOptions::default()
        };
        if columns.is_empty() {
            Ok(options)
        } else {
            options.columns(&columns)
        }
    }
}

//! The columns that Spark and Hive keep in folder names, as in `date=2020-01-05/part-00000.parquet`.

use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// Names and values of columns that every row of a file has, after the file's own.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::input) struct Partition(Vec<(String, String)>);

impl Partition {
    /// `path` ends with the file's name.
    pub fn of(path: &[String]) -> Self {
        let folders = path.split_last().map_or(&[][..], |(_, folders)| folders);
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let columns = folders.iter().filter_map(|folder| folder.split_once('='));
        Self(
            columns
                .map(|(name, value)| {
                    (
                        decoded(name),
                        decoded(if value == NULL { "" } else { value }),
                    )
                })
                .collect(),
        )
    }

    pub fn extend(&mut self, inner: Self) {
        self.0.extend(inner.0);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    pub fn values(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(_, value)| value.as_str())
    }
}

//! Stage 3: settles which column is which field, checks that against the values, and makes updates of the rows.
//!
//! [`settle`] decides once for a source, from a [`sample`] of its rows: by the [`header`]'s [`names`], or for a
//! [`headerless`] table by the values alone. [`rows`] then turns every row into an update by that [`reading`].

mod clean_cells;
mod clean_columns;
mod clean_rows;
pub(super) mod columns;
pub(super) mod condition;
pub(super) mod derived;
mod evidence;
mod header;
mod header_search;
mod headerless;
mod headerless_events;
mod matcher;
mod movielens;
pub(super) mod names;
mod nested_fields;
mod paths;
pub(super) mod reading;
pub(super) mod rows;
pub(super) mod sample;
mod scan;
pub(super) mod settle;
#[cfg(target_arch = "x86_64")]
mod short_ratings;
pub(super) mod sink;
pub(super) mod spellings;
mod spread;
mod suggestion;
pub(super) mod text_table;
mod time_check;
pub(super) mod values;

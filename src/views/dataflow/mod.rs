//! What views are built from, and where their rows go.

pub(super) mod collection;
mod flow;
mod inputs;
mod listing;
pub(super) mod live_counts;
pub(super) mod operators;
mod rating_counts;
pub(super) mod settings;
mod snapshot;
mod title_totals;
mod to_leader;
mod view_sink;
pub(super) mod year_row;

pub(crate) use collection::{Collection, Tick};
pub(crate) use flow::{Flow, Maintained, Sinks};
pub(crate) use inputs::Inputs;
pub(crate) use listing::{Entry, Listing};
pub(crate) use rating_counts::RatingCounts;
pub(crate) use snapshot::{Bucket, Rows, Snapshot, ViewTable};
pub(super) use to_leader::ToLeader;

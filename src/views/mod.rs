//! Maintains each answer. One file a view: a function from collections to a collection.
//!
//! [`actions`] holds the arrangement that all views read, and [`dataflow`] what they are built from and where their
//! rows go. The runtime keeps one tick in flight at a time, and operators here rely on that.

pub(crate) mod actions;
pub(crate) mod activity;
pub(crate) mod averages;
pub(crate) mod bucket_index;
pub(crate) mod buckets;
mod catalogue;
pub(crate) mod contrarians;
mod dataflow;
pub(crate) mod days;
pub(crate) mod event_totals;
pub(crate) mod experiments;
pub(crate) mod genres;
pub(crate) mod keywords;
pub(crate) mod live;
pub(crate) mod newest;
pub(crate) mod numbered;
mod plan;
pub(crate) mod popular;
mod registry;
pub(crate) mod results;
pub(crate) mod similar;
pub(crate) mod site;
pub(crate) mod titles;
pub(crate) mod trending;
pub(crate) mod users;
pub(crate) mod years;

pub(crate) use catalogue::{Catalogue, Revision};
pub use dataflow::settings::{Contrarians, Window};
pub(crate) use dataflow::settings::{PopularRule, ViewSettings};
pub(crate) use dataflow::{
    Bucket, Entry, Inputs, Listing, RatingCounts, Rows, Sinks, Snapshot, Tick, ViewTable,
};
pub(crate) use plan::Plan;
pub(crate) use registry::Index;
pub use registry::View;

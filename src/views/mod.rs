//! How is each answer maintained? One file a view: a function from collections to a collection.
//!
//! The engine keeps one tick in flight at a time, and operators here rely on that.

pub(crate) mod actions;
pub(crate) mod averages;
pub(crate) mod buckets;
mod census;
pub(crate) mod contrarians;
mod flow;
pub(crate) mod genres;
pub(crate) mod keywords;
mod listing;
mod operators;
pub(crate) mod popular;
mod registry;
pub(crate) mod shelves;
pub(crate) mod similar;
mod standings;
mod tables;
pub(crate) mod titles;
pub(crate) mod users;
pub(crate) mod years;

use differential_dataflow::{ExchangeData, VecCollection};

pub(crate) use census::Census;
pub(crate) use flow::{Flow, Outlets, Plan};
pub(crate) use listing::{Entry, Listing};
pub(crate) use registry::Index;
pub use registry::View;
pub(crate) use tables::Tables;

use crate::domain::Value;

/// The dataflow's clock. An epoch takes one tick, and so does a change of the lookup cache.
pub(crate) type Tick = u64;
pub(crate) type Collection<'s, D, R = isize> = VecCollection<'s, Tick, D, R>;

/// A table that the dataflow keeps up to date.
pub(crate) trait Maintained: 'static {
    const NAME: &'static str;
    const COLUMNS: &'static [&'static str];
    /// Tells rows apart and puts them in order.
    type Key: ExchangeData + Sync;
    /// The rest of a row. It must hold nothing that the cells do not show, or changes would be reported in vain.
    type Row: ExchangeData + Sync;

    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, Self::Row)>;
    fn cells(key: &Self::Key, row: &Self::Row) -> Vec<Value>;
}

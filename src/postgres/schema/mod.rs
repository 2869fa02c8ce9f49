//! The tables: what the [`catalog`] says of them, their [`discovery`], and the [`watch`] for changes.

pub(super) mod catalog;
pub(super) mod discovery;
pub(super) mod feed;
mod join;
pub(super) mod settling;
pub(super) mod table;
pub(super) mod watch;

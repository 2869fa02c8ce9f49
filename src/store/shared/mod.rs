//! A store as one schema in PostgreSQL, which several instances serve at once.
//!
//! PostgreSQL orders the writes, so there is no consensus here. A writer locks the one row of the table `head`, applies the batches that
//! it has missed, checks its own against the result, appends them and commits. The others hear of that by `NOTIFY`, and also ask now
//! and then. So epochs have no gaps, and every instance applies the same batches as the same epochs.
//!
//! Three rules keep an instance that was frozen, cut off or outlived by a restore from doing harm:
//!
//! - It changes nothing unless its own last batch is in the store's [history](log).
//! - Each of upkeep's transactions checks the [lease].
//! - The server ends a [transaction] that holds the head and falls silent.

mod cleaning;
mod instance;
mod lease;
mod log;
mod schema;
mod transaction;
mod wakeups;

pub(crate) use instance::SharedStore;
pub(crate) use lease::{Claim, Duty};
pub(crate) use log::{News, Position, Revision, outdated};
pub(super) use transaction::Transaction;
pub(crate) use wakeups::Wakeups;

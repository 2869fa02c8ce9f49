//! Keeps what must survive a restart: a checkpoint of all the data, the batches since, trained models and the privacy ledger.
//!
//! A store is a folder with one [SQLite](sqlite) database, or a schema in PostgreSQL that several instances [share](shared). Both have
//! the same tables, so the files here say each statement once, in the [SQL](sql) that both understand.
//!
//! Large things are written as [sets] of parts, and take effect when one last step names the set. So no batch waits long behind them.

mod checkpoint;
mod copy;
mod encoding;
mod erasures;
mod facts;
mod handle;
mod ledger;
mod location;
mod log;
mod models;
mod receipts;
mod sets;
mod shared;
mod source;
mod sql;
mod sqlite;

pub(crate) use checkpoint::Contents;
pub(crate) use erasures::Erasure;
pub(crate) use facts::{Remembered, StoreFacts, StoredScale};
pub(crate) use handle::Store;
pub use ledger::PrivacyAccount;
pub(crate) use location::{GivenLocation, Location};
pub(crate) use log::{LogEnd, LogEntry, LoggedBatch};
pub(crate) use models::{Replacing, TrainedModel};
pub(crate) use receipts::{Receipts, RequestKey, RequestKeys};
pub(crate) use sets::SetId;
pub(crate) use shared::{Claim, Duty, News, Revision, SharedStore, Wakeups, outdated};
pub(crate) use source::{SourceProgress, TableRows};
pub(crate) use sqlite::{BackupDraft, files_of_store};

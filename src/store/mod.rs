//! Keeps what must survive a restart, in one SQLite database in a folder.
//!
//! It holds a checkpoint of all the data, the batches since, trained models and the privacy ledger. Large things
//! are written as sets of parts, a transaction a part, and take effect when one last transaction names the set.
//! So no batch waits long behind them.

mod checkpoint;
mod database;
mod encoding;
mod erasures;
mod facts;
mod folder;
mod integrity;
mod ledger;
mod log;
mod models;
mod open;
mod schema;
mod sets;
mod source;
mod witness;

pub(crate) use checkpoint::Contents;
pub(crate) use database::Store;
pub(crate) use erasures::Erasure;
pub(crate) use facts::{Remembered, StoreFacts, StoredScale};
pub(crate) use folder::{BackupDraft, files_of_store};
pub use ledger::PrivacyAccount;
pub(crate) use log::{LogEntry, RequestKey, RequestKeys};
pub(crate) use models::TrainedModel;
pub(crate) use source::{SourceProgress, TableRows};

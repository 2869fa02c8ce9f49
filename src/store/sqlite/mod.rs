//! A store as one SQLite database in a folder, which one process writes.

mod cleaning;
mod database;
mod folder;
mod integrity;
mod open;
mod schema;
mod witness;

pub(crate) use database::SqliteStore;
pub(super) use database::Transaction;
pub(crate) use folder::{BackupDraft, files_of_store};
pub(super) use schema::{CHECKSUMMED, FORMAT};
pub(super) use witness::Count;

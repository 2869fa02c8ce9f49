//! Copies a store.

use std::path::Path;

use super::start::builder::{EngineBuilder, StoreAccess};
use crate::error::Result;
use crate::store::{BackupDraft, Store};

/// Copies a store into a new folder, even while it is being written. The copy holds nothing of an erased user.
pub fn back_up(store: impl AsRef<Path>, destination: impl AsRef<Path>) -> Result<()> {
    let original = Store::open_to_read(store.as_ref())?;
    let draft = BackupDraft::new(destination.as_ref())?;
    original.copy_to(&draft.database())?;
    drop(original);

    let copy = Store::open(draft.folder())?;
    let has_erased_users = !copy.pending_erasures()?.is_empty();
    copy.close()?;

    if has_erased_users {
        let builder = EngineBuilder::default()
            .store(draft.folder())
            .store_access(StoreAccess::Write);
        let engine = builder.upkeep(None).without_views().start()?;
        engine.compact()?;
        engine.close()?;
    }
    draft.finish()
}

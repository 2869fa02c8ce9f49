//! Copies a store.
//!
//! Every copy passes through a folder that is out of sight. There it gets this release's format, and loses its erased users.

use std::path::Path;

use super::start::builder::{EngineBuilder, StoreAccess};
use crate::error::{Error, Result};
use crate::store::{BackupDraft, Location, Store};

/// Copies a store, even while it is being written. The copy holds nothing of an erased user.
///
/// Each of the two is a folder or a `postgresql://` URL. The destination must hold no store yet.
pub fn back_up(store: impl AsRef<Path>, destination: impl AsRef<Path>) -> Result<()> {
    let (from, to) = (
        Location::of(store.as_ref())?,
        Location::of(destination.as_ref())?,
    );
    let original = Store::open_to_read(&from)?;
    if let Location::Folder(folder) = &to {
        return draft_of(original, folder)?.finish();
    }

    let copy = Store::create_or_open(&to)?;
    copy.reserve_for_copy()?;
    let scratch = tempfile::tempdir().map_err(Error::io(&std::env::temp_dir()))?;
    let draft = draft_of(original, scratch.path())?;
    Store::open_to_read(&Location::Folder(draft.folder().into()))?.copy_rows_to(&copy)?;
    copy.close()
}

fn draft_of(original: Store, folder: &Path) -> Result<BackupDraft> {
    let draft = BackupDraft::new(folder)?;
    if let Store::Sqlite(own) = &original {
        own.copy_to(&draft.database())?;
    }
    let copy = Store::create_or_open(&Location::Folder(draft.folder().into()))?;
    if original.shared().is_some() {
        original.copy_rows_to(&copy)?;
    }
    drop(original);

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
    Ok(draft)
}

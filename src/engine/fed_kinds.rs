//! Refuses the updates that would make the views differ from the tables that are followed.

use super::shared::state::State;
use crate::domain::{Extent, Id, Moved, Op, PackedBatch, TitleChange};
use crate::error::{Error, Result};
use crate::input::Role;

/// Keeps the batch's merges from moving the rows that tables feed. That is logged with each, so a restart agrees.
pub(super) fn keep_fed_rows_in_place(batch: &mut PackedBatch, fed: &[Role]) {
    let others = Moved {
        ratings: !fed.contains(&Role::Ratings),
        events: !fed.contains(&Role::Events),
    };
    batch
        .site
        .iter_mut()
        .for_each(|change| change.move_only(others));
}

impl State {
    /// Writes must be paused. A user can be erased once the tables have nothing of theirs.
    pub(super) fn refuse_fed_kinds(&self, batch: &PackedBatch) -> Result<()> {
        let refusal = |cause: String| Err(Error::bad_option("postgres", cause));

        for &role in &self.settings.fed_by_tables {
            let (is_changed, extent) = match role {
                Role::Ratings => (
                    batch
                        .ratings
                        .iter()
                        .any(|row| !row.slot.op().is_in_both_lists()),
                    Some(Extent::Current),
                ),
                Role::Events => (
                    batch
                        .events
                        .iter()
                        .any(|row| !row.slot.op().is_in_both_lists()),
                    Some(Extent::Events),
                ),
                _ => (
                    batch.titles.iter().any(TitleChange::changes_the_title),
                    None,
                ),
            };
            if is_changed {
                return refusal(format!(
                    "the {} come from a table in PostgreSQL; change them there",
                    role.name()
                ));
            }

            let erasures = batch
                .ratings
                .iter()
                .filter(|row| row.slot.op() == Op::EraseUser);
            let erased: Vec<Id> = erasures.map(|row| batch.dictionary.id(row.user)).collect();
            if let Some(extent) = extent.filter(|_| !erased.is_empty()) {
                let histories =
                    self.runtime
                        .histories(&*self.runtime.snapshot()?, &erased, extent)?;
                if histories
                    .iter()
                    .any(|history| !history.ratings.is_empty() || !history.events.is_empty())
                {
                    return refusal(format!(
                        "the user has {} in a table in PostgreSQL; delete those first",
                        role.name()
                    ));
                }
            }
        }
        Ok(())
    }
}

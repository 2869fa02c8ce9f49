//! Refuses the updates that would make the views differ from the tables that are followed.

use super::shared::state::State;
use crate::domain::{EventOp, EventRow, Extent, Fed, Id, Op, PackedBatch, TitleChange};
use crate::error::{Error, Result};
use crate::text::excerpt;

/// Keeps the batch's merges from moving the rows that tables feed. That is logged with each, so a restart agrees.
pub(super) fn keep_fed_rows_in_place(batch: &mut PackedBatch, fed: &Fed) {
    batch
        .site
        .iter_mut()
        .for_each(|change| change.keep_in_place(fed));
}

fn refusal(cause: String) -> Result<()> {
    Err(Error::bad_option("postgres", cause))
}

/// What the batch would change of the tables' data, in words.
fn changed_data(batch: &PackedBatch, fed: &Fed) -> Option<String> {
    let of_event = |row: &EventRow| match row.slot.op() {
        op if op.is_in_both_lists() => None,
        _ if fed.events => Some("the events".into()),
        EventOp::Forget => Some("forget_events needs a type, since some events".into()),
        _ => {
            let kind = batch.dictionary.event_type(row.slot.kind());
            fed.has_events(Some(kind))
                .then(|| format!("the events of type {}", excerpt(kind.name())))
        }
    };

    if fed.titles && batch.titles.iter().any(TitleChange::changes_the_title) {
        Some("the titles".into())
    } else if fed.ratings
        && batch
            .ratings
            .iter()
            .any(|row| !row.slot.op().is_in_both_lists())
    {
        Some("the ratings".into())
    } else {
        fed.has_events(None)
            .then(|| batch.events.iter().find_map(of_event))?
    }
}

impl State {
    /// Writes must be paused. A user can be erased once the tables have nothing of theirs.
    pub(super) fn refuse_fed_kinds(&self, batch: &PackedBatch) -> Result<()> {
        let fed = &self.settings.fed_by_tables;
        if let Some(data) = changed_data(batch, fed) {
            return refusal(format!(
                "{data} come from a table in PostgreSQL; change them there"
            ));
        }

        for (is_fed, extent, name) in [
            (fed.ratings, Extent::Current, "ratings"),
            (fed.has_events(None), Extent::Events, "events"),
        ] {
            let erasures = batch
                .ratings
                .iter()
                .take_while(|_| is_fed)
                .filter(|row| row.slot.op() == Op::EraseUser);
            let erased: Vec<Id> = erasures.map(|row| batch.dictionary.id(row.user)).collect();
            if erased.is_empty() {
                continue;
            }
            let histories = self
                .runtime
                .histories(&*self.runtime.snapshot()?, &erased, extent)?;
            if histories.iter().any(|history| {
                !history.ratings.is_empty()
                    || history
                        .events
                        .iter()
                        .any(|event| fed.has_events(Some(&event.kind)))
            }) {
                return refusal(format!(
                    "the user has {name} in a table in PostgreSQL; delete those first"
                ));
            }
        }
        Ok(())
    }
}

//! Brings the store in line with what a start has loaded and was told.

use std::sync::atomic::Ordering::Relaxed;

use crate::advice::Advice;
use crate::domain::Scale;
use crate::engine::shared::state::State;
use crate::engine::shared::upkeep_state::LastCompaction;
use crate::error::{Error, Result};
use crate::runtime::Lane;
use crate::store::{Remembered, SourceProgress, StoreFacts, StoredScale};

impl State {
    pub(super) fn check_ratings_fit(&self, scale: Scale) -> Result<()> {
        match self.runtime.rating_range()? {
            Some((low, high)) if !scale.holds(low) || !scale.holds(high) => {
                let cause = format!(
                    "the store has ratings from {low} to {high}, which do not fit the scale {scale}"
                );
                Err(Error::option(
                    "scale",
                    cause,
                    Advice::new("widen or leave out").switch("scale"),
                ))
            }
            _ => Ok(()),
        }
    }

    /// Takes up the work that the store's last writer left.
    pub(super) fn resume_store(
        &self,
        facts: StoreFacts,
        stored: &Remembered,
        wanted: &Remembered,
        new_snapshot: Option<SourceProgress>,
    ) -> Result<()> {
        if !self.store.is_durable() {
            return self.store.remember(wanted, None);
        }
        let new_scale = self
            .settings
            .stated_scale
            .filter(|scale| facts.scale.stated() != Some(*scale));
        // The other instances of a shared store must load it again under the new settings, and write nothing under the old ones.
        if (new_scale.is_some() || !wanted.gives_views_of(stored))
            && new_snapshot.is_none()
            && self.store.shared().is_some()
        {
            self.store.reserve_if(|| Ok(true))?;
            self.catch_up()?;
            new_scale.map_or(Ok(()), |scale| self.check_ratings_fit(scale))?;
        }
        if wanted != stored || new_scale.is_some() {
            self.store
                .remember(wanted, new_scale.map(StoredScale::Stated))?;
        }

        if let Some(progress) = new_snapshot {
            self.store.drop_models_before(facts.epoch)?;
            let facts = StoreFacts {
                scale: new_scale.map_or(facts.scale, StoredScale::Stated),
                ..facts
            };
            self.store.write_checkpoint(
                self.runtime.checkpoint(Lane::Bulk)?,
                facts,
                Some(&progress),
            )?;
        }

        self.upkeep.count_updates(self.store.logged_updates()?, 0);
        self.store
            .pending_erasures()?
            .into_iter()
            // Another instance may have written more since the store was read.
            .filter(|erasure| erasure.epoch <= self.runtime.last_snapshot().epoch)
            .for_each(|erasure| self.upkeep.add_erasure(erasure));
        Ok(())
    }

    /// Writes what has been loaded as a new store's first checkpoint. Ratings that came in files fix the scale.
    pub(super) fn make_store(
        &self,
        settings: &Remembered,
        lists_rated_ids: bool,
        source: Option<SourceProgress>,
    ) -> Result<()> {
        self.store.remember(settings, None)?;
        if !self.store.is_durable() {
            return Ok(());
        }

        let snapshot = self.runtime.snapshot()?;
        let scale = match self.settings.stated_scale {
            Some(scale) => StoredScale::Stated(scale),
            None if snapshot.counts.actions == 0 || self.settings.fed_by_tables.ratings => {
                StoredScale::FollowsData
            }
            None => StoredScale::Imported(snapshot.scale()),
        };
        let facts = StoreFacts {
            epoch: snapshot.epoch,
            scale,
            lists_rated_ids,
            timed: snapshot.timed,
        };
        drop(snapshot);

        scale
            .fixed()
            .map_or(Ok(()), |scale| self.runtime.fix_scale(scale))?;
        self.store.write_checkpoint(
            self.runtime.checkpoint(Lane::Bulk)?,
            facts,
            source.as_ref(),
        )?;

        // The store never held the rows of whom the files of updates erased, but a model may have learned from them.
        *self.upkeep.last_compaction.lock() = LastCompaction {
            updates: self.upkeep.updates.load(Relaxed),
            scrubbed_up_to: Some(facts.epoch),
            ..LastCompaction::default()
        };
        self.finish_erasures()?;

        let fixed = scale.fixed().map_or(String::new(), |scale| {
            format!(", with the scale fixed at {scale}")
        });
        self.settings
            .notifier
            .report(format!("made the store{fixed}"));
        Ok(())
    }
}

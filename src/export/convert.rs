//! Writes all the ratings, all the events, or all the titles.

use std::path::Path;

use super::layout::{DataWriter, ExportFormat};
use crate::domain::{Extent, History, Id};
use crate::engine::Engine;
use crate::error::Result;
use crate::views::Snapshot;
use crate::views::titles::Titles;

pub(super) fn data_writer(
    snapshot: &Snapshot,
    layout: ExportFormat,
    with_previous: bool,
) -> Result<DataWriter> {
    let fits_a_signed_number = |id: &Id| id.as_number().is_some_and(|number| number >> 63 == 0);
    let numeric_ids = snapshot.shards.names.wide_ids(0).all(fits_a_signed_number);
    if layout == ExportFormat::Netflix || (layout == ExportFormat::Pipe && with_previous) {
        snapshot.need_times("that format")?;
    }
    Ok(DataWriter {
        layout,
        timed: snapshot.timed != Some(false),
        with_previous,
        numeric_ids,
    })
}

impl Engine {
    /// Writes every rating action, by user, title and time. `with_previous` adds the rating that each one replaced.
    ///
    /// All are of one epoch. `-` is standard output.
    pub fn export_ratings(
        &self,
        path: impl AsRef<Path>,
        format: ExportFormat,
        with_previous: bool,
    ) -> Result<()> {
        let state = &*self.state();
        let snapshot = &*state.runtime.snapshot()?;
        let writer = data_writer(snapshot, format, with_previous)?;
        let (users, mut rows) = (
            state.runtime.users(snapshot, 1)?,
            writer.ratings_writer(path.as_ref())?,
        );

        state.runtime.page_through(
            snapshot,
            &users,
            Extent::AllActions,
            "writing",
            &mut |page| {
                page.iter()
                    .try_for_each(|history| writer.write_actions(history, &mut rows))
            },
        )?;
        rows.finish()
    }

    /// Writes every event, by user and time: as Parquet in that format, and otherwise as CSV.
    pub fn export_events(&self, path: impl AsRef<Path>, format: ExportFormat) -> Result<()> {
        let state = &*self.state();
        let snapshot = &*state.runtime.snapshot()?;
        let writer = DataWriter {
            layout: format,
            ..data_writer(snapshot, ExportFormat::Csv, false)?
        };
        let mut rows = writer.events_writer(path.as_ref())?;

        let mut write = |history: &History| {
            history
                .events
                .iter()
                .try_for_each(|event| writer.write_event(&history.user, event, &mut rows))
        };
        state.runtime.page_through(
            snapshot,
            &state.runtime.active_users(snapshot)?,
            Extent::Events,
            "writing",
            &mut |page| page.iter().try_for_each(&mut write),
        )?;
        rows.finish()
    }

    /// Whether any title was given, by a file or an update. Otherwise the catalogue is empty, or only the rated ids.
    pub fn has_given_titles(&self) -> Result<bool> {
        Ok(self
            .state()
            .runtime
            .snapshot()?
            .catalogue
            .listings()
            .next()
            .is_some())
    }

    /// Writes the catalogue, without its tags and attributes. It needs what [`TitlesWith`](crate::questions::TitlesWith) does.
    pub fn export_titles(&self, path: impl AsRef<Path>, format: ExportFormat) -> Result<()> {
        let snapshot = &*self.state().runtime.snapshot()?;
        let writer = DataWriter {
            layout: format,
            ..data_writer(snapshot, ExportFormat::Csv, false)?
        };

        writer.write_titles(
            snapshot.get::<Titles>()?.values().map(|title| &**title),
            path.as_ref(),
        )
    }
}

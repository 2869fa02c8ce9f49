//! Writes all the ratings, all the events, or all the titles.

use std::path::Path;

use super::layout::{DataWriter, ExportFormat};
use crate::domain::History;
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::runtime::Extent;
use crate::views::titles::Titles;

pub(super) fn data_writer(
    state: &State,
    layout: ExportFormat,
    with_previous: bool,
) -> Result<DataWriter> {
    let numeric_ids = state.runtime.has_numeric_ids()?;
    let tables = state.runtime.tables()?;
    if layout == ExportFormat::Netflix || (layout == ExportFormat::Pipe && with_previous) {
        tables.need_times("that format")?;
    }
    Ok(DataWriter {
        layout,
        timed: tables.timed != Some(false),
        with_previous,
        numeric_ids,
    })
}

impl Engine {
    /// Writes every rating action, by user, title and time. `with_previous` adds the rating that each one replaced.
    ///
    /// Writes wait meanwhile. `-` is standard output.
    pub fn export_ratings(
        &self,
        path: impl AsRef<Path>,
        format: ExportFormat,
        with_previous: bool,
    ) -> Result<()> {
        let (state, _paused) = (self.state(), self.state().pause_writes());
        let writer = data_writer(state, format, with_previous)?;
        let (users, mut rows) = (
            state.runtime.users(1)?,
            writer.ratings_writer(path.as_ref())?,
        );

        state
            .runtime
            .page_through(&users, Extent::AllActions, "writing", |page| {
                page.iter()
                    .try_for_each(|history| writer.write_actions(history, &mut rows))
            })?;
        rows.finish()
    }

    /// Writes every event, by user and time: as Parquet in that format, and otherwise as CSV. Writes wait meanwhile.
    pub fn export_events(&self, path: impl AsRef<Path>, format: ExportFormat) -> Result<()> {
        let (state, _paused) = (self.state(), self.state().pause_writes());
        let writer = DataWriter {
            layout: format,
            ..data_writer(state, ExportFormat::Csv, false)?
        };
        let mut rows = writer.events_writer(path.as_ref())?;

        let mut write = |history: &History| {
            history
                .events
                .iter()
                .try_for_each(|event| writer.write_event(&history.user, event, &mut rows))
        };
        state.runtime.page_through(
            &state.runtime.active_users()?,
            Extent::Events,
            "writing",
            |page| page.iter().try_for_each(&mut write),
        )?;
        rows.finish()
    }

    /// Whether any title was given, by a file or an update. Otherwise the catalogue is empty, or only the rated ids.
    pub fn has_given_titles(&self) -> Result<bool> {
        self.state().runtime.has_given_titles()
    }

    /// Writes the catalogue, without its tags and attributes. It needs what [`TitlesWith`](crate::questions::TitlesWith) does.
    pub fn export_titles(&self, path: impl AsRef<Path>, format: ExportFormat) -> Result<()> {
        let (state, _paused) = (self.state(), self.state().pause_writes());
        let writer = DataWriter {
            layout: format,
            ..data_writer(state, ExportFormat::Csv, false)?
        };

        let tables = state.runtime.tables()?;
        writer.write_titles(
            tables.get::<Titles>()?.values().map(|title| &**title),
            path.as_ref(),
        )
    }
}

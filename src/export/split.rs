//! Writes each user's ratings as training, validation and test files.

use std::path::PathBuf;

use super::convert::data_writer;
use super::layout::ExportFormat;
use crate::domain::{Extent, History, Id, Table, Value, distinct_keywords};
use crate::engine::Engine;
use crate::error::Result;
use crate::input::read_user_tags;
use crate::models::{Holdout, Use};
use crate::output::{Format, OutputFile, RowWriter};

impl Engine {
    /// Writes the first 60%, the next 20% and the last 20% of each user's ratings, by time, to these three files.
    ///
    /// They are Parquet if the first name ends in `.parquet`, and otherwise CSV. All are of one epoch. The answer has
    /// `file` and `rows`.
    pub fn export_split(&self, paths: &[PathBuf; 3]) -> Result<Table> {
        let state = &*self.state();
        let snapshot = &*state.runtime.snapshot()?;
        snapshot.need_times("a split by time")?;

        let (format, layout) = formats(paths);
        let writer = data_writer(snapshot, layout, false)?;

        let tag_sources = &state.settings.tag_sources;
        let tags = (!tag_sources.is_empty())
            .then(|| read_user_tags(tag_sources, &state.reading()))
            .transpose()?;
        let columns =
            &["user_id", "title_id", "rating", "time", "tags"][..4 + usize::from(tags.is_some())];
        let open = |path: &PathBuf| {
            Ok((
                RowWriter::new(format, columns, OutputFile::create(path)?)?,
                0,
            ))
        };
        let mut parts = paths.iter().map(open).collect::<Result<Vec<_>>>()?;

        let mut row = Vec::new();
        let mut write = |History { user, ratings, .. }: &History| {
            for (position, rated) in ratings.iter().enumerate() {
                writer.fill_row(&mut row, user, rated, None);
                let given = tags
                    .as_ref()
                    .map(|tags| tags.get(&(user.clone(), rated.title.clone())));
                row.extend(
                    given.map(|given| Value::List(distinct_keywords(given.into_iter().flatten()))),
                );

                let (rows, count) = &mut parts[part_of(position, ratings.len())];
                rows.push(&row)?;
                *count += 1;
            }
            Ok(())
        };
        state.runtime.page_through(
            snapshot,
            &state.runtime.users(snapshot, 1)?,
            Extent::Current,
            "writing",
            &mut |page| page.iter().try_for_each(&mut write),
        )?;

        finish(paths, parts)
    }

    /// As [`Self::export_split`], for each user's events.
    pub fn export_split_of_events(&self, paths: &[PathBuf; 3]) -> Result<Table> {
        let state = &*self.state();
        let snapshot = &*state.runtime.snapshot()?;
        snapshot.need_times("a split by time")?;

        let writer = data_writer(snapshot, formats(paths).1, false)?;
        let mut parts = paths
            .iter()
            .map(|path| Ok((writer.events_writer(path)?, 0)))
            .collect::<Result<Vec<_>>>()?;

        let mut write = |History { user, events, .. }: &History| {
            events.iter().enumerate().try_for_each(|(position, event)| {
                let (rows, count) = &mut parts[part_of(position, events.len())];
                *count += 1;
                writer.write_event(user, event, rows)
            })
        };
        state.runtime.page_through(
            snapshot,
            &state.runtime.active_users(snapshot)?,
            Extent::Events,
            "writing",
            &mut |page| page.iter().try_for_each(&mut write),
        )?;
        finish(paths, parts)
    }
}

fn formats(paths: &[PathBuf; 3]) -> (Format, ExportFormat) {
    let is_parquet = Format::of_path(&paths[0]) == Some(Format::Parquet);
    if is_parquet {
        (Format::Parquet, ExportFormat::Parquet)
    } else {
        (Format::Csv, ExportFormat::Csv)
    }
}

/// Which of the three files takes the row at this position among a user's `count`.
fn part_of(position: usize, count: usize) -> usize {
    match Holdout::Validation.use_of(position, count, &Id::LEAST, || Id::LEAST) {
        Use::Train => 0,
        Use::Held => 1,
        Use::Unused => 2,
    }
}

fn finish(paths: &[PathBuf; 3], parts: Vec<(RowWriter, i64)>) -> Result<Table> {
    let mut counts = Vec::new();
    for (path, (rows, count)) in paths.iter().zip(parts) {
        rows.finish()?;
        counts.push(vec![Value::text(path.display()), Value::Int(count)]);
    }
    Ok(Table::new(&["file", "rows"], counts))
}

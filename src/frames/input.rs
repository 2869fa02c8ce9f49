//! Frames as an engine's data, as its updates, and as the users and titles of a question.

use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchReader};

use super::id_types::IdTypes;
use crate::domain::{Id, IdStyle, Time};
use crate::engine::{Engine, EngineBuilder};
use crate::error::{Error, Result};
use crate::evaluate::Evaluate;
use crate::input::{ArrowTable, ReadOptions, Role, Source, TableLayout, read_id_columns};
use crate::runtime::EpochReport;

/// What a frame is given as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameKind {
    /// Ratings, or operations.
    Ratings,
    /// Events.
    Events,
    /// Titles.
    Titles,
    /// Tags.
    Tags,
}

/// Record batches, which are shared and not copied.
#[derive(Clone, Debug)]
pub struct Frame {
    name: String,
    table: Arc<ArrowTable>,
}

impl Frame {
    /// All that the reader has. Messages call it by `name`.
    pub fn read(name: &str, reader: impl RecordBatchReader) -> Result<Self> {
        let schema = reader.schema();
        // pandas adds these for an index without a name.
        let is_kept = |&column: &usize| !schema.field(column).name().starts_with("__index_level_");
        let kept: Vec<usize> = (0..schema.fields().len()).filter(is_kept).collect();

        let batches = reader
            .map(|batch| batch?.project(&kept))
            .collect::<Result<Vec<RecordBatch>, _>>();
        let table = batches.and_then(|batches| {
            Ok(ArrowTable {
                schema: schema.project(&kept)?.into(),
                batches,
            })
        });
        Ok(Self {
            name: name.into(),
            table: table
                .map_err(|error| Error::in_input(name, None, error.to_string()))?
                .into(),
        })
    }

    fn source(&self, kind: FrameKind) -> Source {
        let role = match kind {
            FrameKind::Ratings => Role::Ratings,
            FrameKind::Events => Role::Events,
            FrameKind::Titles => Role::Titles,
            FrameKind::Tags => Role::Tags,
        };
        Source::typed(&self.name, role, self.table.clone())
    }

    /// With the types of its ids, and whether it has times.
    fn settled(&self, kind: FrameKind, options: &ReadOptions) -> Result<(Source, IdTypes, bool)> {
        let source = self.source(kind);
        let layout = TableLayout::settle(&source, options)?.0;
        // Ids that come from a path have no column of the frame, and so no type to keep.
        let fields = self.table.schema.fields();
        let [user, title] = layout
            .id_columns()
            .map(|column| Some(fields.get(column?)?.data_type().clone()));
        Ok((source, IdTypes { user, title }, layout.is_timed()))
    }

    /// The users in its first column.
    pub fn users(&self, engine: &Engine) -> Result<Vec<Id>> {
        let rows = read_id_columns(&self.source(FrameKind::Ratings), &engine.state().reading())?;
        Ok(rows.into_iter().map(|[user]| user).collect())
    }

    /// The users and the titles in the columns that are named so, or else in its first two.
    pub fn pairs(&self, engine: &Engine) -> Result<Vec<(Id, Id)>> {
        let rows = read_id_columns(&self.source(FrameKind::Ratings), &engine.state().reading())?;
        Ok(rows
            .into_iter()
            .map(|[user, title]| (user, title))
            .collect())
    }
}

impl EngineBuilder {
    /// Adds frames to the first epoch, after the reading options are set. Ids in columns of text keep their spelling.
    pub fn frames(mut self, frames: &[(FrameKind, Frame)], types: &mut IdTypes) -> Result<Self> {
        for (kind, frame) in frames {
            let (source, own, _) = frame.settled(*kind, &self.reading)?;
            self.sources.push(source);
            types.fill_from(own);
        }
        self.usual_ids = types.has_text().then_some(IdStyle::Text);
        Ok(self)
    }
}

impl Engine {
    /// Applies the frames together as the next epoch. In data with times, the rows of a frame without any get the present.
    ///
    /// `columns` stands in for those that the engine was given.
    pub fn apply_frames(
        &self,
        frames: &[(FrameKind, Frame)],
        columns: Option<&str>,
    ) -> Result<EpochReport> {
        let options = columns
            .into_iter()
            .try_fold(self.state().reading(), ReadOptions::columns)?;
        // With this, a frame is refused if its times would be passed over.
        let stamping = ReadOptions {
            default_time: (self.has_times() != Some(false)).then(Time::now),
            ..options.clone()
        };

        let (mut sources, mut types) = (Vec::new(), IdTypes::default());
        for (kind, frame) in frames {
            let (source, own, has_times) = frame.settled(*kind, &stamping)?;
            sources.push((source, has_times));
            types.fill_from(own);
        }
        let report = self.state().apply_sources("frames", &sources, &options)?;
        // The batch stands either way.
        if let Err(error) = self.remember_id_types(types) {
            self.state()
                .settings
                .notifier
                .warn(format!("storing the types of the ids failed: {error}"));
        }
        Ok(report)
    }
}

impl Evaluate {
    /// As [`Self::on_file`].
    pub fn on_frame(self, frame: &Frame) -> Self {
        self.on_source(frame.source(FrameKind::Ratings))
    }
}

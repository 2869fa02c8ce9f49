//! Ratings and titles as files that reelflow, and other tools, read back.

use std::path::Path;

use crate::domain::{Event, History, Id, Rated, Rating, Title, Value};
use crate::error::Result;
use crate::output::{Format, OutputFile, RowWriter};

/// How exported ratings and titles are laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum ExportFormat {
    /// CSV with a header
    Csv,
    /// user|title|rating|time
    Pipe,
    /// The consolidated Netflix Prize file: user,rating,date,title
    Netflix,
    /// Apache Parquet
    Parquet,
}

impl ExportFormat {
    /// What a folder calls the ratings and the titles.
    pub fn file_names(self) -> [&'static str; 2] {
        match self {
            Self::Csv | Self::Pipe => ["ratings.csv", "movies.csv"],
            Self::Netflix => ["ratings.csv", "movie_titles.csv"],
            Self::Parquet => ["ratings.parquet", "movies.parquet"],
        }
    }

    /// What a folder calls the events. The families that have none get CSV.
    pub fn events_file_name(self) -> &'static str {
        if self == Self::Parquet {
            "events.parquet"
        } else {
            "events.csv"
        }
    }

    fn writer(self, columns: &'static [&'static str], path: &Path) -> Result<RowWriter> {
        let file = OutputFile::create(path)?;
        match self {
            Self::Csv => RowWriter::new(Format::Csv, columns, file),
            Self::Parquet => RowWriter::new(Format::Parquet, columns, file),
            Self::Pipe => Ok(RowWriter::headerless(b'|', false, file)),
            Self::Netflix => Ok(RowWriter::headerless(b',', false, file)),
        }
    }
}

/// How a set of data is written.
#[derive(Clone, Copy)]
pub(crate) struct DataWriter {
    pub layout: ExportFormat,
    pub timed: bool,
    pub with_previous: bool,
    /// Whether every id fits a signed 64-bit column.
    pub numeric_ids: bool,
}

impl DataWriter {
    fn id(self, id: &Id) -> Value {
        id.as_number()
            .filter(|_| self.numeric_ids)
            .map_or_else(|| Value::id(id), Value::count)
    }

    pub fn ratings_writer(self, path: &Path) -> Result<RowWriter> {
        let columns: &[&str] = match (self.timed, self.with_previous) {
            (true, true) => &["user_id", "title_id", "rating", "time", "previous_rating"],
            (true, false) => &["user_id", "title_id", "rating", "time"],
            (false, true) => &["user_id", "title_id", "rating", "previous_rating"],
            (false, false) => &["user_id", "title_id", "rating"],
        };
        self.layout.writer(columns, path)
    }

    pub fn events_writer(self, path: &Path) -> Result<RowWriter> {
        let columns =
            &["user_id", "title_id", "type", "value", "time"][..4 + usize::from(self.timed)];
        let layout = if self.layout == ExportFormat::Parquet {
            self.layout
        } else {
            ExportFormat::Csv
        };
        layout.writer(columns, path)
    }

    pub fn write_event(self, user: &Id, event: &Event, writer: &mut RowWriter) -> Result<()> {
        let time = event
            .time
            .map_or(Value::Null, |time| Value::Int(time.unix()));
        let row = [
            self.id(user),
            self.id(&event.title),
            Value::Text(event.kind.name().clone()),
            Value::Float(event.value.number()),
            time,
        ];
        writer.push(&row[..4 + usize::from(self.timed)])
    }

    /// The history must hold every action, by title and then time.
    pub fn write_actions(self, history: &History, writer: &mut RowWriter) -> Result<()> {
        let mut row = Vec::new();
        for actions in history
            .ratings
            .chunk_by(|left, right| left.title == right.title)
        {
            let mut previous = None;
            for action in actions {
                self.fill_row(
                    &mut row,
                    &history.user,
                    action,
                    previous.replace(action.rating),
                );
                writer.push(&row)?;
            }
        }
        Ok(())
    }

    pub fn fill_row(
        self,
        row: &mut Vec<Value>,
        user: &Id,
        action: &Rated,
        previous: Option<Rating>,
    ) {
        let (user, title, rating) = (
            self.id(user),
            self.id(&action.title),
            Value::Float(action.rating.value()),
        );
        let time = action.time.map(|time| Value::Int(time.unix()));
        let previous_or = |none| {
            self.with_previous
                .then(|| previous.map_or(none, |rating| Value::Float(rating.value())))
        };
        row.clear();
        match self.layout {
            ExportFormat::Csv | ExportFormat::Parquet => row.extend(
                [user, title, rating]
                    .into_iter()
                    .chain(time)
                    .chain(previous_or(Value::Null)),
            ),
            ExportFormat::Pipe => row.extend(
                [user, title]
                    .into_iter()
                    .chain(previous_or(Value::Float(-1.0)))
                    .chain([rating])
                    .chain(time),
            ),
            ExportFormat::Netflix => {
                let date = action
                    .time
                    .map_or(Value::Null, |time| Value::text(time.date()));
                row.extend(
                    [user, Value::text(action.rating), date, title]
                        .into_iter()
                        .chain(previous_or(Value::Null)),
                );
            }
        }
    }

    pub fn write_titles<'a>(
        self,
        titles: impl Iterator<Item = &'a Title> + Clone,
        path: &Path,
    ) -> Result<()> {
        if self.layout == ExportFormat::Netflix {
            // This file knows no quoting: a name runs to the end of its line.
            let lines = titles.map(|title| {
                let year = title.year.map_or("NULL".into(), |year| year.to_string());
                format!(
                    "{},{year},{}\n",
                    title.label.spelled_id(),
                    title.label.name.replace(['\r', '\n'], " ")
                )
            });
            return OutputFile::create(path)?.finish_with(&lines.collect::<String>());
        }
        let any_padded = titles.clone().any(|title| title.label.padded_id.is_some());
        let mut writer = self
            .layout
            .writer(&["title_id", "title", "year", "genres"], path)?;
        for title in titles {
            let (id, name) = (
                if any_padded {
                    title.label.id_cell()
                } else {
                    self.id(title.id())
                },
                title.label.name_cell(),
            );
            let genres = match &*title.genres {
                // Without a bar, a reader would take the commas for separators.
                [lone]
                    if self.layout != ExportFormat::Parquet && lone.contains([',', ';', '[']) =>
                {
                    Value::text(format!("{lone}|"))
                }
                genres => Value::List(genres.to_vec()),
            };
            match self.layout {
                ExportFormat::Pipe => writer.push(&[id, name, genres])?,
                _ => writer.push(&[id, name, Value::year(title.year), genres])?,
            }
        }
        writer.finish()
    }
}

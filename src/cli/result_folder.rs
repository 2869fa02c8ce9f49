//! The folder that `run` writes its results into.

use std::path::{Path, PathBuf};

use reelflow::{Engine, EpochReport, Error, Model, Recommend, Result, Table, View};

use super::launch::Launch;
use super::own_files::refuse_other_columns;
use crate::output::{Format, OutputFile, RowWriter, io_error, write_table};

pub(super) const MAIN_VIEWS: [View; 6] = [
    View::Averages,
    View::Users,
    View::Years,
    View::Genres,
    View::Popular,
    View::Buckets,
];

pub(super) struct ResultFolder {
    folder: PathBuf,
    format: Format,
    /// Each model, and the name of its file of recommendations.
    lists: Vec<(Model, String)>,
}

impl ResultFolder {
    pub fn new(folder: &Path, format: Option<Format>, models: &[Model]) -> Self {
        let name = |place, model| {
            if place == 0 {
                "recommendations".into()
            } else {
                format!("recommendations-{model}")
            }
        };
        Self {
            folder: folder.to_owned(),
            format: format
                .filter(|format| *format == Format::Parquet)
                .unwrap_or(Format::Csv),
            lists: models
                .iter()
                .enumerate()
                .map(|(place, &model)| (model, name(place, model)))
                .collect(),
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder
            .join(format!("{name}.{}", self.format.extension()))
    }

    /// Makes the folder, and refuses if a file there is not an earlier run's.
    pub fn prepare(&self, launch: &mut Launch<'_>) -> Result<()> {
        let views = MAIN_VIEWS.iter().map(|view| (view.name(), view.columns()));
        let lists = self
            .lists
            .iter()
            .map(|(_, name)| (name.as_str(), Recommend::COLUMNS));

        for (name, columns) in views.chain(lists).chain([("epochs", EpochReport::COLUMNS)]) {
            launch.will_write([&self.path(name)])?;
            refuse_other_columns(&self.path(name), columns)?;
        }
        std::fs::create_dir_all(&self.folder).map_err(io_error(&self.folder))
    }

    pub fn write(&self, engine: &Engine, epochs: &Table) -> Result<()> {
        let file = |name: &str| OutputFile::create(&self.path(name));
        let write_view = |view: View| {
            let mut rows = RowWriter::new(self.format, view.columns(), file(view.name())?)?;
            engine.view_rows(view, |row| rows.push(row))?;
            rows.finish()
        };

        // The two long files are written side by side.
        std::thread::scope(|scope| {
            let users = scope.spawn(|| write_view(View::Users));
            MAIN_VIEWS
                .into_iter()
                .filter(|view| *view != View::Users)
                .try_for_each(write_view)?;
            users
                .join()
                .unwrap_or_else(|_| Err(Error::Failed("the users could not be written".into())))
        })?;

        for (model, name) in &self.lists {
            let mut rows = RowWriter::new(self.format, Recommend::COLUMNS, file(name)?)?;
            engine.recommend_to_all(&Recommend::default().model(*model), |row| {
                rows.push_record(row)
            })?;
            rows.finish()?;
        }

        // Last, so that whoever sees an epoch here finds the views at least as new.
        write_table(epochs, self.format, file("epochs")?)
    }
}

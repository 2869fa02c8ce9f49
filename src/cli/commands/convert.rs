//! The `convert` command.

use std::path::{Path, PathBuf};

use clap::Args;
use reelflow::questions::TitlesWith;
use reelflow::{Engine, ExportFormat, Result};

use crate::cli::context::Context;
use crate::cli::data::DataArgs;
use crate::cli::launch::Launch;
use crate::cli::own_files::DataFiles;
use crate::output::Format;

#[derive(Args)]
pub(in crate::cli) struct Convert {
    #[command(flatten)]
    data: DataArgs,
    /// The format to write
    #[arg(long, value_name = "FORMAT")]
    to: ExportFormat,
    /// A file for the ratings alone, or a folder (no extension) for ratings, events and titles
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
    /// Add to each action the rating that it replaced
    #[arg(long)]
    with_previous: bool,
}

fn names_folder(path: &Path) -> bool {
    let is_special = path == Path::new("-") || path.exists();
    path.is_dir()
        || path.as_os_str().as_encoded_bytes().ends_with(b"/")
        || (path.extension().is_none() && !is_special)
}

impl Convert {
    pub fn run(self, context: &Context) -> Result<u8> {
        Format::check_name(&self.out)?;

        context.with_engine(
            self.data
                .builder(context)?
                .for_question(&TitlesWith::default()),
            |launch| {
                let has_titles = launch.prepared()?.has_titles();
                if names_folder(&self.out) {
                    self.write_folder(launch, has_titles)?;
                } else {
                    launch.will_write([&self.out])?;
                    self.write_file(context, &launch.start()?, has_titles)?;
                }

                if !self.data.tags.is_empty() {
                    context
                        .console
                        .note("tags are not converted; the same --tags file works with the result");
                }
                Ok(())
            },
        )
    }

    fn write_folder(&self, launch: &mut Launch<'_>, has_titles: bool) -> Result<()> {
        let [ratings, titles] = self.to.file_names();
        let events = self.to.events_file_name();
        let files_with = |has_titles: bool| {
            DataFiles::new(
                &self.out,
                [ratings, events]
                    .into_iter()
                    .chain(has_titles.then_some(titles)),
            )
        };
        launch.will_write(&files_with(has_titles).paths())?;
        files_with(has_titles).refuse_others()?;

        // Titles that came as updates show only once they are loaded.
        let engine = launch.start()?;
        let has_titles = has_titles || engine.has_given_titles()?;
        let files = files_with(has_titles);
        files.refuse_others()?;
        files.write(|| {
            let counters = engine.counters()?;
            // A file left by an earlier conversion is written again, so that the folder holds this data alone.
            let is_due = |name: &str, has_rows: bool| has_rows || self.out.join(name).exists();

            if is_due(ratings, counters.actions > 0 || counters.events == 0) {
                engine.export_ratings(self.out.join(ratings), self.to, self.with_previous)?;
            }
            if is_due(events, counters.events > 0) {
                engine.export_events(self.out.join(events), self.to)?;
            }
            if has_titles {
                engine.export_titles(self.out.join(titles), self.to)
            } else {
                Ok(())
            }
        })
    }

    fn write_file(&self, context: &Context, engine: &Engine, has_titles: bool) -> Result<()> {
        let (counters, has_titles) = (engine.counters()?, has_titles || engine.has_given_titles()?);
        match (counters.actions, counters.events) {
            (0, 0) if has_titles => return engine.export_titles(&self.out, self.to),
            (0, 1..) => engine.export_events(&self.out, self.to)?,
            _ => engine.export_ratings(&self.out, self.to, self.with_previous)?,
        }

        for (kind, is_left_out) in [
            ("titles", has_titles),
            ("events", counters.actions > 0 && counters.events > 0),
        ] {
            if is_left_out {
                context.console.note(format!(
                    "the {kind} were not written; give --out a folder to get them too"
                ));
            }
        }
        Ok(())
    }
}

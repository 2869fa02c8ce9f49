//! The `contrarians` command, and the properties file that can stand in for its flags.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::Args;
use reelflow::{Error, ExportFormat, Question, ReadOptions, Result};

use crate::cli::context::{Context, OutArgs};
use crate::cli::data::DataArgs;
use crate::cli::flags::Flags;
use crate::cli::own_files::DataFiles;
use crate::output::{OutputFile, RowWriter};

/// The result's name, where the properties give only its folder.
const RESULT_NAME: &str = "contrarians.csv";

#[derive(Args)]
pub(in crate::cli) struct Contrarians {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    flags: Flags<reelflow::Contrarians>,
    /// A Java properties file with M, R, U and the paths; flags take precedence
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    out: OutArgs,
}

#[derive(Default)]
struct Properties {
    file: PathBuf,
    values: BTreeMap<String, String>,
}

impl Properties {
    fn read(file: &Path) -> Result<Self> {
        let (text, mut values) = (ReadOptions::default().read_text(file)?, BTreeMap::new());
        let mut lines =
            java_properties::PropertiesIter::new_with_encoding(text.as_bytes(), encoding_rs::UTF_8);
        let read = lines.read_into(|key, value| {
            drop(values.insert(key.to_lowercase(), value.trim().to_owned()))
        });
        read.map_err(|error| {
            Error::in_input(
                file.display(),
                error.line_number().map(|line| line as u64),
                error.to_string(),
            )
        })?;
        Ok(Self {
            file: file.to_owned(),
            values,
        })
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.values
            .get(&key.to_lowercase())
            .map(String::as_str)
            .filter(|value| !value.is_empty())
    }

    fn sizes(&self) -> Result<reelflow::Contrarians> {
        let mut sizes = reelflow::Contrarians::default();
        for (key, option) in [("M", "top-titles"), ("R", "min-raters"), ("U", "users")] {
            let Some(text) = self.get(key) else { continue };
            let refusal = |_| {
                Error::in_input(
                    self.file.display(),
                    None,
                    format!("{key} is {text:?}, not a whole number"),
                )
            };
            sizes.set(option, text).map_err(refusal)?;
        }
        Ok(sizes)
    }

    /// A relative path is from the working folder, as in Java, or else from the file's own.
    fn input(&self, key: &str) -> Option<PathBuf> {
        let path = Path::new(self.get(key)?);
        let beside = self
            .file
            .parent()
            .map(|folder| folder.join(path))
            .filter(|beside| !path.exists() && beside.exists());
        Some(beside.unwrap_or_else(|| path.to_owned()))
    }

    /// With its folder's list of our files, if the properties do not name the file itself.
    fn result_file(&self) -> Option<(PathBuf, Option<DataFiles>)> {
        let text = self.get("final_Output_Location")?;
        let path = Path::new(text);

        if text.ends_with('/') || path.is_dir() {
            Some((
                path.join(RESULT_NAME),
                Some(DataFiles::new(path, [RESULT_NAME])),
            ))
        } else {
            Some((path.to_owned(), None))
        }
    }

    fn consolidated_file(&self) -> Result<Option<PathBuf>> {
        match (
            self.get("consolidated_MovieRatings_Path"),
            self.get("consolidated_Output_FileName"),
        ) {
            (Some(folder), Some(name)) => Ok(Some(Path::new(folder).join(name))),
            (None, None) => Ok(None),
            _ => {
                let cause =
                    "consolidated_MovieRatings_Path and consolidated_Output_FileName go together";
                Err(Error::in_input(self.file.display(), None, cause))
            }
        }
    }
}

impl Contrarians {
    pub fn run(mut self, context: &Context) -> Result<u8> {
        let properties = self
            .config
            .as_deref()
            .map(Properties::read)
            .transpose()?
            .unwrap_or_default();
        let question = self.flags.over(properties.sizes()?)?;
        let (consolidated, (result, in_folder)) = (
            properties.consolidated_file()?,
            properties.result_file().unzip(),
        );
        let in_folder = in_folder.flatten();

        if self.data.data.is_none() && self.data.store.is_none() {
            self.data.titles = self
                .data
                .titles
                .or(properties.input("movie_titles_Location"));
            if self.data.ratings.is_empty() {
                self.data
                    .ratings
                    .extend(properties.input("individual_MovieRatings_Path"));
            }
        }

        context.with_engine(
            self.data.builder(context)?.for_question(&question),
            |launch| {
                launch.also_reads(&self.config);
                let printer = launch.printer(&self.out)?;
                launch.will_write(consolidated.iter().chain(&result))?;
                in_folder.iter().try_for_each(DataFiles::refuse_others)?;

                let engine = launch.start()?;
                let answer = engine.ask(&question)?;
                if let Some(path) = consolidated {
                    engine.export_ratings(path, ExportFormat::Netflix, false)?;
                }
                if let Some(path) = result {
                    let write = || {
                        let mut rows =
                            RowWriter::headerless(b',', true, OutputFile::create(&path)?);
                        answer
                            .table()
                            .rows()
                            .try_for_each(|row| rows.push(row.values()))?;
                        rows.finish()
                    };
                    in_folder.map_or_else(write, |files| files.write(write))?;
                }
                printer.print_answer(&answer)
            },
        )
    }
}

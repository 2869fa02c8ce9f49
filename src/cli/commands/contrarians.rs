//! The `contrarians` command, and the properties file that can stand in for its flags.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::Args;

use super::{convert, note_if_short};
use crate::cli::cluster::text_of;
use crate::cli::context::{Context, OutArgs};
use crate::cli::data::DataArgs;
use crate::error::{InputError, Result};
use crate::output::export::Layout;
use crate::output::{OutputFile, RowWriter};
use crate::views::contrarians::{self, LovedTitles};
use crate::views::{Index, Plan, View};

#[derive(Args, Clone)]
pub(super) struct ContrariansArgs {
    /// M: how many of the best-rated titles everyone loves [default: 5]
    #[arg(long, value_name = "M")]
    top_titles: Option<usize>,
    /// R: how many ratings such a title needs [default: 50]
    #[arg(long, value_name = "R")]
    min_raters: Option<u64>,
    /// U: how many users to list [default: 25]
    #[arg(long, value_name = "U")]
    users: Option<usize>,
}

impl ContrariansArgs {
    pub fn in_plan(&self, plan: Plan) -> Plan {
        let usual = plan.contrarians;
        let contrarians = contrarians::Contrarians {
            top_titles: self.top_titles.unwrap_or(usual.top_titles),
            min_raters: self.min_raters.unwrap_or(usual.min_raters),
            users: self.users.unwrap_or(usual.users),
        };
        Plan { contrarians, ..plan }
    }
}

#[derive(Args)]
pub(in crate::cli) struct Contrarians {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    sizes: ContrariansArgs,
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
        let (text, mut values) = (text_of(file)?, BTreeMap::new());
        let mut lines =
            java_properties::PropertiesIter::new_with_encoding(text.as_bytes(), encoding_rs::UTF_8);
        let read =
            lines.read_into(|key, value| drop(values.insert(key.to_lowercase(), value.trim().to_owned())));
        read.map_err(|error| InputError {
            line: error.line_number().map(|line| line as u64),
            ..InputError::in_file(file.display(), error.to_string())
        })?;
        Ok(Self { file: file.to_owned(), values })
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.values.get(&key.to_lowercase()).map(String::as_str).filter(|value| !value.is_empty())
    }

    fn number<T: std::str::FromStr>(&self, key: &str) -> Result<Option<T>> {
        let refusal = |text| {
            InputError::in_file(self.file.display(), format!("{key} is {text:?}, not a whole number")).into()
        };
        self.get(key).map(|text| text.parse().map_err(|_| refusal(text))).transpose()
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

    fn result_file(&self) -> Option<PathBuf> {
        let text = self.get("final_Output_Location")?;
        let is_folder = text.ends_with('/') || Path::new(text).is_dir();
        Some(if is_folder { Path::new(text).join("contrarians.csv") } else { text.into() })
    }

    fn consolidated_file(&self) -> Result<Option<PathBuf>> {
        match (self.get("consolidated_MovieRatings_Path"), self.get("consolidated_Output_FileName")) {
            (Some(folder), Some(name)) => Ok(Some(Path::new(folder).join(name))),
            (None, None) => Ok(None),
            _ => {
                let cause = "consolidated_MovieRatings_Path and consolidated_Output_FileName go together";
                Err(InputError::in_file(self.file.display(), cause).into())
            }
        }
    }
}

impl Contrarians {
    pub fn run(mut self, context: &Context) -> Result<u8> {
        let properties = self.config.as_deref().map(Properties::read).transpose()?.unwrap_or_default();
        let from_file = ContrariansArgs {
            top_titles: properties.number("M")?,
            min_raters: properties.number("R")?,
            users: properties.number("U")?,
        };
        let plan = self.sizes.in_plan(from_file.in_plan(Plan::of(&[View::Contrarians], &[Index::Loved])));
        if self.data.data.is_none() && self.data.store.is_none() {
            self.data.titles = self.data.titles.or(properties.input("movie_titles_Location"));
            if self.data.ratings.is_empty() {
                self.data.ratings.extend(properties.input("individual_MovieRatings_Path"));
            }
        }
        let (asked, consolidated) = (plan.contrarians, properties.consolidated_file()?);
        context.query((&self.data, &self.out), plan, move |leader| {
            let table = View::Contrarians.table(&leader.tables())?;
            let loved = leader.tables().get::<LovedTitles>()?.len();
            note_if_short(
                loved,
                asked.top_titles,
                &format!("titles with {} or more ratings", asked.min_raters),
            );
            note_if_short(table.len(), asked.users, "users who rated all the loved titles");
            if let Some(path) = consolidated {
                let export = convert::export(leader, Layout::Netflix, false)?;
                convert::write_ratings(leader, export, &path)?;
            }
            if let Some(path) = properties.result_file() {
                let mut rows = RowWriter::headerless(b',', true, OutputFile::create(&path)?);
                table.rows.iter().try_for_each(|row| rows.push(row))?;
                rows.finish()?;
            }
            Ok(table)
        })
    }
}

//! The flags that say where the data is and how to read it.

use std::num::NonZeroU64;
use std::path::{Path, PathBuf};

use clap::Args;

use super::feed::{Feed, Initial};
use super::positive;
use crate::domain::{IdStyle, Scale};
use crate::error::{Error, Result};
use crate::input::{ColumnNames, DataPaths, DateOrder, Delimiter, InputFormat, ReadOptions, TextEncoding};
use crate::input::{Delivery, TableNames, check_options, deliveries};
use crate::store::{Contents, Store};

#[derive(Args, Clone, Debug, Default)]
pub(super) struct DataArgs {
    /// A folder or zip whose ratings and titles files are found by name
    #[arg(value_name = "DATA")]
    pub data: Option<PathBuf>,
    /// A ratings file or folder, or - for standard input; may be repeated
    #[arg(long, value_name = "PATH", help_heading = "Data")]
    pub ratings: Vec<PathBuf>,
    /// The titles file
    #[arg(long, value_name = "FILE", help_heading = "Data")]
    pub titles: Option<PathBuf>,
    /// A tags or genome-scores file, whose tags become keywords; may be repeated
    #[arg(long, value_name = "FILE", help_heading = "Data")]
    pub tags: Vec<PathBuf>,
    /// A store that `serve` made
    #[arg(long, value_name = "DIR", help_heading = "Data")]
    pub store: Option<PathBuf>,
    /// A file of updates, or a folder of them in name order; each file is one epoch; may be repeated
    #[arg(long, value_name = "PATH", help_heading = "Data")]
    pub updates: Vec<PathBuf>,
    /// Cut update files into epochs of this many rows
    #[arg(long, value_name = "N", value_parser = positive::<NonZeroU64>, help_heading = "Data")]
    pub batch_size: Option<NonZeroU64>,
    /// The lowest and highest rating [default: the narrowest usual scale that fits]
    #[arg(long, value_name = "LOW..HIGH", allow_hyphen_values = true, help_heading = "Reading")]
    pub scale: Option<Scale>,
    /// Skip and count bad rows instead of refusing their batch
    #[arg(long, help_heading = "Reading")]
    skip_bad_rows: bool,
    /// Columns by name or position, as in user=uid,title=film,rating=stars,time=4
    #[arg(long, value_name = "FIELD=COLUMN,…", help_heading = "Reading")]
    columns: Option<ColumnNames>,
    /// The format, if the content does not tell
    #[arg(long, value_name = "FORMAT", hide_possible_values = false, help_heading = "Reading")]
    input_format: Option<InputFormat>,
    /// What stands between cells: one character, `tab` or `::`
    #[arg(long, value_name = "TEXT", help_heading = "Reading")]
    delimiter: Option<Delimiter>,
    /// The text encoding, if not UTF-8, UTF-16 or Windows-1252
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    encoding: Option<TextEncoding>,
    /// How to read 03/04/2020, if no date in the file settles it
    #[arg(long, value_name = "ORDER", help_heading = "Reading")]
    date_order: Option<DateOrder>,
    /// The sheet or database table to read: NAME, or ratings=NAME,titles=NAME
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    table: Option<TableNames>,
    /// Whose ratings these are, if no column says
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    as_user: Option<String>,
    /// Whether ids that look like numbers are numbers; a store remembers it [default: auto]
    #[arg(long, value_name = "STYLE", help_heading = "Reading")]
    ids: Option<IdStyle>,
    /// The relevance above which a genome score makes a tag [default: 0.5]
    #[arg(long, value_name = "X", help_heading = "Reading")]
    genome_threshold: Option<f64>,
}

impl DataArgs {
    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            scale: self.scale,
            skip_bad_rows: self.skip_bad_rows,
            columns: self.columns.clone().unwrap_or_default(),
            format: self.input_format,
            delimiter: self.delimiter,
            encoding: self.encoding.clone(),
            date_order: self.date_order,
            genome_threshold: self.genome_threshold,
            tables: self.table.clone().unwrap_or_default(),
            as_user: self.as_user.clone(),
            ids: self.ids.unwrap_or_default(),
            ..ReadOptions::default()
        }
    }

    fn initial_paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.data.iter().chain(&self.ratings).chain(&self.titles).chain(&self.tags)
    }

    pub fn names_files(&self) -> bool {
        self.initial_paths().next().is_some()
    }

    /// Whether the other processes of a cluster can read a share. A stream or a store is process 0's alone.
    pub fn is_shareable(&self) -> bool {
        let is_stream = |path: &PathBuf| {
            path == Path::new("-") || path.metadata().is_ok_and(|meta| !meta.is_file() && !meta.is_dir())
        };
        self.store.is_none() && !self.initial_paths().chain(&self.updates).any(is_stream)
    }

    /// The files named, or else the store.
    pub fn feed(&self) -> Result<Feed> {
        match &self.store {
            Some(_) if self.names_files() => Err(Error::usage("give data files or --store, not both")),
            Some(folder) => self.feed_from(&Store::open_to_read(folder)?),
            None if self.names_files() => self.feed_from_files(),
            None => {
                Err(Error::usage("name the data: a folder or zip, or --ratings and --titles, or --store"))
            }
        }
    }

    pub fn feed_from_files(&self) -> Result<Feed> {
        if self.initial_paths().chain(&self.updates).filter(|path| *path == Path::new("-")).count() > 1 {
            return Err(Error::usage("standard input (-) can be read only once"));
        }
        let Self { data, ratings, titles, tags, .. } = self.clone();
        let options = self.options();
        let mut found = DataPaths { data, ratings, titles, tags }.find(&options.tables)?;
        let updates = self.deliveries(&mut found.passed_over)?;
        let (initial, passed_over) = (Initial::Files(found.inputs), found.passed_over);
        let feed = Feed { initial, updates, batch_size: self.batch_size, options, passed_over };
        check_options(feed.sources(), &feed.options).map(|()| feed)
    }

    pub fn feed_from(&self, store: &Store) -> Result<Feed> {
        let contents: Contents = store.contents()?.ok_or_else(|| Error::Store("it holds no data".into()))?;
        let scale = contents.facts.scale;
        if let Some(stated) = self.scale.filter(|stated| *stated != scale) {
            return Err(Error::usage(format!(
                "the store's scale is {scale}, not {stated}; it was fixed when the store was made"
            )));
        }
        let options = ReadOptions { scale: Some(scale), ..self.options() };
        Ok(Feed {
            initial: Initial::Stored(contents.into()),
            updates: self.deliveries(&mut Vec::new())?,
            passed_over: Vec::new(),
            batch_size: self.batch_size,
            options,
        })
    }

    fn deliveries(&self, passed_over: &mut Vec<String>) -> Result<Vec<Delivery>> {
        let mut all = Vec::new();
        for path in &self.updates {
            let found = deliveries(path, &self.options().tables)?;
            all.extend(found.inputs);
            passed_over.extend(found.passed_over);
        }
        Ok(all)
    }
}

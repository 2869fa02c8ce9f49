//! The flags that say where the data is and how to read it.

use std::num::NonZeroU64;
use std::path::PathBuf;

use clap::Args;
use reelflow::{
    CatalogueRule, DateOrder, EngineBuilder, Error, EventWeights, IdStyle, InputFormat,
    ReadOptions, Result, Scale, Sources, StoreAccess,
};

use super::context::Context;
use super::database::DatabaseArgs;
use super::flags::positive;

type SetFromText = fn(ReadOptions, &str) -> Result<ReadOptions>;

/// Parses a flag whose text a reading option must take.
fn checked_by(set: SetFromText) -> impl Fn(&str) -> Result<String> + Clone {
    move |text| set(ReadOptions::default(), text).map(|_| text.to_owned())
}

/// Applies a setting only if it is given.
pub(super) fn if_given<B, T>(builder: B, value: Option<T>, set: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}

#[derive(Args, Clone, Default)]
pub(super) struct DataArgs {
    /// A folder or zip whose ratings, events and titles files are found by name
    #[arg(value_name = "DATA")]
    pub data: Option<PathBuf>,
    /// A ratings file or folder, or - for standard input; may be repeated
    #[arg(long, value_name = "PATH", help_heading = "Data")]
    pub ratings: Vec<PathBuf>,
    /// A file or folder of clicks, plays or other events; may be repeated
    #[arg(long, value_name = "PATH", help_heading = "Data")]
    events: Vec<PathBuf>,
    /// What each type of event means, as in view=1,purchase=5,dislike=-2; a store remembers it
    #[arg(long, value_name = "TYPE=X,…", help_heading = "Data")]
    weights: Option<EventWeights>,
    /// The titles file
    #[arg(long, value_name = "FILE", help_heading = "Data")]
    pub titles: Option<PathBuf>,
    /// A tags or genome-scores file, whose tags become keywords; may be repeated
    #[arg(long, value_name = "FILE", help_heading = "Data")]
    pub tags: Vec<PathBuf>,
    /// A TOML file that lists files and tables, each with settings of its own
    #[arg(long, value_name = "FILE", help_heading = "Data")]
    sources: Option<PathBuf>,
    /// A store that `serve` makes: a folder, or a postgresql:// URL that several instances can share
    #[arg(long, value_name = "DIR|URL", help_heading = "Data")]
    pub store: Option<PathBuf>,
    /// A file of updates, or a folder of them in name order; each file is one epoch; may be repeated
    #[arg(long, value_name = "PATH", help_heading = "Data")]
    pub updates: Vec<PathBuf>,
    /// Cut update files into epochs of this many rows
    #[arg(long, value_name = "N", value_parser = positive::<NonZeroU64>, help_heading = "Data")]
    pub batch_size: Option<NonZeroU64>,
    /// Which ids are titles; a store remembers it [default: auto]
    #[arg(long, value_name = "RULE", help_heading = "Data")]
    catalogue: Option<CatalogueRule>,
    /// The lowest and highest rating [default: the narrowest usual scale that fits]
    #[arg(
        long,
        value_name = "LOW..HIGH",
        allow_hyphen_values = true,
        help_heading = "Reading"
    )]
    pub scale: Option<Scale>,
    /// Skip and count bad rows instead of refusing their batch
    #[arg(long, help_heading = "Reading")]
    skip_bad_rows: bool,
    /// Columns by name or position, as in user=uid,title=film,time=4; also paths and alternatives, as in title=items.sku,user=a|b
    #[arg(long, value_name = "FIELD=COLUMN,…", value_parser = checked_by(ReadOptions::columns), help_heading = "Reading")]
    columns: Option<String>,
    /// Read only the rows for which this holds, as in "status <> 'cancelled'"
    #[arg(long = "where", value_name = "CONDITION", value_parser = checked_by(ReadOptions::filter), help_heading = "Reading")]
    row_condition: Option<String>,
    /// Hide the titles for which this holds, as in "NOT published"
    #[arg(long = "hidden", value_name = "CONDITION", value_parser = checked_by(ReadOptions::hidden), help_heading = "Reading")]
    hiding_condition: Option<String>,
    /// The type of the events of a source with no column of types [default: view]
    #[arg(long, value_name = "NAME", value_parser = checked_by(ReadOptions::event_type), help_heading = "Reading")]
    event_type: Option<String>,
    /// The format, if the content does not tell
    #[arg(
        long,
        value_name = "FORMAT",
        hide_possible_values = false,
        help_heading = "Reading"
    )]
    input_format: Option<InputFormat>,
    /// What stands between cells: one character, `tab` or `::`
    #[arg(long, value_name = "TEXT", value_parser = checked_by(ReadOptions::delimiter), help_heading = "Reading")]
    delimiter: Option<String>,
    /// The text encoding, if not UTF-8, UTF-16 or Windows-1252
    #[arg(long, value_name = "NAME", value_parser = checked_by(ReadOptions::encoding), help_heading = "Reading")]
    encoding: Option<String>,
    /// How to read 03/04/2020, if no date in the file settles it
    #[arg(long, value_name = "ORDER", help_heading = "Reading")]
    date_order: Option<DateOrder>,
    /// The sheet or database table to read: NAME, or ratings=NAME,titles=NAME
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    table: Option<String>,
    /// Columns of the titles file to return with each title in JSON
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        help_heading = "Reading"
    )]
    attributes: Vec<String>,
    /// Whose ratings these are, if no column says
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    as_user: Option<String>,
    /// Whether ids that look like numbers are numbers; a store remembers it [default: auto]
    #[arg(long, value_name = "STYLE", help_heading = "Reading")]
    ids: Option<IdStyle>,
    /// The relevance above which a genome score makes a tag [default: 0.5]
    #[arg(long, value_name = "X", help_heading = "Reading")]
    genome_threshold: Option<f64>,
    #[command(flatten)]
    pub database: DatabaseArgs,
}

impl DataArgs {
    pub fn options(&self) -> Result<ReadOptions> {
        let mut options = ReadOptions::default()
            .skip_bad_rows(self.skip_bad_rows)
            .attributes(&self.attributes);
        options = if_given(options, self.input_format, ReadOptions::format);
        options = if_given(options, self.date_order, ReadOptions::date_order);
        options = if_given(options, self.table.as_deref(), ReadOptions::table);
        options = if_given(options, self.as_user.as_deref(), ReadOptions::as_user);
        options = if_given(
            options,
            self.genome_threshold,
            ReadOptions::genome_threshold,
        );

        let from_text: [(_, SetFromText); 6] = [
            (&self.row_condition, ReadOptions::filter),
            (&self.hiding_condition, ReadOptions::hidden),
            (&self.event_type, ReadOptions::event_type),
            (&self.columns, ReadOptions::columns),
            (&self.delimiter, ReadOptions::delimiter),
            (&self.encoding, ReadOptions::encoding),
        ];
        from_text
            .into_iter()
            .try_fold(options, |options, (text, set)| {
                text.iter()
                    .try_fold(options, |options, text| set(options, text))
            })
    }

    pub fn names_files(&self) -> bool {
        self.data.is_some()
            || self.titles.is_some()
            || !self.ratings.is_empty()
            || !self.events.is_empty()
            || !self.tags.is_empty()
            || self.sources.is_some()
    }

    fn listed(&self) -> Result<Option<Sources>> {
        self.sources.as_ref().map(Sources::read).transpose()
    }

    fn lists_tables(&self) -> Result<bool> {
        Ok(self.listed()?.is_some_and(|listed| listed.has_tables()))
    }

    /// Whether a server's ratings or events are to come from a database, if a variable names one.
    pub fn wants_database(&self) -> Result<bool> {
        Ok(self.lists_tables()?
            || (self.data.is_none()
                && self.sources.is_none()
                && self.ratings.is_empty()
                && self.events.is_empty()))
    }

    /// An engine on the files and tables named, or else on one moment of the store.
    pub fn builder(&self, context: &Context) -> Result<EngineBuilder> {
        let names_nothing = !self.names_files() && self.store.is_none();
        let database = self
            .database
            .database(names_nothing || self.lists_tables()?)?;
        if names_nothing && database.is_none() {
            return Err(Error::Usage(
                "name the data: a folder or zip, or --ratings and --titles, or --store, or --postgres".into(),
            ));
        }

        let builder = self
            .builder_of_any_data(context)?
            .store_access(StoreAccess::Read);
        Ok(if_given(builder, database, EngineBuilder::postgres))
    }

    /// As [`Self::builder`], for a command that can start with nothing.
    pub fn builder_of_any_data(&self, context: &Context) -> Result<EngineBuilder> {
        let mut builder = context.builder().reading(self.options()?);

        builder = self.data.iter().fold(builder, EngineBuilder::data);
        builder = self.ratings.iter().fold(builder, EngineBuilder::ratings);
        builder = self.events.iter().fold(builder, EngineBuilder::events);
        builder = if_given(builder, self.weights.clone(), EngineBuilder::weights);
        builder = self.titles.iter().fold(builder, EngineBuilder::titles);
        builder = self.tags.iter().fold(builder, EngineBuilder::tags);
        builder = if_given(builder, self.listed()?, EngineBuilder::sources);
        builder = self.updates.iter().fold(builder, EngineBuilder::updates);
        builder = self.store.iter().fold(builder, EngineBuilder::store);

        builder = if_given(builder, self.batch_size, EngineBuilder::batch_size);
        builder = if_given(builder, self.catalogue, EngineBuilder::catalogue_rule);
        builder = if_given(builder, self.scale, EngineBuilder::scale);
        Ok(if_given(builder, self.ids, EngineBuilder::ids))
    }
}

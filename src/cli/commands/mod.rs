//! The commands. Each is its flags and one `run`, which returns the exit status.

mod analytics;
mod contrarians;
mod convert;
mod demo;
mod evaluation;
mod generate;
mod inspect;
mod prediction;
mod privacy;
mod run;
mod serve;
mod similarity;
mod verify;

use clap::{Args, CommandFactory, Subcommand};

use super::context::Context;
use crate::error::Result;
use crate::output::OutputFile;
use crate::views::Plan;

macro_rules! commands {
    ($($(#[$doc:meta])* $name:ident($args:ty), $example:literal;)*) => {
        #[derive(Subcommand)]
        pub(super) enum Command {
            $($(#[$doc])* #[command(after_help = concat!("Example:\n  reelflow ", $example))] $name($args),)*
        }

        impl Command {
            pub fn run(self, context: &Context) -> Result<u8> {
                match self { $(Self::$name(args) => args.run(context),)* }
            }
        }
    };
}

commands! {
    /// Run the main job on a built-in sample
    Demo(demo::Demo), "demo --out results";
    /// Keep every view up to date through the updates
    Run(run::Run), "run data/sample --updates data/sample/updates --train sequence --out results";
    /// Serve every view over HTTP, with a dashboard
    Serve(serve::Serve), "serve data/sample --store ratings.store";
    /// Every title's number of ratings and average
    Averages(analytics::Averages), "averages data/sample --format csv";
    /// The mean of the averages of the titles with all these keywords
    Rollup(analytics::Rollup), "rollup data/sample --keywords Animation,Comedy";
    /// Each year's counts and most rated title
    Years(analytics::Years), "years data/sample";
    /// Each genre's counts
    Genres(analytics::Genres), "genres data/sample --extremes --by ratings";
    /// The titles with these genres
    Titles(analytics::Titles), "titles data/sample --genres Horror,Sci-Fi --all";
    /// The titles with the highest averages
    Popular(analytics::Popular), "popular data/sample --min-ratings 50 -k 10";
    /// The signature of each title's keywords
    Buckets(similarity::Buckets), "buckets data/sample";
    /// The titles in the bucket of each query
    Lookup(similarity::Lookup), "lookup data/sample --keywords Action,Adventure,Sci-Fi";
    /// The titles with the most similar keywords
    Similar(similarity::Similar), "similar data/sample --title 1";
    /// The pairs of users who rated most nearly the same titles
    Twins(similarity::Twins), "twins data/sample -k 10 --validate";
    /// The favourites of those who dislike what everyone loves
    Contrarians(contrarians::Contrarians), "contrarians data/sample --top-titles 2 --users 10";
    /// The rating that a user would give a title
    Predict(prediction::Predict), "predict data/sample --user 1 --title 2";
    /// Titles for a user, with reasons
    Recommend(prediction::Recommend), "recommend data/sample --user 1 --genres Comedy";
    /// Write each user's ratings as training, validation and test files
    Split(evaluation::Split), "split data/sample --out parts";
    /// Score models on held-out ratings
    Evaluate(evaluation::Evaluate), "evaluate data/sample --models als,sequence --report report.html";
    /// Search for a model's best settings
    Tune(evaluation::Tune), "tune data/sample --model als --rank 5,10 --reg 0.05,0.1";
    /// Every title's average, with differential privacy
    PrivateAverages(privacy::PrivateAverages), "private-averages data/sample --scale 0.5..5 --epsilon 1";
    /// Check every view at every epoch against a computation from scratch
    Verify(verify::Verify), "verify data/sample --updates data/sample/updates";
    /// Show how each file would be read, without loading it
    Inspect(inspect::Inspect), "inspect data/sample";
    /// Rewrite any input in another format
    Convert(convert::Convert), "convert data/sample --to parquet --out converted";
    /// Write seeded synthetic data in the shape of MovieLens
    Generate(generate::Generate), "generate --ratings 100000 --out synthetic --update-files 3";
    /// Copy a store, even while it is being served
    Backup(serve::Backup), "backup --store ratings.store --out ratings.backup";
    /// Fold a store's log into its blocks, and take erased users off the disk
    Compact(serve::Compact), "compact --store ratings.store";
    /// Print completions for a shell
    Completions(Completions), "completions bash";
}

#[derive(Args)]
pub(super) struct Completions {
    shell: clap_complete::Shell,
}

impl Completions {
    fn run(self, _: &Context) -> Result<u8> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut super::Cli::command(), "reelflow", &mut script);
        OutputFile::stdout().finish_with(&String::from_utf8_lossy(&script)).map(|()| 0)
    }
}

#[derive(Args, Clone)]
struct SeedsArgs {
    /// The seeds of bucket signatures
    #[arg(
        long,
        value_name = "N,…",
        value_delimiter = ',',
        default_value = "5,16",
        allow_hyphen_values = true
    )]
    seeds: Vec<i64>,
}

impl SeedsArgs {
    fn in_plan(&self, plan: Plan) -> Plan {
        Plan { seeds: self.seeds.clone(), ..plan }
    }
}

/// Says why a list is shorter than was asked for.
fn note_if_short(found: usize, asked: usize, what: &str) {
    if found < asked {
        super::console::note(&format!("{what}: found {found}, of {asked} asked for"));
    }
}

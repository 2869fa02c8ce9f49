//! The commands. Each is its flags and one `run`, which returns the exit status.

mod ask;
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
mod store;
mod training;
mod verify;

use clap::Subcommand;
use reelflow::Result;
use reelflow::questions::{
    Activity, Audience, Experiment, Experiments, Genres, Newest, Page, Popular, Rank, Recent,
    Related, Results, Rollup, Shelves, Similar, TitlesWith, Together, Trending, Years,
};

use super::context::Context;
use super::log::LogFormat;
use crate::output::OutputFile;
use ask::Ask;

/// Help starts with the purpose and the first example, and ends with the second.
macro_rules! commands {
    ($($(#[doc = $purpose:literal])* $name:ident($args:ty), $first:literal, $second:literal;)*) => {
        #[derive(Subcommand)]
        pub(super) enum Command {
            $(
                $(#[doc = $purpose])*
                #[command(help_template = concat!(
                    "{about}\n\nExample:\n  reelflow ", $first,
                    "\n\n{usage-heading} {usage}\n\n{all-args}\n\nAnother example:\n  reelflow ", $second
                ))]
                $name($args),
            )*
            /// Print completions for a shell
            #[command(help_template = "{about}\n\n{usage-heading} {usage}\n\n{all-args}\n\nExample:\n  reelflow completions bash")]
            Completions {
                /// The shell
                shell: clap_complete::Shell,
            },
        }

        impl Command {
            pub fn run(self, context: &Context, cli: fn() -> clap::Command) -> Result<u8> {
                match self {
                    $(Self::$name(args) => args.run(context),)*
                    Self::Completions { shell } => print_completions(shell, cli()),
                }
            }
        }
    };
}

commands! {
    /// Run the main job on a built-in sample
    Demo(demo::Demo), "demo", "demo --out results";
    /// Keep every view up to date through the updates
    Run(run::Run), "run data/sample --updates data/sample/updates", "run data/sample --train blend --out results";
    /// Serve every view over HTTP, with a dashboard
    Serve(serve::Serve), "serve data/sample --store ratings.store", "serve --store ratings.store --listen 127.0.0.1:8080";
    /// Every title's number of ratings and average
    Averages(ask::Averages), "averages data/sample", "averages data/sample --out averages.csv";
    /// The mean of the averages of the titles with all these keywords
    Rollup(Ask<Rollup>), "rollup data/sample --keywords Animation,Comedy", "rollup data/sample --keywords war --format json";
    /// Each year's counts and most rated title
    Years(Ask<Years>), "years data/sample", "years data/sample --updates data/sample/updates";
    /// Each genre's counts
    Genres(Ask<Genres>), "genres data/sample", "genres data/sample --extremes --by ratings";
    /// The titles with these genres
    Titles(Ask<TitlesWith>), "titles data/sample --genres Horror", "titles data/sample --genres Horror,Sci-Fi --all";
    /// The titles with the highest averages
    Popular(Ask<Popular>), "popular data/sample", "popular data/sample --min-ratings 50 -k 10";
    /// The titles with the most ratings and interest in the last hours
    Trending(Ask<Trending>), "trending data/sample --window 30d", "trending data/sample --window 90d --genres Drama --unseen-by 1";
    /// The titles with the most events, users or value
    Activity(Ask<Activity>), "activity data/sample", "activity data/sample --type purchase --sort value -k 10";
    /// The titles that were added last
    Newest(Ask<Newest>), "newest data/sample", "newest data/sample --genres Comedy -k 5";
    /// More like one title, from what people did
    Related(Ask<Related>), "related data/sample --title 5", "related data/sample --title 5 --years 1990..1999 -k 5";
    /// What people take in the same order or visit as some titles
    Together(Ask<Together>), "together data/sample --basket 5,143", "together data/sample --basket 5 --genres Horror -k 5";
    /// A user's latest distinct titles
    Recent(Ask<Recent>), "recent data/sample --user 1", "recent data/sample --user 1 --genres Comedy -k 5";
    /// Some titles in the order that suits a user
    Rank(Ask<Rank>), "rank data/sample --user 1 --only 5,9,143", "rank data/sample --liked 5 --only 9,143,201 --boost '2:year < 1987'";
    /// The named lists, with their options
    Shelves(Ask<Shelves>), "shelves data/sample --updates data/shelves.jsonl", "shelves --store ratings.store";
    /// The lists of some shelves, with no title twice
    Page(Ask<Page>), "page data/sample --updates data/shelves.jsonl --shelves yours,hot --user 1", "page data/sample --updates data/shelves.jsonl --shelves like,era --title 5";
    /// A shelf's lists and the events that are credited to them, by day
    Results(Ask<Results>), "results --store shop.store --shelf home", "results data/sample --updates data/shelves.jsonl --shelf yours";
    /// The experiments, running or stopped
    Experiments(Ask<Experiments>), "experiments --store shop.store", "experiments data/sample --updates data/shelves.jsonl";
    /// Each arm of an experiment, beside the control
    Experiment(Ask<Experiment>), "experiment --store shop.store --name home-1", "experiment data/sample --updates data/shelves.jsonl --name variety --by day";
    /// The users who should hear of a title
    Audience(Ask<Audience>), "audience data/sample --title 5", "audience data/sample --title 5 -k 20 --out audience.csv";
    /// The signature of each title's keywords
    Buckets(similarity::Buckets), "buckets data/sample", "buckets data/sample --seeds 1,2,3";
    /// The titles in the bucket of each query
    Lookup(similarity::Lookup), "lookup data/sample --keywords Action,Adventure,Sci-Fi", "lookup data/sample --keywords horror --seeds 7";
    /// The titles with the most similar keywords
    Similar(Ask<Similar>), "similar data/sample --title 1", "similar data/sample --keywords Crime,Comedy -k 5";
    /// The pairs of users who rated most nearly the same titles
    Twins(similarity::Twins), "twins data/sample -k 10", "twins data/sample -k 10 --validate";
    /// The favourites of those who dislike what everyone loves
    Contrarians(contrarians::Contrarians), "contrarians data/sample", "contrarians data/sample --top-titles 2 --users 10";
    /// The rating that a user would give a title
    Predict(prediction::Predict), "predict data/sample --user 1 --title 2", "predict data/sample --user 1 --title 2 --model baseline";
    /// Titles for a user or a visitor, with reasons
    Recommend(prediction::Recommend), "recommend data/sample --user 1 --genres Comedy", "recommend data/sample --all-users --out lists.csv";
    /// A factor model's vectors, of the titles or of the users
    Vectors(prediction::Vectors), "vectors data/sample --rank 8", "vectors data/sample --model als --users --out users.json";
    /// Write each user's ratings as training, validation and test files
    Split(evaluation::Split), "split data/sample --out parts", "split data/sample --out parts --format parquet";
    /// Score models on held-out ratings
    Evaluate(evaluation::Evaluate), "evaluate data/sample --models als,sequence", "evaluate data/sample --replay --sample 100 --report report.html";
    /// Search for a model's best settings
    Tune(evaluation::Tune), "tune data/sample --model als --rank 5,10 --reg 0.05,0.1", "tune data/sample --model ials --rank 8 --alpha 1,4";
    /// Every title's average, with differential privacy
    PrivateAverages(privacy::PrivateAverages), "private-averages data/sample --scale 0.5..5 --epsilon 1", "private-averages --store ratings.store --scale 0.5..5 --epsilon 1 --budget 3";
    /// Check every view at every epoch against a computation from scratch
    Verify(verify::Verify), "verify data/sample --updates data/sample/updates", "verify --store ratings.store";
    /// Show how each file would be read, without loading it
    Inspect(inspect::Inspect), "inspect data/sample", "inspect --ratings data/sample/ratings.csv --columns time=none";
    /// Rewrite any input in another format
    Convert(convert::Convert), "convert data/sample --to parquet --out converted", "convert data/sample --to csv --with-previous --out actions.csv";
    /// Write seeded synthetic data in the shape of MovieLens
    Generate(generate::Generate), "generate --ratings 100000 --out synthetic", "generate --ratings 100000 --out synthetic --update-files 3 --seed 2";
    /// Copy a store, even while it is being served
    Backup(store::Backup), "backup --store ratings.store --out ratings.backup", "backup --store ratings.store --out backups/monday";
    /// Fold a store's log into its blocks, and take erased users off the disk
    Compact(store::Compact), "compact --store ratings.store", "compact --store ratings.store --workers 1";
    /// Stop following PostgreSQL: drop a store's replication slot and publication
    Detach(store::Detach), "detach --postgres postgresql://app@localhost/shop --store shop.store", "detach --postgres postgresql:///shop --store shop.store";
}

impl Command {
    /// Only a server keeps a log.
    pub fn log_format(&self) -> Option<LogFormat> {
        if let Self::Serve(serve) = self {
            Some(serve.log)
        } else {
            None
        }
    }
}

fn print_completions(shell: clap_complete::Shell, mut cli: clap::Command) -> Result<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut cli, "reelflow", &mut script);
    OutputFile::stdout()
        .finish_with(&String::from_utf8_lossy(&script))
        .map(|()| 0)
}

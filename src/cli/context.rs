//! The flags that every command takes, and the start and end of the engine that they describe.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::{ArgAction, Args};

use super::cluster::ClusterArgs;
use super::data::DataArgs;
use super::feed::Feed;
use super::signals::StopSignal;
use super::{console, status_of};
use crate::domain::Table;
use crate::engine::cluster::Inputs;
use crate::engine::{Engine, Leader, MAX_WORKERS, default_workers, follow};
use crate::error::{Error, Result};
use crate::input::Source;
use crate::output::{Format, OutputFile, RowWriter, write_table};
use crate::views::Plan;

/// How long a process with unreadable input waits to tell the others so.
const COURTESY: Duration = Duration::from_secs(3);

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "General")]
pub(super) struct Context {
    /// Worker threads in each process [default: the cores]
    #[arg(short = 'w', long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_WORKERS as i64))]
    workers: Option<u16>,
    /// How results are written [default: table, or what the name given to --out ends in]
    #[arg(long, global = true, hide_possible_values = false)]
    pub format: Option<Format>,
    /// The seed of everything random except privacy noise
    #[arg(long, global = true, default_value_t = 0, value_name = "N")]
    pub seed: u64,
    /// Leave out notes and progress; warnings and errors are still shown
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// Print help (also a bare -h)
    #[arg(long, global = true, action = ArgAction::HelpShort)]
    help: Option<bool>,
    #[command(flatten)]
    pub cluster: ClusterArgs,
    #[arg(skip)]
    pub settings: Vec<(String, String)>,
}

/// Where a command's one result goes.
#[derive(Args, Clone, Debug)]
pub(super) struct OutArgs {
    /// Write the result to this file instead of standard output
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
}

#[derive(Clone, Default)]
pub(super) struct Printer {
    pub format: Format,
    path: Option<PathBuf>,
}

impl Printer {
    pub fn file(&self) -> Result<OutputFile> {
        drop(console::clear_bar());
        self.path.as_deref().map_or_else(|| Ok(OutputFile::stdout()), OutputFile::create)
    }

    pub fn print(&self, table: &Table) -> Result<()> {
        write_table(table, self.format, self.file()?)
    }

    pub fn rows(&self, columns: &'static [&'static str]) -> Result<RowWriter> {
        RowWriter::new(self.format, columns, self.file()?)
    }
}

impl Context {
    pub fn printer(&self, path: Option<&Path>) -> Result<Printer> {
        path.map_or(Ok(()), Format::check_name)?;
        let format = self.format.or(path.and_then(Format::of_path)).unwrap_or_default();
        if format == Format::Parquet && path.is_none() && std::io::IsTerminal::is_terminal(&std::io::stdout())
        {
            return Err(Error::usage(
                "Parquet is not for a terminal; give --out FILE or redirect the output",
            ));
        }
        Ok(Printer { format, path: path.map(Path::to_owned) })
    }

    fn workers(&self) -> usize {
        self.workers.map_or_else(default_workers, usize::from)
    }

    /// Answers one question as of the last epoch.
    pub fn query(
        &self,
        (data, out): (&DataArgs, &OutArgs),
        plan: Plan,
        answer: impl FnOnce(&mut Leader) -> Result<Table> + Send + 'static,
    ) -> Result<u8> {
        let printer = self.printer(out.out.as_deref())?;
        self.execute(data, plan, move |leader, feed| {
            feed.load(leader)?;
            printer.print(&answer(leader)?)
        })
    }

    /// Runs a job on the leader of a new engine.
    pub fn execute(
        &self,
        data: &DataArgs,
        plan: Plan,
        job: impl FnOnce(&mut Leader, Feed) -> Result<()> + Send + 'static,
    ) -> Result<u8> {
        self.with_engine(
            data,
            plan,
            || data.feed(),
            |engine, feed| engine.call(|leader| job(leader, feed)).map(|()| 0),
        )
    }

    /// Starts the engine and hands it to `lead`, or, in any process but the first, follows until that one ends.
    pub fn with_engine(
        &self,
        data: &DataArgs,
        plan: Plan,
        feed: impl FnOnce() -> Result<Feed>,
        lead: impl FnOnce(&Arc<Engine>, Feed) -> Result<u8>,
    ) -> Result<u8> {
        self.cluster.check()?;
        let fingerprints = |feed: &Feed| {
            Inputs::of(feed.sources().filter(|_| data.is_shareable() && self.cluster.is_cluster()))
        };
        if self.cluster.is_follower() {
            let inputs = if data.is_shareable() {
                data.feed_from_files().and_then(|feed| fingerprints(&feed))
            } else {
                Ok(Inputs::Files(Vec::new()))
            };
            return self.follow(inputs.map_err(|error| self.tell_the_others(error))?);
        }
        let found = feed().and_then(|feed| Ok((fingerprints(&feed)?, feed)));
        let (inputs, feed) = found.map_err(|error| self.tell_the_others(error))?;
        OutputFile::spare(feed.sources().filter_map(Source::shared_path));
        let (membership, _children) = self
            .cluster
            .is_cluster()
            .then(|| self.cluster.membership(&self.settings, inputs))
            .transpose()?
            .unzip();
        let engine = Arc::new(Engine::launch(feed.setup(self.workers(), plan), membership)?);
        console::show(engine.progress());
        let outcome = lead(&engine, feed);
        drop(console::clear_bar());
        if self.cluster.is_cluster() {
            return engine.stop(status_of(&outcome)).and(outcome);
        }
        // The process is about to end, which frees the memory far faster than dropping it would.
        std::mem::forget(engine);
        outcome
    }

    fn follow(&self, inputs: Inputs) -> Result<u8> {
        // A signal to all processes should let process 0 end them in order.
        if self.settings.iter().any(|(_, value)| value == "serve") {
            let signal = StopSignal::catch()?;
            std::thread::spawn(move || {
                while !signal.arrives_within(Duration::from_secs(3600)) {}
                std::thread::sleep(COURTESY);
                console::error(&Error::Failed(
                    "stopped alone; signal process 0 to end a cluster in order".into(),
                ));
                std::process::exit(1);
            });
        }
        let status = follow(self.workers(), self.cluster.membership(&self.settings, inputs)?.0)?;
        if status != 0 {
            console::error(&Error::Failed(format!("process 0 ended with status {status}, and says why")));
        }
        Ok(status)
    }

    /// Spares the other processes the wait for one that cannot start.
    fn tell_the_others(&self, error: Error) -> Error {
        if self.cluster.is_cluster() && !self.cluster.starts_the_others() {
            let joined = self.cluster.membership(&self.settings, Inputs::Unreadable(error.to_string()));
            if let Ok((mut membership, _)) = joined {
                membership.timeout = membership.timeout.min(COURTESY);
                let _ = follow(self.workers(), membership);
            }
        }
        error
    }
}

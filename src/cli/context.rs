//! The flags that every command takes, and where its result goes.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::{ArgAction, Args};
use reelflow::{Answer, Engine, EngineBuilder, Error, Result, Table};

use super::cluster::ClusterArgs;
use super::console::Console;
use crate::output::{Format, OutputFile, RowWriter, write_table};

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "General")]
pub(super) struct Context {
    /// Worker threads in each process [default: the cores]
    #[arg(short = 'w', long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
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
    #[arg(skip)]
    pub console: Console,
}

/// Where a command's one result goes.
#[derive(Args, Clone, Debug)]
pub(super) struct OutArgs {
    /// Write the result to this file instead of standard output
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
}

pub(super) struct Printer {
    pub format: Format,
    path: Option<PathBuf>,
    console: Console,
}

impl Printer {
    pub fn file(&self) -> Result<OutputFile> {
        drop(self.console.clear_bar());
        self.path
            .as_deref()
            .map_or_else(|| Ok(OutputFile::stdout()), OutputFile::create)
    }

    pub fn print(&self, table: &Table) -> Result<()> {
        write_table(table, self.format, self.file()?)
    }

    pub fn print_answer(&self, answer: &Answer) -> Result<()> {
        answer
            .notes()
            .iter()
            .for_each(|note| self.console.note(note));
        self.print(answer.table())
    }

    pub fn rows(&self, columns: &[&str]) -> Result<RowWriter> {
        RowWriter::new(self.format, columns, self.file()?)
    }
}

impl Context {
    pub fn printer(&self, path: Option<&Path>) -> Result<Printer> {
        path.map_or(Ok(()), Format::check_name)?;
        let format = self
            .format
            .or(path.and_then(Format::of_path))
            .unwrap_or_default();

        if format == Format::Parquet && path.is_none() && std::io::stdout().is_terminal() {
            return Err(Error::Usage(
                "Parquet is not for a terminal; give --out FILE or redirect the output".into(),
            ));
        }
        Ok(Printer {
            format,
            path: path.map(Path::to_owned),
            console: self.console.clone(),
        })
    }

    /// An engine with no data yet, which reports to the console.
    pub fn builder(&self) -> EngineBuilder {
        let console = self.console.clone();
        let builder = Engine::builder()
            .upkeep(None)
            .progress(console.progress())
            .on_notice(move |notice| console.notice(notice));
        match self.workers {
            Some(workers) => builder.workers(workers.into()),
            None => builder,
        }
    }
}

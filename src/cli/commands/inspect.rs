//! The `inspect` command.

use clap::Args;

use crate::cli::console;
use crate::cli::context::{Context, OutArgs};
use crate::cli::data::DataArgs;
use crate::error::Result;
use crate::input::inspect;

#[derive(Args)]
pub(in crate::cli) struct Inspect {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    out: OutArgs,
}

impl Inspect {
    pub fn run(self, context: &Context) -> Result<u8> {
        let printer = context.printer(self.out.out.as_deref())?;
        let feed = self.data.feed()?;
        let (table, sources) = inspect(feed.sources(), &feed.options)?;
        sources.iter().for_each(|source| console::note(&format!("{}: {}", source.file, source.description)));
        printer.print(&table).map(|()| 0)
    }
}

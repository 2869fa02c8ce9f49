//! The `inspect` command.

use clap::Args;
use reelflow::Result;

use crate::cli::context::{Context, OutArgs};
use crate::cli::data::DataArgs;
use crate::cli::own_files::refuse_input;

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
        let prepared = self.data.builder(context)?.prepare()?;
        self.out
            .out
            .iter()
            .try_for_each(|path| refuse_input(path, &prepared.input_paths()))?;

        printer.print(&prepared.inspect()?).map(|()| 0)
    }
}

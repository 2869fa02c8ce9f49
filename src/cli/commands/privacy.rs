//! The `private-averages` command.

use clap::{ArgGroup, Args};
use reelflow::{EngineBuilder, Epsilon, Error, Result, StoreAccess, questions};

use crate::cli::context::{Context, OutArgs};
use crate::cli::data::{DataArgs, if_given};
use crate::cli::flags::Flags;

#[derive(Args)]
#[command(group = ArgGroup::new("Released").required(true).multiple(true).args(["epsilon", "store"]))]
#[command(mut_arg("epsilon", |flag| flag.help("The privacy cost of the release; with --store and without this, the last release is shown")))]
pub(in crate::cli) struct PrivateAverages {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    flags: Flags<questions::PrivateAverages>,
    /// The most epsilon that the store may ever spend; it is remembered
    #[arg(long, value_name = "E", requires = "store")]
    budget: Option<Epsilon>,
    #[command(flatten)]
    out: OutArgs,
}

impl PrivateAverages {
    pub fn run(self, context: &Context) -> Result<u8> {
        let (data, question) = (&self.data, &self.flags.question);
        if data.store.is_some() && (data.names_files() || !data.updates.is_empty()) {
            return Err(Error::Usage(
                "a recorded release is made from the store alone; give no data files or --updates"
                    .into(),
            ));
        }

        let writes_store =
            data.store.is_some() && (self.flags.is_given("epsilon") || self.budget.is_some());
        let access = if writes_store {
            StoreAccess::Write
        } else {
            StoreAccess::Read
        };
        let builder = data
            .builder(context)?
            .store_access(access)
            .for_question(question);

        context.with_engine(if_given(builder, self.budget, EngineBuilder::privacy_budget), |launch| {
            let (printer, engine) = (launch.printer(&self.out)?, launch.start()?);
            let answer = engine.ask(question)?;

            if writes_store {
                engine.close()?;
            } else if data.store.is_none() {
                context
                    .console
                    .warn("without --store nothing records this release, and each run spends epsilon anew");
            }
            printer.print_answer(&answer)
        })
    }
}

//! Commands that ask one question and print its answer.

use clap::Args;
use reelflow::{EngineBuilder, Question, Result, View, Window};

use crate::cli::context::{Context, OutArgs};
use crate::cli::data::DataArgs;
use crate::cli::flags::Flags;

pub(super) fn ask(
    context: &Context,
    builder: EngineBuilder,
    question: &impl Question,
    out: &OutArgs,
) -> Result<u8> {
    question.check()?;
    context.with_engine(builder.for_question(question), |launch| {
        let printer = launch.printer(out)?;
        printer.print_answer(&launch.start()?.ask(question)?)
    })
}

#[derive(Args)]
pub(in crate::cli) struct Ask<Q: Question + Default + 'static> {
    #[command(flatten)]
    pub(super) data: DataArgs,
    #[command(flatten)]
    pub(super) flags: Flags<Q>,
    #[command(flatten)]
    pub(super) out: OutArgs,
}

impl<Q: Question + Default> Ask<Q> {
    pub fn run(self, context: &Context) -> Result<u8> {
        ask(
            context,
            self.data.builder(context)?,
            &self.flags.question,
            &self.out,
        )
    }
}

#[derive(Args)]
pub(in crate::cli) struct Averages {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    out: OutArgs,
}

impl Averages {
    pub fn run(self, context: &Context) -> Result<u8> {
        ask(
            context,
            self.data.builder(context)?,
            &View::Averages,
            &self.out,
        )
    }
}

#[derive(Args, Clone)]
pub(super) struct SeedsArgs {
    /// The seeds of bucket signatures
    #[arg(
        long,
        value_name = "N,…",
        value_delimiter = ',',
        default_value = "5,16",
        allow_hyphen_values = true
    )]
    pub seeds: Vec<i64>,
}

#[derive(Args, Clone)]
pub(super) struct WindowArgs {
    /// The window of trending that is maintained, from 1h to 90d
    #[arg(long, value_name = "TIME", default_value_t)]
    pub window: Window,
}

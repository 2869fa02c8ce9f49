//! The `verify` command.

use clap::Args;
use reelflow::questions::Popular;
use reelflow::{Contrarians, PreparedEngine, Result, View};

use super::ask::{SeedsArgs, WindowArgs};
use crate::cli::context::{Context, OutArgs};
use crate::cli::data::DataArgs;
use crate::cli::flags::Flags;

#[derive(Args)]
pub(in crate::cli) struct Verify {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    popular: Flags<Popular, false>,
    #[command(flatten)]
    window: WindowArgs,
    #[command(flatten)]
    contrarians: Flags<Contrarians>,
    #[command(flatten)]
    seeds: SeedsArgs,
    #[command(flatten)]
    out: OutArgs,
}

impl Verify {
    pub fn run(self, context: &Context) -> Result<u8> {
        let builder = self
            .data
            .builder(context)?
            .signature_seeds(self.seeds.seeds)
            .trending_window(self.window.window);
        let builder = builder
            .for_question(&self.popular.question)
            .for_question(&self.contrarians.question);

        context.with_engine(
            View::ALL
                .iter()
                .fold(builder, |builder, view| builder.for_question(view)),
            |launch| {
                let mut rows = launch
                    .printer(&self.out)?
                    .rows(PreparedEngine::VERIFY_COLUMNS)?;
                let outcome = launch.start_by(|prepared| prepared.verify(|row| rows.push(row)));
                rows.finish().and(outcome.map(drop))
            },
        )
    }
}

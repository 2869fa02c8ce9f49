//! The commands that look after a store.

use std::path::PathBuf;

use clap::Args;
use reelflow::{Result, StoreAccess, back_up};

use crate::cli::context::Context;
use crate::cli::database::UrlArgs;

#[derive(Args)]
pub(in crate::cli) struct Backup {
    /// The store to copy
    #[arg(long, value_name = "DIR")]
    store: PathBuf,
    /// A new folder, which becomes a store
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Backup {
    pub fn run(self, context: &Context) -> Result<u8> {
        if !context.cluster.is_follower() {
            back_up(&self.store, &self.out)?;
            context
                .console
                .note(format!("{} is a copy of the store", self.out.display()));
        }
        Ok(0)
    }
}

#[derive(Args)]
pub(in crate::cli) struct Compact {
    /// A store that is not being served; a server compacts its own
    #[arg(long, value_name = "DIR")]
    store: PathBuf,
}

impl Compact {
    pub fn run(self, context: &Context) -> Result<u8> {
        let builder = context
            .builder()
            .store(self.store)
            .store_access(StoreAccess::Write);
        context.with_engine(builder.without_views(), |launch| {
            let engine = launch.start()?;
            engine.compact()?;
            engine.close()
        })
    }
}

#[derive(Args)]
pub(in crate::cli) struct Detach {
    /// A store that is not being served
    #[arg(long, value_name = "DIR")]
    store: PathBuf,
    #[command(flatten)]
    url: UrlArgs,
}

impl Detach {
    pub fn run(self, context: &Context) -> Result<u8> {
        if self.url.required()?.detach(&self.store)? {
            context
                .console
                .note("dropped the replication slot and the publication; the store keeps its data");
        } else {
            context.console.warn("this database has no slot or publication of the store; if another has, detach from that too");
        }
        Ok(0)
    }
}

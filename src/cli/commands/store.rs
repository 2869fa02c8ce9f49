//! The commands that look after a store.

use std::path::PathBuf;

use clap::Args;
use reelflow::{Result, StoreAccess, back_up};

use crate::cli::context::Context;
use crate::cli::database::UrlArgs;

#[derive(Args)]
pub(in crate::cli) struct Backup {
    /// The store to copy
    #[arg(long, value_name = "DIR|URL")]
    store: PathBuf,
    /// A new folder, or a postgresql:// URL whose schema holds no store yet
    #[arg(long, value_name = "DIR|URL")]
    out: PathBuf,
}

impl Backup {
    pub fn run(self, context: &Context) -> Result<u8> {
        if !context.cluster.is_follower() {
            back_up(&self.store, &self.out)?;
            // A URL may hold a password.
            let is_url = self.out.to_string_lossy().contains("://");
            let copy = if is_url {
                "the database's schema".into()
            } else {
                self.out.display().to_string()
            };
            context
                .console
                .note(format!("{copy} is a copy of the store"));
        }
        Ok(0)
    }
}

#[derive(Args)]
pub(in crate::cli) struct Compact {
    /// A folder that is not being served, or any store in PostgreSQL; a server compacts its own
    #[arg(long, value_name = "DIR|URL")]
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
    /// A folder that is not being served, or any store in PostgreSQL
    #[arg(long, value_name = "DIR|URL")]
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

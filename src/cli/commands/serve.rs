//! The `serve` command.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use clap::Args;
use reelflow::{EngineBuilder, Epsilon, Error, Model, Postgres, Result, Retention, Upkeep};

use super::ask::{SeedsArgs, WindowArgs};
use super::training::{ModelArgs, RetrainArgs};
use crate::cli::context::Context;
use crate::cli::data::{DataArgs, if_given};
use crate::cli::flags::time_span;
use crate::cli::listening::ListenArgs;
use crate::cli::log::LogFormat;
use crate::cli::rejoin;
use crate::cli::signals::StopSignal;

/// How long a follower that was told to stop waits for process 0 to end the cluster in order.
const STOP_GRACE: Duration = Duration::from_secs(3);

#[derive(Args)]
pub(in crate::cli) struct Serve {
    #[command(flatten)]
    data: DataArgs,
    /// Take a new snapshot of the tables, in place of what the store has of them
    #[arg(long, help_heading = "PostgreSQL")]
    resync: bool,
    /// How the log on standard error is written; RUST_LOG sets its level
    #[arg(
        long,
        default_value = "text",
        value_name = "FORMAT",
        hide_possible_values = false
    )]
    pub log: LogFormat,
    /// The most epsilon that private averages may ever spend; a store remembers it
    #[arg(long, value_name = "E")]
    budget: Option<Epsilon>,
    /// Drop events that are older than this, as in 400d, 36h or 90m, or keep them `forever`; a store remembers it
    #[arg(long, value_name = "TIME", help_heading = "Data")]
    keep_events: Option<Retention>,
    /// Go ahead although a new or shorter --keep-events drops events of the store
    #[arg(long, help_heading = "Data")]
    yes: bool,
    #[command(flatten)]
    seeds: SeedsArgs,
    #[command(flatten)]
    window: WindowArgs,
    /// Models to train at the start; others are trained when first asked [default: blend]
    #[arg(
        long,
        value_name = "MODELS",
        value_delimiter = ',',
        help_heading = "Model"
    )]
    train: Vec<Model>,
    /// Also retrain a model of this age if anything has changed, as in 90s, 30m or 1d (0: never) [default: 1h, unless
    /// --retrain-every is given]
    #[arg(long, value_name = "TIME", value_parser = time_span, help_heading = "Model")]
    retrain_after: Option<Duration>,
    #[command(flatten)]
    settings: ModelArgs,
    #[command(flatten)]
    retrain: RetrainArgs,
    #[command(flatten)]
    listening: ListenArgs,
}

impl Serve {
    pub fn run(self, context: &Context) -> Result<u8> {
        let builder = self.builder(context)?;
        if context.cluster.is_follower() {
            self.follow(context, builder)
        } else {
            self.lead(context, builder)
        }
    }

    fn builder(&self, context: &Context) -> Result<EngineBuilder> {
        let settings = self
            .settings
            .training(context, None)?
            .warm_start(self.retrain.warm_start);
        let upkeep = Upkeep::default()
            .train_at_start(self.train.clone())
            .retrain_every(self.retrain.retrain_every)
            .retrain_after(self.retrain_after)
            .answer_while_training();
        let builder = self
            .data
            .builder_of_any_data(context)?
            .signature_seeds(self.seeds.seeds.clone())
            .trending_window(self.window.window);
        let builder = if_given(
            builder.model_settings(settings).upkeep(upkeep),
            self.budget,
            EngineBuilder::privacy_budget,
        );
        let builder = if_given(
            builder.may_drop_events(self.yes),
            self.keep_events,
            EngineBuilder::keep_events,
        );

        Ok(if_given(builder, self.database()?, EngineBuilder::postgres))
    }

    fn lead(&self, context: &Context, builder: EngineBuilder) -> Result<u8> {
        // A first start may have used up a pipe or owe a resync, so it is not made again.
        let mut may_rejoin = rejoin::cause().is_some();
        let (mut server, mut socket) = (None, None);

        let outcome = context.with_engine(builder, |launch| {
            let (started, listener, url) = self.listening.start()?;
            let running = server.insert(started);
            socket = Some(listener);
            tracing::info!(version = env!("CARGO_PKG_VERSION"), "starting");
            if self.data.store.is_none() {
                context
                    .console
                    .warn("there is no --store, so nothing will be kept when the server stops");
            }

            let (engine, signal) = (launch.start()?, StopSignal::catch()?);
            may_rejoin = true;
            context.console.stop_showing_progress();
            let say_ready = || context.console.say(format!("listening on {url}"));
            running.run(&engine, say_ready, |wait| signal.arrives_within(wait))?;

            tracing::info!("stopping");
            (may_rejoin, socket) = (false, None);
            server.take().into_iter().for_each(|server| server.drain());
            if self.data.store.is_some() {
                engine.close()?;
            }
            tracing::info!(epoch = engine.epoch().number(), "stopped");
            Ok(())
        });

        let outcome = outcome.map_err(|error| {
            if may_rejoin && self.outlives(&error) {
                rejoin::start_afresh(error, socket, &context.console)
            } else {
                error
            }
        });
        server.into_iter().for_each(|server| server.drain());
        outcome
    }

    fn follow(&self, context: &Context, builder: EngineBuilder) -> Result<u8> {
        let (signal, console) = (StopSignal::catch()?, context.console.clone());
        let is_stopping = Arc::<AtomicBool>::default();
        let told_to_stop = is_stopping.clone();
        std::thread::spawn(move || {
            while !signal.arrives_within(Duration::from_secs(3600)) {}
            told_to_stop.store(true, Relaxed);
            std::thread::sleep(STOP_GRACE);
            console.error("stopped alone; signal process 0 to end a cluster in order");
            std::process::exit(1);
        });

        context.with_engine(builder, |_| Ok(())).map_err(|error| {
            let may_rejoin = !is_stopping.load(Relaxed) && !context.cluster.is_started_by_first();
            if may_rejoin && self.outlives(&error) {
                rejoin::start_afresh(error, None, &context.console)
            } else {
                error
            }
        })
    }

    /// Without a store there is nothing to resume from.
    fn outlives(&self, error: &Error) -> bool {
        self.data.store.is_some() && error.is_loss_of_peer()
    }

    fn database(&self) -> Result<Option<Postgres>> {
        let is_needed = self.resync || self.data.wants_database()?;
        let database = match self.data.database.database(is_needed)? {
            None if self.resync => self.data.database.url.required()?,
            None => return Ok(None),
            Some(database) => database,
        };

        if self.data.store.is_none() {
            return Err(Error::Usage(
                "following a database needs --store DIR, which keeps its place in the stream"
                    .into(),
            ));
        }
        Ok(Some(
            database.resync(self.resync && rejoin::cause().is_none()),
        ))
    }
}

//! The `serve` command.

use std::net::{TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use reelflow::{EngineBuilder, Epsilon, Error, Model, Postgres, Result, Upkeep};

use super::ask::{SeedsArgs, WindowArgs};
use super::training::{ModelArgs, RetrainArgs};
use crate::cli::cluster::secret;
use crate::cli::context::Context;
use crate::cli::data::{DataArgs, if_given};
use crate::cli::signals::StopSignal;
use crate::server::{Access, Server, Token};

#[derive(Args)]
pub(in crate::cli) struct Serve {
    #[command(flatten)]
    data: DataArgs,
    /// Take a new snapshot of the tables, in place of what the store has of them
    #[arg(long, help_heading = "PostgreSQL")]
    resync: bool,
    /// The address to serve on; anything but loopback needs a token
    #[arg(long, default_value = "127.0.0.1:7878", value_name = "HOST:PORT")]
    listen: String,
    /// A file with the token that may read and write [env: REELFLOW_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// A file with the token that may only read [env: REELFLOW_READ_TOKEN]
    #[arg(long, value_name = "FILE")]
    read_token_file: Option<PathBuf>,
    /// The most epsilon that private averages may ever spend; a store remembers it
    #[arg(long, value_name = "E")]
    budget: Option<Epsilon>,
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
    #[arg(long, value_name = "TIME", value_parser = parse_age, help_heading = "Model")]
    retrain_after: Option<Duration>,
    #[command(flatten)]
    settings: ModelArgs,
    #[command(flatten)]
    retrain: RetrainArgs,
}

fn parse_age(text: &str) -> Result<Duration, &'static str> {
    let span = if text.trim() == "0" {
        Ok(jiff::Span::new())
    } else {
        text.trim().parse()
    };
    let age = span.and_then(|span| span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()));
    age.and_then(Duration::try_from)
        .map_err(|_| "expected a time such as 90s, 30m, 1h or 2d")
}

impl Serve {
    pub fn run(self, context: &Context) -> Result<u8> {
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

        let builder = if_given(builder, self.database()?, EngineBuilder::postgres);

        context.with_engine(builder, |launch| {
            let (server, url) = self.start_server()?;
            if self.data.store.is_none() {
                context
                    .console
                    .warn("there is no --store, so nothing will be kept when the server stops");
            }

            let (engine, signal) = (launch.start()?, StopSignal::catch()?);
            context.console.stop_showing_progress();
            let say_ready = || context.console.say(format!("listening on {url}"));
            server.run(&engine, say_ready, |wait| signal.arrives_within(wait))?;

            if self.data.store.is_some() {
                engine.close()
            } else {
                Ok(())
            }
        })
    }

    fn database(&self) -> Result<Option<Postgres>> {
        let is_needed = self.resync || !self.data.names_ratings_or_events();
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
        Ok(Some(database.resync(self.resync)))
    }

    fn start_server(&self) -> Result<(Server, String)> {
        let token = |file: &Option<PathBuf>, variable| {
            Ok::<_, Error>(
                secret(file.as_deref(), variable)?
                    .as_deref()
                    .map(Token::new),
            )
        };
        let access = Access {
            write: token(&self.token_file, "REELFLOW_TOKEN")?,
            read: token(&self.read_token_file, "REELFLOW_READ_TOKEN")?,
        };
        let addresses = self
            .listen
            .to_socket_addrs()
            .map_err(|error| Error::Usage(format!("--listen {}: {error}", self.listen)))?;
        let addresses: Vec<_> = addresses.collect();
        if access.is_open() && !addresses.iter().all(|address| address.ip().is_loopback()) {
            return Err(Error::Usage(format!(
                "listening on {} needs a token: set REELFLOW_TOKEN or give --token-file",
                self.listen
            )));
        }
        let failed = |error| Error::Failed(format!("cannot listen on {}: {error}", self.listen));
        let listener = TcpListener::bind(addresses.as_slice()).map_err(failed)?;
        let url = format!("http://{}", listener.local_addr().map_err(failed)?);
        Ok((Server::start(listener, access)?, url))
    }
}

//! The `serve` command, and those that look after its store.

use std::cell::Cell;
use std::net::{TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;

use super::SeedsArgs;
use super::prediction::{ModelArgs, RetrainArgs};
use crate::cli::cluster::secret;
use crate::cli::console;
use crate::cli::context::Context;
use crate::cli::data::DataArgs;
use crate::cli::feed::Feed;
use crate::cli::signals::StopSignal;
use crate::domain::Scale;
use crate::engine::{Engine, Leader};
use crate::error::{Error, Result};
use crate::math::noise::Epsilon;
use crate::models::Model;
use crate::server::{Access, Server, Service, Settings, Token};
use crate::store::{Store, StoreFacts};
use crate::views::Plan;

#[derive(Args)]
pub(in crate::cli) struct Serve {
    #[command(flatten)]
    data: DataArgs,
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
    /// Models to train at the start; others are trained when first asked [default: sequence]
    #[arg(long, value_name = "MODELS", value_delimiter = ',', help_heading = "Model")]
    train: Vec<Model>,
    #[command(flatten)]
    settings: ModelArgs,
    #[command(flatten)]
    retrain: RetrainArgs,
}

impl Serve {
    pub fn run(self, context: &Context) -> Result<u8> {
        let training =
            self.settings.training(Model::Sequence, context.seed)?.warm_start(self.retrain.warm_start);
        let opened = Cell::new(None);
        let open = || {
            let (server, url) = self.start_server()?;
            let (store, feed) = self.open_store()?;
            opened.set(Some((server, url, store)));
            Ok(feed)
        };
        context.with_engine(&self.data, self.seeds.in_plan(Plan::everything()), open, |engine, feed| {
            let (server, url, store) = opened.take().ok_or_else(Error::stopped)?;
            engine.call(|leader| feed.load(leader))?;
            let stated = match store.facts()? {
                None if store.is_durable() => self.import(engine, &store).map(|()| self.data.scale)?,
                facts => self.data.scale.or(facts.and_then(StoreFacts::stated_scale)),
            };
            self.budget.map(|budget| store.set_budget(budget)).transpose()?;
            let (timed, lists_rated_ids) =
                engine.call(|leader| Ok((leader.tables().timed, leader.plan().lists_rated_ids)))?;
            let settings = Settings {
                stated_scale: stated,
                models: if self.train.is_empty() {
                    vec![Model::for_lists(timed)]
                } else {
                    self.train.clone()
                },
                training,
                retrain_every: self.retrain.retrain_every,
                lists_rated_ids,
                warn: console::warn,
            };
            let signal = StopSignal::catch()?;
            let service = Service::start(engine.clone(), store, settings)?;
            server.open(&service);
            console::stop_showing();
            console::say(&format!("listening on {url}"));
            server.run(&service, |wait| signal.arrives_within(wait)).map(|()| 0)
        })
    }

    fn start_server(&self) -> Result<(Server, String)> {
        let token = |file: &Option<PathBuf>, variable| {
            Ok::<_, Error>(secret(file.as_deref(), variable)?.as_deref().map(Token::new))
        };
        let access = Access {
            write: token(&self.token_file, "REELFLOW_TOKEN")?,
            read: token(&self.read_token_file, "REELFLOW_READ_TOKEN")?,
        };
        let addresses = self
            .listen
            .to_socket_addrs()
            .map_err(|error| Error::usage(format!("--listen {}: {error}", self.listen)))?;
        let addresses: Vec<_> = addresses.collect();
        if access.is_open() && !addresses.iter().all(|address| address.ip().is_loopback()) {
            return Err(Error::usage(format!(
                "listening on {} needs a token: set REELFLOW_TOKEN or give --token-file",
                self.listen
            )));
        }
        let failed = |error| Error::Failed(format!("cannot listen on {}: {error}", self.listen));
        let listener = TcpListener::bind(addresses.as_slice()).map_err(failed)?;
        let url = format!("http://{}", listener.local_addr().map_err(failed)?);
        Ok((Server::start(listener, access)?, url))
    }

    fn open_store(&self) -> Result<(Store, Feed)> {
        let Some(folder) = &self.data.store else {
            console::warn("there is no --store, so nothing will be kept when the server stops");
            return Ok((Store::in_memory()?, self.data.feed_from_files()?));
        };
        let store = Store::create_or_open(folder)?;
        if self.data.names_files() {
            store.forget_if_blank()?;
        }
        if store.facts()?.is_none() {
            if !self.data.names_files() {
                console::warn(&format!("{} is a new, empty store", folder.display()));
            }
            return Ok((store, self.data.feed_from_files()?));
        }
        if self.data.names_files() || !self.data.updates.is_empty() {
            console::warn(&format!(
                "{} holds data already and is served as it is; the files given are not read",
                folder.display()
            ));
        }
        let mut stored = self.data.clone();
        stored.updates.clear();
        stored.feed_from(&store).map(|feed| (store, feed))
    }

    /// Writes what has been loaded as a new store's first checkpoint, and fixes the scale.
    fn import(&self, engine: &Arc<Engine>, store: &Store) -> Result<()> {
        let stated = self.data.scale;
        let (checkpoint, facts) = engine.call(move |leader| {
            let (tables, lists_rated_ids) = (leader.tables(), leader.plan().lists_rated_ids);
            let scale = stated.unwrap_or(if tables.census.actions == 0 {
                Scale::WIDEST_USUAL
            } else {
                tables.scale()
            });
            let facts = StoreFacts {
                epoch: tables.epoch,
                scale,
                scale_is_stated: stated.is_some(),
                lists_rated_ids,
                timed: tables.timed,
            };
            drop(tables);
            leader.fix_scale(scale);
            Ok((leader.checkpoint()?, facts))
        })?;
        store.write_checkpoint(&checkpoint, facts)?;
        console::note(&format!("made the store, with the scale fixed at {}", facts.scale));
        Ok(())
    }
}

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
            Store::open_to_read(&self.store)?.back_up(&self.out)?;
            console::note(&format!("{} is a copy of the store", self.out.display()));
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
        let store = (!context.cluster.is_follower()).then(|| Store::open(&self.store)).transpose()?;
        let mut data = DataArgs::default();
        data.store = Some(self.store);
        context.execute(&data, Plan::of(&[], &[]), move |leader: &mut Leader, feed| {
            feed.load(leader)?;
            let Some((store, facts)) =
                store.as_ref().zip(store.as_ref().map(Store::facts).transpose()?.flatten())
            else {
                return Ok(());
            };
            store.write_checkpoint(&leader.checkpoint()?, facts)?;
            store.shrink().and_then(|()| store.scrub())
        })
    }
}

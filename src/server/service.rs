//! What the routes share.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use tokio::sync::Semaphore;

use super::events::Subscribers;
use super::metrics::Metrics;
use super::problem::Problem;
use super::upkeep::Upkeep;
use super::writes::{self, Write};
use crate::domain::Scale;
use crate::engine::Engine;
use crate::engine::private::Release;
use crate::error::{Error, Result};
use crate::models::{Model, Training};
use crate::store::Store;

/// How many questions may be worked on or waiting at once.
const QUESTIONS: usize = 128;

pub(crate) struct Settings {
    /// The scale, if it was not inferred from the ratings.
    pub stated_scale: Option<Scale>,
    /// Trained from the start. Other models are trained when they are first asked.
    pub models: Vec<Model>,
    /// The settings of every model; its own `model` means nothing.
    pub training: Training,
    /// In epochs; 0 is never. Without it, models are retrained as the data grows.
    pub retrain_every: Option<u64>,
    pub lists_rated_ids: bool,
    /// Where trouble that no request hears of is reported.
    pub warn: fn(&str),
}

pub(crate) struct Service {
    pub(super) engine: Arc<Engine>,
    pub(super) store: Store,
    pub(super) settings: Settings,
    pub(super) writes: SyncSender<Write>,
    pub(super) write_room: Semaphore,
    pub(super) subscribers: Subscribers,
    pub(super) metrics: Metrics,
    pub(super) upkeep: Upkeep,
    pub(super) release: RwLock<Option<Arc<Release>>>,
    /// Held from checking the budget until the cost is recorded.
    pub(super) releasing: Mutex<()>,
    questions: Arc<Semaphore>,
}

impl Service {
    /// The engine must hold exactly what the store does.
    pub fn start(engine: Arc<Engine>, store: Store, settings: Settings) -> Result<Arc<Self>> {
        let (writes, queue) = sync_channel(writes::QUEUE);
        let service = Arc::new(Self {
            release: store.last_release()?.map(Arc::new).into(),
            upkeep: Upkeep::new(store.backlog()?),
            engine,
            store,
            settings,
            writes,
            write_room: Semaphore::new(writes::ROOM_BYTES),
            subscribers: Subscribers::default(),
            metrics: Metrics::default(),
            releasing: Mutex::default(),
            questions: Semaphore::new(QUESTIONS).into(),
        });
        let (committer, keeper) = (service.clone(), service.clone());
        let spawn = |name: &str, work: Box<dyn FnOnce() + Send>| {
            let started = std::thread::Builder::new().name(name.into()).spawn(work);
            started.map(drop).map_err(|error| Error::Failed(format!("the server could not start: {error}")))
        };
        spawn("reelflow-commit", Box::new(move || committer.commit_forever(&queue)))?;
        spawn("reelflow-upkeep", Box::new(move || keeper.keep_up_forever()))?;
        Ok(service)
    }

    pub(super) fn health(&self) -> Result<()> {
        self.engine.read(|_| Ok(()))
    }

    pub(super) fn last_release(&self) -> Option<Arc<Release>> {
        self.release.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Runs work that may take a while, off the threads that serve connections.
    pub(super) async fn ask<T: Send + 'static>(
        self: Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T, Problem> + Send + 'static,
    ) -> Result<T, Problem> {
        let place = self
            .questions
            .clone()
            .try_acquire_owned()
            .map_err(|_| Problem::unavailable("too many questions are waiting"))?;
        let answer = tokio::task::spawn_blocking(move || (work(&self), place).0).await;
        answer.map_err(|_| Problem::unavailable("the question could not be answered"))?
    }
}

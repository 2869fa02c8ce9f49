//! What the routes share.

use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use reelflow::{Engine, Epoch, Notification, Result};
use tokio::sync::{Semaphore, watch};

use super::events::EventStreams;
use super::metrics::Metrics;
use super::problem::Problem;

/// How many questions, and how many batches, may be worked on or waiting at once.
const MAX_QUESTIONS: usize = 128;
const MAX_BATCHES: usize = 256;
/// The most bytes of request bodies that may be held at once.
const MAX_BODY_BYTES: usize = 64 << 20;
/// How long a read waits for the epoch that it names.
const EPOCH_TIMEOUT: Duration = Duration::from_secs(3);

/// The service, once its data is loaded.
#[derive(Clone)]
pub(super) struct Readiness {
    pub service: watch::Receiver<Option<Arc<Service>>>,
    /// Why there is none yet.
    pub waiting_for: Arc<str>,
}

pub(super) struct Service {
    pub engine: Engine,
    pub streams: EventStreams,
    pub metrics: Arc<Metrics>,
    pub body_bytes: Semaphore,
    /// It changes with each epoch.
    epochs: watch::Receiver<()>,
    questions: Arc<Semaphore>,
    batches: Arc<Semaphore>,
}

pub(super) fn overloaded() -> Problem {
    Problem::new(
        StatusCode::TOO_MANY_REQUESTS,
        "too many batches are waiting; nothing of this one was applied",
    )
}

impl Service {
    pub fn new(engine: Engine, metrics: Arc<Metrics>) -> Result<Arc<Self>> {
        let (counted, (new_epoch, epochs)) = (metrics.clone(), watch::channel(()));
        engine.subscribe(&[], None, move |notification| {
            if let Notification::Epoch(report) = notification {
                counted.count_epoch(report);
            }
            new_epoch.send_replace(());
            true
        })?;

        Ok(Arc::new(Self {
            engine,
            streams: EventStreams::new(metrics.dropped_subscribers.clone()),
            metrics,
            body_bytes: Semaphore::new(MAX_BODY_BYTES),
            epochs,
            questions: Semaphore::new(MAX_QUESTIONS).into(),
            batches: Semaphore::new(MAX_BATCHES).into(),
        }))
    }

    pub fn health(&self) -> Result<()> {
        self.engine.counters().map(drop)
    }

    pub async fn wait_for_epoch(&self, wanted: Epoch) -> Result<(), Problem> {
        let mut epochs = self.epochs.clone();
        let arrival = tokio::time::timeout(
            EPOCH_TIMEOUT,
            epochs.wait_for(|()| self.engine.epoch() >= wanted),
        );
        match arrival.await {
            Ok(Ok(_)) => Ok(()),
            _ => Err(Problem::unavailable(&format!(
                "epoch {wanted} has not arrived; this instance is at epoch {}",
                self.engine.epoch()
            ))),
        }
    }

    /// Runs work that may take a while, off the threads that serve connections.
    pub async fn ask<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Engine) -> Result<T> + Send + 'static,
    ) -> Result<T, Problem> {
        self.run_blocking(
            &self.questions,
            || Problem::unavailable("too many questions are waiting"),
            work,
        )
        .await
    }

    /// As [`Self::ask`], under a limit of its own, so that questions cannot crowd writes out.
    pub async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Engine) -> Result<T> + Send + 'static,
    ) -> Result<T, Problem> {
        self.run_blocking(&self.batches, overloaded, work).await
    }

    async fn run_blocking<T: Send + 'static>(
        &self,
        limit: &Arc<Semaphore>,
        refusal: fn() -> Problem,
        work: impl FnOnce(&Engine) -> Result<T> + Send + 'static,
    ) -> Result<T, Problem> {
        let (permit, engine) = (
            limit.clone().try_acquire_owned().map_err(|_| refusal())?,
            self.engine.clone(),
        );
        let outcome = tokio::task::spawn_blocking(move || (work(&engine), permit).0).await;
        Ok(outcome.map_err(|_| Problem::unavailable("the request could not be answered"))??)
    }
}

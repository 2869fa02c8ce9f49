//! The HTTP service: parse, ask the engine, render. It uses the public API alone.

mod access;
mod connections;
mod events;
mod metrics;
mod problem;
mod refused_heads;
mod routes;
mod service;
pub(crate) mod tls;

use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use reelflow::{Engine, Error, Result};
use tokio::runtime::Runtime;
use tokio::sync::watch;

pub(crate) use access::{Access, Token};
pub(crate) use connections::Transport;
use metrics::Metrics;
use service::{Readiness, Service};

/// How often the engine's health is looked at.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// How long requests in flight get to finish after a signal to stop.
const DRAIN: Duration = Duration::from_secs(10);

/// Answers the probes from the start, and everything else once it is given an engine.
pub(crate) struct Server {
    runtime: Runtime,
    metrics: Arc<Metrics>,
    ready: watch::Sender<Option<Arc<Service>>>,
    stop: watch::Sender<bool>,
    serving: tokio::task::JoinHandle<()>,
}

impl Server {
    /// Until it is ready, `waiting_for` is what it tells those who ask.
    pub fn start(
        listener: TcpListener,
        access: Access,
        transport: Transport,
        waiting_for: &str,
    ) -> Result<Self> {
        let failed = |error| Error::Failed(format!("the server could not start: {error}"));
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .thread_name("reelflow-http")
            .enable_all()
            .build()
            .map_err(failed)?;
        listener.set_nonblocking(true).map_err(failed)?;
        let listener = runtime
            .block_on(async { tokio::net::TcpListener::from_std(listener) })
            .map_err(failed)?;

        let metrics = Metrics::new()
            .map_err(std::io::Error::other)
            .map_err(failed)?;
        let metrics = Arc::new(metrics);
        let ((ready, service), (stop, stopped)) = (watch::channel(None), watch::channel(false));
        let readiness = Readiness {
            service,
            waiting_for: waiting_for.into(),
        };
        let router = routes::router(readiness, access, metrics.clone());
        let gauge = metrics.connections.clone();
        let serving = connections::serve(listener, transport, router, gauge, stopped);

        Ok(Self {
            serving: runtime.spawn(serving),
            runtime,
            metrics,
            ready,
            stop,
        })
    }

    /// Answers from this engine until `should_stop` says so or the engine fails.
    ///
    /// `on_ready` is called once the routes answer.
    pub fn run(
        &self,
        engine: &Engine,
        on_ready: impl FnOnce(),
        should_stop: impl Fn(Duration) -> bool,
    ) -> Result<()> {
        let service = Service::new(engine.clone(), self.metrics.clone())?;
        self.ready.send_replace(Some(service.clone()));
        on_ready();

        while service.health().is_ok() && !should_stop(POLL_INTERVAL) {}
        service.health()
    }

    /// Takes no more connections, and lets the requests under way finish.
    pub fn drain(self) {
        self.stop.send_replace(true);
        let service = self.ready.borrow().clone();
        service.iter().for_each(|service| service.streams.close());

        let is_well = service.is_some_and(|service| service.health().is_ok());
        let wait = if is_well { DRAIN } else { POLL_INTERVAL };
        self.runtime
            .block_on(async { drop(tokio::time::timeout(wait, self.serving).await) });
        self.runtime.shutdown_background();
    }
}

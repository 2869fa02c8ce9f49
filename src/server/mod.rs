//! The HTTP service: parse, ask the engine, render. It uses the public API alone.

mod access;
mod events;
mod metrics;
mod problem;
mod routes;
mod service;

use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use reelflow::{Engine, Error, Result};
use tokio::runtime::Runtime;
use tokio::sync::watch;

pub(crate) use access::{Access, Token};
use service::Service;

/// How often the engine's health is looked at.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// How long requests in flight get to finish after a signal to stop.
const DRAIN: Duration = Duration::from_secs(10);

/// Answers the probes from the start, and everything else once it is given an engine.
pub(crate) struct Server {
    runtime: Runtime,
    ready: watch::Sender<Option<Arc<Service>>>,
    stop: watch::Sender<bool>,
    serving: tokio::task::JoinHandle<std::io::Result<()>>,
}

impl Server {
    pub fn start(listener: TcpListener, access: Access) -> Result<Self> {
        use axum::serve::ListenerExt;
        let failed = |error| Error::Failed(format!("the server could not start: {error}"));
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .enable_all()
            .build()
            .map_err(failed)?;
        let ((ready, readiness), (stop, mut stopped)) =
            (watch::channel(None), watch::channel(false));
        listener.set_nonblocking(true).map_err(failed)?;
        let listener = runtime
            .block_on(async { tokio::net::TcpListener::from_std(listener) })
            .map_err(failed)?;
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        let shutdown = async move { drop(stopped.wait_for(|stop| *stop).await) };
        let serving = axum::serve(listener, routes::router(readiness, access))
            .with_graceful_shutdown(shutdown);
        Ok(Self {
            serving: runtime.spawn(serving.into_future()),
            runtime,
            ready,
            stop,
        })
    }

    /// Answers from this engine until `should_stop` says so or the engine fails, and then drains.
    ///
    /// `on_ready` is called once the routes answer.
    pub fn run(
        self,
        engine: &Engine,
        on_ready: impl FnOnce(),
        should_stop: impl Fn(Duration) -> bool,
    ) -> Result<()> {
        let service = Service::new(engine.clone())?;
        self.ready.send_replace(Some(service.clone()));
        on_ready();

        while service.health().is_ok() && !should_stop(POLL_INTERVAL) {}

        self.stop.send_replace(true);
        service.streams.close();
        let drain = if service.health().is_ok() {
            DRAIN
        } else {
            POLL_INTERVAL
        };
        self.runtime
            .block_on(async { drop(tokio::time::timeout(drain, self.serving).await) });
        self.runtime.shutdown_background();
        service.health()
    }
}

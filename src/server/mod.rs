//! The HTTP service: parse, call the engine, render.

mod access;
mod events;
mod metrics;
mod problem;
mod routes;
mod service;
mod upkeep;
mod writes;

use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::sync::watch;

pub(crate) use access::{Access, Token};
pub(crate) use service::{Service, Settings};

use crate::error::{Error, Result};
use crate::mesh::PATIENCE;

/// How long requests in flight get to finish after a signal to stop.
const DRAIN: Duration = Duration::from_secs(10);

/// The service, once its data is loaded.
type Readiness = watch::Receiver<Option<Arc<Service>>>;

/// Answers the probes from the start, and everything else once it is given a service.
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
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build().map_err(failed)?;
        let ((ready, readiness), (stop, mut stopped)) = (watch::channel(None), watch::channel(false));
        listener.set_nonblocking(true).map_err(failed)?;
        let listener =
            runtime.block_on(async { tokio::net::TcpListener::from_std(listener) }).map_err(failed)?;
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        let shutdown = async move { drop(stopped.wait_for(|stop| *stop).await) };
        let serving =
            axum::serve(listener, routes::router(readiness, access)).with_graceful_shutdown(shutdown);
        Ok(Self { serving: runtime.spawn(serving.into_future()), runtime, ready, stop })
    }

    /// From now on the routes answer, and the server says that it is ready.
    pub fn open(&self, service: &Arc<Service>) {
        self.ready.send_replace(Some(service.clone()));
    }

    /// Serves until `should_stop` says so or the engine fails, and then drains.
    pub fn run(self, service: &Arc<Service>, should_stop: impl Fn(Duration) -> bool) -> Result<()> {
        while service.health().is_ok() && !should_stop(PATIENCE) {}
        self.stop.send_replace(true);
        service.subscribers.close();
        let patience = if service.health().is_ok() { DRAIN } else { PATIENCE };
        self.runtime.block_on(async { drop(tokio::time::timeout(patience, self.serving).await) });
        self.runtime.shutdown_background();
        service.health().map(|()| service.wind_down())
    }
}

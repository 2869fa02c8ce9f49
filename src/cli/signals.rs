//! The signals that ask a long-running command to stop.

use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use reelflow::{Error, Result};

/// While one exists, the first SIGTERM or SIGINT is noted and does not end the process. A second one does.
pub(super) struct StopSignal(Receiver<()>);

impl StopSignal {
    pub fn catch() -> Result<Self> {
        let failed = |error| Error::Failed(format!("signals cannot be caught: {error}"));
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_io()
            .build()
            .map_err(failed)?;
        let mut next = runtime.block_on(async { listen() }).map_err(failed)?;
        let (sender, receiver) = channel();
        std::thread::spawn(move || {
            runtime.block_on(next());
            let _ = sender.send(());
            runtime.block_on(next());
            std::process::exit(1);
        });
        Ok(Self(receiver))
    }

    /// True once, when the signal has come.
    pub fn arrives_within(&self, wait: Duration) -> bool {
        self.0.recv_timeout(wait).is_ok()
    }
}

#[cfg(unix)]
fn listen() -> std::io::Result<impl AsyncFnMut()> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (
        signal(SignalKind::terminate())?,
        signal(SignalKind::interrupt())?,
    );
    Ok(async move || {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn listen() -> std::io::Result<impl AsyncFnMut()> {
    Ok(async || drop(tokio::signal::ctrl_c().await))
}

//! The threads that work for an engine, and the order in which they end.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use super::shared::state::State;
use crate::error::{Error, Result};
use crate::postgres::Watchdog;

/// Tells a thread when to end.
pub(super) struct StopSignal(Receiver<()>);

impl StopSignal {
    pub fn arrives_within(&self, wait: Duration) -> bool {
        self.0.recv_timeout(wait) != Err(RecvTimeoutError::Timeout)
    }
}

pub(super) struct Background {
    /// Dropping it is the signal.
    stop: Sender<()>,
    thread: JoinHandle<()>,
}

impl Background {
    pub fn start(job: &str, work: impl FnOnce(&StopSignal) + Send + 'static) -> Result<Self> {
        let (stop, signal) = channel();
        let thread = std::thread::Builder::new()
            .name(format!("reelflow-{job}"))
            .spawn(move || work(&StopSignal(signal)));
        let thread = thread.map_err(|error| {
            Error::Failed(format!("the thread for {job} could not start: {error}"))
        })?;
        Ok(Self { stop, thread })
    }

    pub fn on(
        state: &Arc<State>,
        job: &str,
        work: impl FnOnce(&State, &StopSignal) + Send + 'static,
    ) -> Result<Option<Self>> {
        let state = state.clone();
        Self::start(job, move |signal| work(&state, signal)).map(Some)
    }

    fn signal(self) -> JoinHandle<()> {
        drop(self.stop);
        self.thread
    }

    pub fn stop(self) {
        join(self.signal());
    }
}

/// The last clone of an engine may be dropped on that very thread, by a listener that held it.
fn join(thread: JoinHandle<()>) {
    if thread.thread().id() != std::thread::current().id() {
        let _ = thread.join();
    }
}

#[derive(Default)]
pub(super) struct Threads {
    pub upkeep: Option<Background>,
    pub recorder: Option<Background>,
    pub retention: Option<Background>,
    pub refresher: Option<Background>,
    pub follower: Option<Background>,
    /// It outlasts the follower, which ends when following stops.
    pub watchdog: Option<Watchdog>,
}

impl Threads {
    /// How many there are, of which each holds the state.
    pub fn count(&self) -> usize {
        [
            &self.upkeep,
            &self.recorder,
            &self.retention,
            &self.refresher,
            &self.follower,
        ]
        .into_iter()
        .flatten()
        .count()
    }

    /// Also stops the workers and closes the store.
    pub fn stop(self, state: &State) -> Result<()> {
        let did_upkeep = self.upkeep.is_some() && state.store.duty().is_some();
        let follower = self.follower.map(Background::signal);
        state.store.resign();
        follower.into_iter().for_each(join);
        drop(self.watchdog);
        [self.retention, self.recorder, self.refresher]
            .into_iter()
            .flatten()
            .for_each(Background::stop);

        let upkeep = self.upkeep.map(Background::signal);
        let paused = state.pause_writes();
        if did_upkeep {
            state.scrub_before_closing();
        }
        // Stopping the workers ends a training that upkeep is waiting for.
        let stopped = state.runtime.stop(state.exit_status.load(Relaxed));
        drop(paused);

        upkeep.into_iter().for_each(join);
        *state.subscribers.lock() = Default::default();
        state.store.close().and(stopped)
    }
}

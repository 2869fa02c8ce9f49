//! The handle that callers hold, and the end of its engine.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

use super::shared::state::State;
use crate::domain::{Epoch, Scale};
use crate::error::{Error, Result};
use crate::postgres::{Address, Watchdog};
use crate::sync::Mutex;

/// A running engine. All threads can share one, or hold clones; dropping the last [closes](Self::close) it.
///
/// ```
/// use reelflow::{Engine, Rating, Time, Title, Update, View};
///
/// let engine = Engine::builder().catalogue([Title::new(260, "Star Wars (1977)")]).start()?;
/// engine.apply([Update::rate(1, 260, Rating::new(4.5)?, Time::now())])?;
/// let averages = engine.view(View::Averages)?;
/// assert_eq!(averages.rows().next().and_then(|row| row["average"].as_f64()), Some(4.5));
/// # Ok::<(), reelflow::Error>(())
/// ```
///
/// # Errors
///
/// A refused batch or question changes nothing, and the engine carries on. After [`Error::Failed`], every call returns
/// that error.
#[derive(Clone)]
pub struct Engine(Arc<Owner>);

// A panic on a worker fails the engine, and one on a caller's thread leaves nothing half done.
impl UnwindSafe for Engine {}
impl RefUnwindSafe for Engine {}

/// The upkeep thread holds the state and not this, so it keeps no engine alive.
struct Owner {
    state: Arc<State>,
    upkeep: Mutex<Option<Background>>,
    recorder: Mutex<Option<Background>>,
    follower: Mutex<Option<Following>>,
    is_closed: Mutex<bool>,
}

/// Dropping the sender tells the thread to end.
type Background = (Sender<()>, JoinHandle<()>);

/// The thread that follows a database.
struct Following {
    stop: Arc<AtomicBool>,
    thread: JoinHandle<()>,
    /// It outlasts the thread, which ends when following stops.
    _watchdog: Watchdog,
}

/// How much an engine holds, and how much it has done since it started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Current ratings.
    pub ratings: u64,
    /// Rating actions, including those that a later one replaced.
    pub actions: u64,
    /// Events.
    pub events: u64,
    /// Erased users who may still be in a file or a model.
    pub erasures_pending: u64,
    /// Groups of batches that were written together.
    pub commits: u64,
    /// Models trained.
    pub trainings: u64,
    /// Compactions of the store.
    pub compactions: u64,
    /// Lists that were served, and could not be recorded.
    pub shown_dropped: u64,
}

impl std::fmt::Debug for Engine {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Engine")
            .field("epoch", &self.epoch())
            .finish_non_exhaustive()
    }
}

impl Engine {
    pub(super) fn new(state: State) -> Self {
        Self(Arc::new(Owner {
            state: state.into(),
            upkeep: Mutex::default(),
            recorder: Mutex::default(),
            follower: Mutex::default(),
            is_closed: Mutex::default(),
        }))
    }

    pub(crate) fn state(&self) -> &State {
        &self.0.state
    }

    pub(super) fn start_upkeep(&self) -> Result<()> {
        self.state().ready_default_model();

        *self.0.upkeep.lock() = Some(self.in_background("upkeep", State::run_upkeep)?);
        Ok(())
    }

    pub(super) fn start_recorder(&self) -> Result<()> {
        *self.0.recorder.lock() = Some(self.in_background("recorder", State::run_recorder)?);
        Ok(())
    }

    fn in_background(&self, job: &str, work: fn(&State, &Receiver<()>)) -> Result<Background> {
        let (state, (stop, stopped)) = (self.0.state.clone(), channel());
        Ok((stop, spawn(job, move || work(&state, &stopped))?))
    }

    pub(super) fn start_following(&self, address: Address, watchdog: Watchdog) -> Result<()> {
        let (state, stop) = (self.0.state.clone(), Arc::<AtomicBool>::default());
        let is_stopped = stop.clone();
        *self.0.follower.lock() = Some(Following {
            stop,
            thread: spawn("postgres", move || {
                state.follow_database(&address, &is_stopped)
            })?,
            _watchdog: watchdog,
        });
        Ok(())
    }

    /// The last epoch.
    pub fn epoch(&self) -> Epoch {
        self.state().runtime.last_snapshot().epoch
    }

    /// The stated scale, or else the narrowest usual one that holds every rating.
    pub fn scale(&self) -> Scale {
        self.state().runtime.last_snapshot().scale()
    }

    /// Whether the ratings have times. That is unknown until the first arrives.
    pub fn has_times(&self) -> Option<bool> {
        self.state().runtime.last_snapshot().timed
    }

    /// The counts as they stand. It costs next to nothing, and fails only if the engine has.
    pub fn counters(&self) -> Result<Counters> {
        let (counts, upkeep) = (
            self.state().runtime.snapshot()?.counts,
            &self.state().upkeep,
        );
        Ok(Counters {
            ratings: counts.ratings as u64,
            actions: counts.actions as u64,
            events: counts.events as u64,
            erasures_pending: upkeep.erased_users_pending(),
            commits: upkeep.commits.load(Relaxed),
            trainings: upkeep.trainings.load(Relaxed),
            compactions: upkeep.compactions.load(Relaxed),
            shown_dropped: self.state().waiting_lists.dropped.load(Relaxed),
        })
    }

    /// Stops the workers, for every clone. A store is left whole in its one file, and free for another writer.
    ///
    /// An export or an evaluation that another thread is running ends with an error.
    pub fn close(&self) -> Result<()> {
        self.0.close()
    }

    /// As [`Self::close`], but the other processes of a cluster end with this error's exit status.
    pub fn close_after(&self, error: &Error) -> Result<()> {
        self.state().exit_status.store(error.exit_status(), Relaxed);
        self.close()
    }
}

fn spawn(job: &str, work: impl FnOnce() + Send + 'static) -> Result<JoinHandle<()>> {
    let thread = std::thread::Builder::new()
        .name(format!("reelflow-{job}"))
        .spawn(work);
    thread.map_err(|error| Error::Failed(format!("the thread for {job} could not start: {error}")))
}

/// The last clone may be dropped on that very thread, by a listener that held it.
fn join(thread: JoinHandle<()>) {
    if thread.thread().id() != std::thread::current().id() {
        let _ = thread.join();
    }
}

impl Owner {
    fn close(&self) -> Result<()> {
        let mut is_closed = self.is_closed.lock();
        if std::mem::replace(&mut is_closed, true) {
            return Ok(());
        }
        if let Some(Following { stop, thread, .. }) = self.follower.lock().take() {
            stop.store(true, Relaxed);
            thread.thread().unpark();
            join(thread);
        }
        if let Some((stop, recorder)) = self.recorder.lock().take() {
            drop(stop);
            join(recorder);
        }
        let (state, upkeep) = (
            &self.state,
            self.upkeep.lock().take().map(|(_stop, thread)| thread),
        );

        let paused = state.pause_writes();
        if upkeep.is_some() {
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

impl Drop for Owner {
    fn drop(&mut self) {
        let _ = self.close();
    }
}

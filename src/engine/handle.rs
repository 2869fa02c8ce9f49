//! The handle that callers hold, and the end of its engine.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use super::shared::state::State;
use super::threads::{Background, Threads};
use crate::domain::{Epoch, Scale};
use crate::error::{Error, Result};
use crate::sync::{Mutex, MutexGuard, RwLock};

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

/// The threads hold the state and not this, so they keep no engine alive.
struct Owner {
    /// It is replaced when an instance of a shared store loads again.
    state: RwLock<Arc<State>>,
    /// Those that work on that state.
    threads: Mutex<Threads>,
    /// The thread that applies other instances' batches, and that does the replacing.
    tailer: Mutex<Option<Background>>,
    is_closed: Mutex<bool>,
}

pub(super) struct WeakEngine(Weak<Owner>);

impl WeakEngine {
    pub fn upgrade(&self) -> Option<Engine> {
        self.0.upgrade().map(Engine)
    }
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
            state: Arc::new(state).into(),
            threads: Mutex::default(),
            tailer: Mutex::default(),
            is_closed: Mutex::default(),
        }))
    }

    /// A call that needs it twice must keep it, since a reload may come in between.
    pub(crate) fn state(&self) -> Arc<State> {
        self.0.state.read().clone()
    }

    pub(super) fn threads(&self) -> MutexGuard<'_, Threads> {
        self.0.threads.lock()
    }

    pub(super) fn downgrade(&self) -> WeakEngine {
        WeakEngine(Arc::downgrade(&self.0))
    }

    pub(super) fn keep_tailer(&self, tailer: Background) {
        *self.0.tailer.lock() = Some(tailer);
    }

    /// Each engine takes the other's state and threads.
    pub(super) fn swap_with(&self, other: &Self) {
        std::mem::swap(&mut *self.0.state.write(), &mut *other.0.state.write());
        std::mem::swap(&mut *self.threads(), &mut *other.threads());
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
        let state = self.state();
        let (counts, upkeep) = (state.runtime.snapshot()?.counts, &state.upkeep);
        Ok(Counters {
            ratings: counts.ratings as u64,
            actions: counts.actions as u64,
            events: counts.events as u64,
            erasures_pending: upkeep.erased_users_pending(),
            commits: upkeep.commits.load(Relaxed),
            trainings: upkeep.trainings.load(Relaxed),
            compactions: upkeep.compactions.load(Relaxed),
            shown_dropped: state.waiting_lists.dropped.load(Relaxed),
        })
    }

    /// Stops the workers, for every clone. A store is left whole in its one file, and free for another writer.
    /// Over a shared store, another instance can take over the upkeep at once.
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

impl Owner {
    fn close(&self) -> Result<()> {
        let mut is_closed = self.is_closed.lock();
        if std::mem::replace(&mut is_closed, true) {
            return Ok(());
        }
        let tailer = self.tailer.lock().take();
        tailer.into_iter().for_each(Background::stop);

        let (state, threads) = (
            self.state.read().clone(),
            std::mem::take(&mut *self.threads.lock()),
        );
        threads.stop(&state)
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        let _ = self.close();
    }
}

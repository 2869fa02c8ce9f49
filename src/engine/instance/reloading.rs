//! Loads a shared store again, in place of data that the store has left behind.
//!
//! That is needed after a compaction that this instance was away for, after the database was put back to an earlier time, and after
//! another instance has replaced the data or the settings. The old data answers meanwhile, so memory holds both for a moment.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::engine::handle::{Engine, WeakEngine};
use crate::engine::shared::state::State;
use crate::engine::start::builder::EngineBuilder;
use crate::engine::threads::{Background, StopSignal};
use crate::error::Result;

const BETWEEN_TRIES: Duration = Duration::from_secs(1);
/// How long the calls that began on the old data may take to finish.
const GRACE: Duration = Duration::from_secs(10);

impl Engine {
    /// `builder` starts an engine on the store alone.
    pub(in crate::engine) fn start_tailer(&self, builder: EngineBuilder) -> Result<()> {
        let (engine, mut state) = (self.downgrade(), self.state());
        self.keep_tailer(Background::start("tailer", move |stop| {
            while state
                .store
                .shared()
                .is_some_and(|shared| state.tail_log(shared, stop))
            {
                match reload(&engine, state, &builder, stop) {
                    Some(fresh) => state = fresh,
                    None => return,
                }
            }
        })?);
        Ok(())
    }
}

/// Returns the new state, unless the engine has ended meanwhile.
fn reload(
    engine: &WeakEngine,
    old: Arc<State>,
    builder: &EngineBuilder,
    stop: &StopSignal,
) -> Option<Arc<State>> {
    old.freshness.lag.lock().is_reloading = true;
    old.settings.notifier.warn(
        "the store's log does not go on from this instance's data, so it loads the store again",
    );
    // If the database is away, the lease expires by itself.
    let _ = old.store.shared()?.give_up_lease();

    let mut last_failure = None;
    let spare = loop {
        match builder.clone().start() {
            Ok(engine) => break engine,
            Err(error) if last_failure.replace(error.to_string()) != last_failure => old
                .settings
                .notifier
                .warn(format!("loading the store will be tried again: {error}")),
            Err(_) => {}
        }
        if stop.arrives_within(BETWEEN_TRIES) {
            return None;
        }
    };

    let (fresh, engine) = (spare.state(), engine.upgrade()?);
    fresh.inherit_counts(&old);
    {
        let _paused = (old.pause_writes(), fresh.pause_writes());
        engine.swap_with(&spare);
        let subscribers = std::mem::take(&mut *old.subscribers.lock());
        fresh
            .subscribers
            .lock()
            .inherit(subscribers, fresh.runtime.last_snapshot().epoch);
    }
    fresh.settings.notifier.note(format!(
        "serving the store again from epoch {}",
        engine.epoch()
    ));

    let old_holders = spare.threads().count() + 2;
    let closing = Background::start("closing", move |_| {
        let started = Instant::now();
        while Arc::strong_count(&old) > old_holders && started.elapsed() < GRACE {
            std::thread::sleep(GRACE / 200);
        }
        drop(spare);
    });
    drop(closing);
    Some(fresh)
}

impl State {
    fn inherit_counts(&self, old: &Self) {
        for (own, earlier) in [
            (&self.upkeep.commits, &old.upkeep.commits),
            (&self.upkeep.trainings, &old.upkeep.trainings),
            (&self.upkeep.compactions, &old.upkeep.compactions),
            (&self.waiting_lists.dropped, &old.waiting_lists.dropped),
        ] {
            own.fetch_add(earlier.load(Relaxed), Relaxed);
        }

        // The next look at the ledger puts back any spending that a restore took out of it.
        let known = [self, old]
            .into_iter()
            .filter_map(|state| *state.freshness.account.lock());
        let highest = known.max_by_key(|account| account.spent.0);
        *self.freshness.account.lock() = highest;
        self.freshness.must_refresh.store(true, Relaxed);
    }
}

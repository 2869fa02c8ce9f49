//! The parts of a running engine.

use std::sync::atomic::{AtomicBool, AtomicU8};
use std::sync::{Arc, OnceLock};

use super::freshness::Freshness;
use super::models::Models;
use super::settings::Settings;
use super::subscribers::Subscribers;
use super::upkeep_state::UpkeepState;
use super::waiting_lists::WaitingLists;
use super::write_queue::{Turn, WriteQueue};
use crate::domain::Id;
use crate::input::ReadOptions;
use crate::postgres::Monitor;
use crate::runtime::{Release, Runtime};
use crate::store::Store;
use crate::sync::{Mutex, RwLock};

pub(crate) struct State {
    pub runtime: Runtime,
    pub store: Store,
    pub settings: Settings,
    pub last_release: RwLock<Option<Arc<Release>>>,
    /// Held from checking the privacy budget until the cost is recorded.
    pub release_turn: Mutex<()>,
    pub(in crate::engine) writes: WriteQueue,
    pub(in crate::engine) waiting_lists: WaitingLists,
    pub(in crate::engine) subscribers: Mutex<Subscribers>,
    pub(in crate::engine) models: Models,
    pub(in crate::engine) upkeep: UpkeepState,
    /// It is kept only for a shared store.
    pub(in crate::engine) freshness: Freshness,
    /// Set at the start, if the store follows a database.
    pub(in crate::engine) postgres: OnceLock<Mutex<Monitor>>,
    /// False until the store holds the starting data, which a logged batch must follow.
    pub(in crate::engine) has_started: AtomicBool,
    /// What the other processes of a cluster end with.
    pub(in crate::engine) exit_status: AtomicU8,
}

impl State {
    pub(in crate::engine) fn new(runtime: Runtime, store: Store, settings: Settings) -> Self {
        Self {
            runtime,
            store,
            settings,
            last_release: RwLock::default(),
            release_turn: Mutex::default(),
            writes: WriteQueue::default(),
            waiting_lists: WaitingLists::default(),
            subscribers: Mutex::default(),
            models: Models::default(),
            upkeep: UpkeepState::default(),
            freshness: Freshness::default(),
            postgres: OnceLock::new(),
            has_started: AtomicBool::default(),
            exit_status: AtomicU8::default(),
        }
    }

    /// Keeps the epoch as it is while the guard lives. Its holder must neither write nor pause again.
    pub(in crate::engine) fn pause_writes(&self) -> Turn<'_> {
        self.writes.take_turn()
    }

    /// How many erased users may still be in a file or a model.
    pub fn erasures_pending(&self) -> u64 {
        self.upkeep.erased_users_pending()
    }

    /// The id that this engine takes a caller's for.
    pub fn resolve(&self, id: &Id) -> Id {
        self.settings.reading.ids.resolve(id.clone())
    }

    /// How this engine reads a file now.
    pub fn reading(&self) -> ReadOptions {
        ReadOptions {
            scale: self.runtime.last_snapshot().fixed_scale,
            ..self.settings.reading.clone()
        }
    }
}

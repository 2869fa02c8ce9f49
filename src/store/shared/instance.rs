//! One instance's hold on a shared store: its connections, how far it has come, and the thread that says that it lives.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;

use rand::RngExt;

use super::lease::{HEARTBEAT, Lease};
use super::log::Position;
use crate::error::{Error, Result};
use crate::postgres_client::address::Address;
use crate::postgres_client::pipeline::Session;
use crate::sync::Mutex;

pub(crate) struct Instance {
    /// It is drawn at each opening.
    pub(super) id: i64,
    pub(super) address: Address,
    pub(super) schema: String,
    name: String,
    /// Those that no transaction is using.
    pub(super) sessions: Mutex<Vec<Session>>,
    /// Set while the database does not answer. Other work then fails at once, and stops waiting for any answer.
    pub(super) is_away: Arc<AtomicBool>,
    /// The last batch that this instance has applied. `None` before it has read the store.
    pub(super) position: Mutex<Option<Position>>,
    pub(super) lease: Mutex<Lease>,
    /// Held while the lease's row is changed, so that an earlier answer cannot overwrite a later one.
    pub(super) lease_turn: Mutex<()>,
}

pub(crate) struct SharedStore {
    instance: Arc<Instance>,
    /// Dropping the sender tells the thread to end.
    heartbeat: Mutex<Option<(Sender<()>, JoinHandle<()>)>>,
}

impl Deref for SharedStore {
    type Target = Instance;

    fn deref(&self) -> &Instance {
        &self.instance
    }
}

impl Instance {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether the last look for news found the database out of reach.
    pub fn is_away(&self) -> bool {
        self.is_away.load(Relaxed)
    }

    /// At an opening, nobody is there to try again.
    fn refusal(&self, error: Error) -> Error {
        match error {
            Error::Unavailable(cause) | Error::Store(cause) => {
                Error::Store(format!("{}: {cause}", self.name))
            }
            other => other,
        }
    }
}

impl SharedStore {
    fn new(address: &Address, schema: &str, name: String) -> Self {
        let instance = Instance {
            id: rand::rng().random(),
            address: address.clone(),
            schema: schema.into(),
            name,
            sessions: Mutex::default(),
            is_away: Arc::default(),
            position: Mutex::default(),
            lease: Mutex::default(),
            lease_turn: Mutex::default(),
        };
        Self {
            instance: instance.into(),
            heartbeat: Mutex::default(),
        }
    }

    /// Opens the store to read it. `None` if the schema holds none.
    pub(in crate::store) fn find(
        address: &Address,
        schema: &str,
        name: String,
    ) -> Result<Option<Self>> {
        let store = Self::new(address, schema, name);
        Ok(store
            .has_tables()
            .map_err(|error| store.refusal(error))?
            .then_some(store))
    }

    /// From here on the log keeps every batch that this instance has not applied, for as long as it lives.
    pub(in crate::store) fn create_or_join(
        address: &Address,
        schema: &str,
        name: String,
    ) -> Result<Self> {
        let store = Self::new(address, schema, name);
        let join = || {
            if !store.has_tables()? {
                store.create_tables()?;
            }
            store.beat()
        };
        join().map_err(|error| store.refusal(error))?;

        let (instance, (stop, stopped)) = (store.instance.clone(), channel());
        let thread = std::thread::Builder::new()
            .name("reelflow-heartbeat".into())
            .spawn(move || {
                while stopped.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                    // The search for news reports a database that is away.
                    let _ = instance.beat();
                }
            });
        let thread = thread.map_err(|error| {
            Error::Failed(format!(
                "the thread for the heartbeat could not start: {error}"
            ))
        })?;
        *store.heartbeat.lock() = Some((stop, thread));
        Ok(store)
    }

    /// Lets another instance take over at once. If the database is away, that happens when the lease expires.
    pub fn leave(&self) {
        let Some((stop, thread)) = self.heartbeat.lock().take() else {
            return;
        };
        drop(stop);
        self.resign();
        if !self.is_away() {
            let _ = thread.join();
            let _ = self.sign_out();
        }
        self.is_away.store(true, Relaxed);
        self.sessions.lock().clear();
    }
}

impl Drop for SharedStore {
    fn drop(&mut self) {
        self.leave();
    }
}

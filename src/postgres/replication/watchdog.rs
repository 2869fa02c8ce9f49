//! Keeps the publication, and the follower's locks, from blocking the application's writes.
//!
//! It has a thread and a connection of its own, since the follower may be busy for long with a load, a snapshot or a large
//! transaction, or may have stopped.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

use super::publication::{Blockage, Publication, publish_generated_columns, switch_off};
use super::reread::give_way;
use crate::error::{Error, Result};
use crate::postgres::schema::catalog::Description;
use crate::postgres_client::address::Address;
use crate::postgres_client::connection::{Connection, Purpose};
use crate::postgres_client::fault::Fault;

const INTERVAL: Duration = Duration::from_millis(200);
/// With thousands of partitions a look is slow, so the pause is at least this many times as long.
const REST: u32 = 10;
const AFTER_FAILURE: Duration = Duration::from_secs(1);
const LONGEST_FIRST_LOOK: Duration = Duration::from_secs(2);

/// Watches until it is dropped.
pub(crate) struct Watchdog {
    stop: Arc<AtomicBool>,
}

impl Watchdog {
    /// Waits for the first look, so that a start which is then refused leaves no write blocked.
    pub fn start(
        address: Address,
        name: String,
        warn: impl Fn(String) + Send + 'static,
    ) -> Result<Self> {
        let stop = Arc::<AtomicBool>::default();
        let mut watch = Watch {
            address,
            name,
            stop: stop.clone(),
            connection: None,
        };
        let (is_starting, started) = channel();
        std::thread::Builder::new()
            .name("reelflow-publication".into())
            .spawn(move || watch.run(warn, is_starting))
            .map_err(|error| {
                Error::Failed(format!(
                    "the thread for the publication could not start: {error}"
                ))
            })?;
        let _ = started.recv_timeout(LONGEST_FIRST_LOOK);
        Ok(Self { stop })
    }
}

impl Drop for Watchdog {
    /// The thread is not waited for, since it may be in a connection attempt that takes long to fail.
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
    }
}

struct Watch {
    address: Address,
    name: String,
    stop: Arc<AtomicBool>,
    connection: Option<Connection>,
}

impl Watch {
    fn run(&mut self, warn: impl Fn(String), is_starting: Sender<()>) {
        let (mut last_warning, mut is_starting) = (None, Some(is_starting));
        while !self.stop.load(Relaxed) {
            let started = Instant::now();
            let pause = match self.look() {
                Ok(warning) => {
                    warning
                        .iter()
                        .filter(|_| warning != last_warning)
                        .cloned()
                        .for_each(&warn);
                    last_warning = warning;
                    AFTER_FAILURE.min(started.elapsed() * REST).max(INTERVAL)
                }
                // The follower reports a server that is out of reach.
                Err(_) => AFTER_FAILURE,
            };
            drop(is_starting.take());
            std::thread::sleep(pause);
        }
    }

    /// Returns a warning if writes are blocked and that cannot be mended.
    fn look(&mut self) -> Result<Option<String>, Fault> {
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => Connection::open(&self.address, Purpose::Queries, &self.stop)?,
        };

        let mended = match first_blockage(&mut connection, &self.name)? {
            None => Ok(()),
            Some(Blockage::UnpublishedGenerated) => {
                publish_generated_columns(&mut connection, &self.name)
            }
            Some(Blockage::Other(cause)) => {
                let cause = format!("{cause}, so the application's own updates failed");
                switch_off(&mut connection, &self.name, &cause)
            }
        };
        give_way(&mut connection, &self.name)?;
        self.connection = Some(connection);
        Ok(mended
            .err()
            .filter(|fault| !fault.is_passing())
            .map(|fault| {
                format!(
                    "PostgreSQL: reelflow's publication blocks the application's updates: {}",
                    fault.diagnostic()
                )
            }))
    }
}

fn first_blockage(connection: &mut Connection, name: &str) -> Result<Option<Blockage>, Fault> {
    let publication = Publication::read(connection, name)?;
    let Some(publication) = publication.filter(|found| found.has_updates_or_deletes) else {
        return Ok(None);
    };
    for entry in &publication.entries {
        let description = Description::read(connection, entry.table)?;
        if let Some(blockage) =
            description.and_then(|description| publication.blockage(entry, &description))
        {
            return Ok(Some(blockage));
        }
    }
    Ok(None)
}

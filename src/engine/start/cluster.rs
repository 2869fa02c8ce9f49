//! An engine of several processes: process 0 holds the [`Engine`](crate::Engine), and the others follow it.

use std::time::Duration;

use super::builder::EngineBuilder;
use super::starting_data::StartingData;
use crate::error::{Error, Result};
use crate::runtime::{self, Address, Inputs, Membership};

/// How long a process that cannot start waits to tell the others so.
const WITHDRAWAL_TIMEOUT: Duration = Duration::from_secs(3);

/// One process's place in a cluster.
#[derive(Clone)]
#[must_use]
pub struct Cluster {
    process: usize,
    addresses: Vec<String>,
    secret: Option<String>,
    timeout: Duration,
    settings: Vec<(String, String)>,
}

impl std::fmt::Debug for Cluster {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Cluster")
            .field("process", &self.process)
            .field("addresses", &self.addresses)
            .finish_non_exhaustive()
    }
}

impl Cluster {
    /// This process's number from 0, and the `HOST:PORT` of every process.
    pub fn new(process: usize, addresses: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let addresses = addresses.into_iter().map(Into::into).collect();
        Self {
            process,
            addresses,
            secret: None,
            timeout: Duration::from_secs(60),
            settings: Vec::new(),
        }
    }

    /// The secret that all processes share. Any address but loopback needs one.
    pub fn secret(self, secret: impl Into<Option<String>>) -> Self {
        Self {
            secret: secret.into(),
            ..self
        }
    }

    /// How long to wait for the other processes. The default is a minute.
    pub fn connect_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Names and values that must be the same in every process.
    pub fn agreeing_on(self, settings: impl IntoIterator<Item = (String, String)>) -> Self {
        Self {
            settings: settings.into_iter().collect(),
            ..self
        }
    }

    pub(super) fn is_first(&self) -> bool {
        self.process == 0
    }

    pub(super) fn membership(self, inputs: Inputs) -> Result<Membership> {
        let Self {
            process,
            addresses,
            secret,
            timeout,
            settings,
        } = self;
        if process >= addresses.len() {
            return Err(Error::bad_option(
                "process",
                format!("process {process} has no address"),
            ));
        }

        let addresses = addresses.into_iter().map(|text| Address { text }).collect();
        Ok(Membership {
            process,
            addresses,
            secret,
            timeout,
            settings,
            inputs,
        })
    }
}

impl EngineBuilder {
    /// Runs the workers of a process other than 0 until process 0 closes its engine, and returns the exit status that
    /// it gives. The builder must name the same data.
    pub fn follow(self, cluster: Cluster) -> Result<u8> {
        if cluster.is_first() {
            return Err(Error::bad_option(
                "process",
                "process 0 starts the engine, and cannot follow",
            ));
        }

        self.check_for_cluster()?;
        let data = if self.is_shareable() {
            self.find_files(self.ids.unwrap_or_default())
        } else {
            Ok(StartingData::default())
        };
        let inputs = data
            .and_then(|data| Inputs::of(data.sources()))
            .inspect_err(|error| self.withdraw(cluster.clone(), error))?;
        runtime::follow(self.workers, cluster.membership(inputs)?)
    }

    /// Tells the other processes why this one cannot start, which spares them the wait.
    pub fn withdraw(&self, cluster: Cluster, error: &Error) {
        let timeout = cluster.timeout.min(WITHDRAWAL_TIMEOUT);
        if let Ok(membership) = cluster
            .connect_timeout(timeout)
            .membership(Inputs::Unreadable(error.to_string()))
        {
            let _ = runtime::follow(self.workers, membership);
        }
    }
}

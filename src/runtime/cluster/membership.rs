//! A process's place in a cluster.

use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use super::inputs::Inputs;

/// Where a process listens.
#[derive(Clone, Debug)]
pub(crate) struct Address {
    /// As it was given.
    pub text: String,
}

impl Address {
    /// Names are looked up anew each time, since a peer's may appear only when it starts.
    pub(super) fn resolve(&self) -> std::io::Result<Vec<SocketAddr>> {
        Ok(self.text.to_socket_addrs()?.collect())
    }

    pub(super) fn host(&self) -> &str {
        self.text
            .rsplit_once(':')
            .map_or(&self.text, |(host, _)| host)
    }

    pub(super) fn is_loopback(&self) -> bool {
        self.resolve()
            .is_ok_and(|found| found.iter().all(|address| address.ip().is_loopback()))
    }
}

/// This process's place in a cluster, and what it must agree on with the others.
pub(crate) struct Membership {
    pub process: usize,
    pub addresses: Vec<Address>,
    pub secret: Option<String>,
    pub timeout: Duration,
    /// The command and its flags, less those that may differ.
    pub settings: Vec<(String, String)>,
    pub inputs: Inputs,
}

impl Membership {
    pub fn processes_on_this_host(&self) -> usize {
        let own = self.addresses[self.process].host();
        self.addresses
            .iter()
            .filter(|address| address.host() == own)
            .count()
    }

    pub(super) fn name_of(&self, process: usize) -> String {
        format!("process {process} ({})", self.addresses[process].text)
    }
}

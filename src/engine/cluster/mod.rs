//! Makes the connections between processes and hands them to timely.
//!
//! timely's own connection code retries for ever, has no keepalive and trusts any peer.

mod connect;
mod handshake;
mod inputs;
mod link;

use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::{
    CommsGuard, initialize_networking_from_sockets,
};
use timely::communication::{AllocatorBuilder, Hooks};

pub(crate) use inputs::{Inputs, LocalPaths};

use crate::error::{Error, Result};
use crate::mesh::Alarm;
use handshake::Hello;
use link::Link;

/// Where a process listens.
#[derive(Clone, Debug)]
pub(crate) struct Address {
    /// As it was given.
    pub text: String,
}

impl Address {
    /// Names are looked up anew each time, since a peer's may appear only when it starts.
    fn resolve(&self) -> std::io::Result<Vec<SocketAddr>> {
        Ok(self.text.to_socket_addrs()?.collect())
    }

    fn host(&self) -> &str {
        self.text.rsplit_once(':').map_or(&self.text, |(host, _)| host)
    }

    fn is_loopback(&self) -> bool {
        self.resolve().is_ok_and(|found| found.iter().all(|address| address.ip().is_loopback()))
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
    pub(super) fn processes_on_this_host(&self) -> usize {
        let own = self.addresses[self.process].host();
        self.addresses.iter().filter(|address| address.host() == own).count()
    }

    fn name_of(&self, process: usize) -> String {
        format!("process {process} ({})", self.addresses[process].text)
    }

    /// Meets every other process, and returns what each worker of this one is built from.
    pub(super) fn join(
        self,
        workers: usize,
        alarm: &Alarm,
    ) -> Result<(Vec<AllocatorBuilder>, Connections, LocalPaths)> {
        if self.secret.is_none() && !self.addresses.iter().all(Address::is_loopback) {
            return Err(Error::usage(
                "a cluster beyond loopback needs a shared secret: set REELFLOW_CLUSTER_SECRET or give --secret-file",
            ));
        }
        let hello = Hello::new(&self, workers);
        let peers = connect::meet_all(&self, &hello)?;
        let paths = LocalPaths::new(
            peers[0].as_ref().map_or(&hello.inputs, |(_, leader)| &leader.inputs),
            &hello.inputs,
        );
        let broken = |error: std::io::Error| Error::Failed(format!("the cluster could not start: {error}"));
        let link = |(process, peer): (usize, Option<_>)| {
            peer.map(|(stream, _)| Link::new(stream, self.name_of(process), alarm)).transpose()
        };
        let links = peers.into_iter().enumerate().map(link).collect::<Result<Vec<_>, _>>().map_err(broken)?;
        let hooks = Hooks::default();
        let local = ProcessBuilder::new_typed_vector(workers, hooks.refill.clone(), hooks.spill.clone());
        let (builders, guard) =
            initialize_networking_from_sockets(local, links.clone(), self.process, workers, hooks)
                .map_err(broken)?;
        let connections = Connections {
            own_name: self.name_of(self.process),
            links: links.into_iter().flatten().collect(),
            guard,
        };
        Ok((builders.into_iter().map(AllocatorBuilder::Tcp).collect(), connections, paths))
    }
}

pub(super) struct Connections {
    own_name: String,
    links: Vec<Link>,
    guard: CommsGuard,
}

impl Connections {
    /// Tells the peers of a failure, or else waits until all have said goodbye.
    pub fn close(self, alarm: &Alarm) {
        if let Some(cause) = alarm.cause() {
            self.links.iter().for_each(|link| link.abort(&self.own_name, cause));
            // Its threads never end once a link has failed.
            return std::mem::forget(self.guard);
        }
        let closing = std::thread::spawn(move || drop(self.guard));
        while !closing.is_finished() && alarm.cause().is_none() {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

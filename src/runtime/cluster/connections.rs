//! Joins a cluster, and leaves it.

use std::time::Duration;

use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::{
    CommsGuard, initialize_networking_from_sockets,
};
use timely::communication::{AllocatorBuilder, Hooks};

use super::connect;
use super::handshake::Hello;
use super::inputs::LocalPaths;
use super::link::Link;
use super::membership::{Address, Membership};
use crate::advice::Advice;
use crate::error::{Error, Result};
use crate::mesh::FailureFlag;

impl Membership {
    /// Meets every other process, and returns what each worker of this one is built from.
    pub(in crate::runtime) fn join(
        self,
        workers: usize,
        failure: &FailureFlag,
    ) -> Result<(Vec<AllocatorBuilder>, Connections, LocalPaths)> {
        if self.secret.is_none() && !self.addresses.iter().all(Address::is_loopback) {
            return Err(Error::option(
                "secret-file",
                "a cluster beyond loopback needs a shared secret",
                Advice::new("set REELFLOW_CLUSTER_SECRET or give").switch("secret-file"),
            ));
        }
        let hello = Hello::new(&self, workers);
        let peers = connect::meet_all(&self, &hello)?;
        let paths = LocalPaths::new(
            peers[0]
                .as_ref()
                .map_or(&hello.inputs, |(_, leader)| &leader.inputs),
            &hello.inputs,
        );
        let broken =
            |error: std::io::Error| Error::Failed(format!("the cluster could not start: {error}"));
        let link = |(process, peer): (usize, Option<_>)| {
            peer.map(|(stream, _)| Link::new(stream, self.name_of(process), failure))
                .transpose()
        };
        let links = peers
            .into_iter()
            .enumerate()
            .map(link)
            .collect::<Result<Vec<_>, _>>()
            .map_err(broken)?;
        let hooks = Hooks::default();
        let local =
            ProcessBuilder::new_typed_vector(workers, hooks.refill.clone(), hooks.spill.clone());
        let (builders, guard) =
            initialize_networking_from_sockets(local, links.clone(), self.process, workers, hooks)
                .map_err(broken)?;
        let connections = Connections {
            own_name: self.name_of(self.process),
            links: links.into_iter().flatten().collect(),
            guard,
        };
        Ok((
            builders.into_iter().map(AllocatorBuilder::Tcp).collect(),
            connections,
            paths,
        ))
    }
}

pub(in crate::runtime) struct Connections {
    own_name: String,
    links: Vec<Link>,
    guard: CommsGuard,
}

impl Connections {
    /// Tells the peers of a failure, or else waits until all have said goodbye.
    pub fn close(self, failure: &FailureFlag) {
        if let Some(cause) = failure.cause() {
            self.links
                .iter()
                .for_each(|link| link.abort(&self.own_name, cause));
            // Its threads never end once a link has failed.
            return std::mem::forget(self.guard);
        }
        let closing = std::thread::spawn(move || drop(self.guard));
        while !closing.is_finished() && failure.cause().is_none() {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

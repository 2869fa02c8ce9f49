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
use super::peer::Peer;
use crate::advice::Advice;
use crate::error::{Error, Result};
use crate::mesh::FailureFlag;

/// What this process's workers are built from, and what holds them to the others.
pub(in crate::runtime) struct Network {
    pub workers: Vec<AllocatorBuilder>,
    pub lanes: Vec<Vec<AllocatorBuilder>>,
    pub connections: Connections,
    pub paths: LocalPaths,
}

impl Membership {
    /// Meets every other process. `lane_widths` has the number of threads of each of the executor's lanes.
    pub(in crate::runtime) fn join(
        self,
        workers: usize,
        lane_widths: &[usize],
        failure: &FailureFlag,
    ) -> Result<Network> {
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
                .map_or(&hello.inputs, |leader| &leader.hello.inputs),
            &hello.inputs,
        );
        let broken =
            |error: std::io::Error| Error::Failed(format!("the cluster could not start: {error}"));
        let link = |(process, peer): (usize, Option<Peer>)| {
            peer.map(|Peer { stream, .. }| {
                Link::new(stream, self.name_of(process), lane_widths.len(), failure)
            })
            .transpose()
        };
        let links = peers
            .into_iter()
            .enumerate()
            .map(link)
            .collect::<Result<Vec<_>, _>>()
            .map_err(broken)?;
        let on_lane = |lane, workers| {
            let hooks = Hooks::default();
            let local = ProcessBuilder::new_typed_vector(
                workers,
                hooks.refill.clone(),
                hooks.spill.clone(),
            );
            let streams = links.iter().map(|link| Some(link.as_ref()?.on(lane)));
            let (builders, guard) = initialize_networking_from_sockets(
                local,
                streams.collect(),
                self.process,
                workers,
                hooks,
            )
            .map_err(broken)?;
            Ok::<(Vec<_>, _), Error>((
                builders.into_iter().map(AllocatorBuilder::Tcp).collect(),
                guard,
            ))
        };
        let (workers, main_guard) = on_lane(None, workers)?;
        let lanes = lane_widths
            .iter()
            .enumerate()
            .map(|(lane, &width)| on_lane(Some(lane), width));
        let (lanes, mut guards): (Vec<_>, Vec<_>) = lanes.collect::<Result<_>>()?;
        guards.insert(0, main_guard);

        Ok(Network {
            workers,
            lanes,
            connections: Connections {
                own_name: self.name_of(self.process),
                links: links.into_iter().flatten().collect(),
                guards,
            },
            paths,
        })
    }
}

pub(in crate::runtime) struct Connections {
    own_name: String,
    links: Vec<Link>,
    guards: Vec<CommsGuard>,
}

impl Connections {
    /// Tells the peers of a failure, or else waits until all have said goodbye.
    pub fn close(self, failure: &FailureFlag) {
        if let Some(cause) = failure.cause() {
            self.links
                .iter()
                .for_each(|link| link.abort(&self.own_name, cause));
            // Their threads never end once a link has failed.
            return std::mem::forget(self.guards);
        }
        let closing = std::thread::spawn(move || drop(self.guards));
        while !closing.is_finished() && failure.cause().is_none() {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

//! One timely channel on which messages of any type arrive in the order in which each worker sent them.

use serde::Serialize;
use serde::de::DeserializeOwned;
use timely::Bincode;
use timely::communication::{Pull, Push};
use timely::worker::Worker;

use super::inbox::{Inbox, Payload};

pub(crate) trait Message: Serialize + DeserializeOwned + Send + 'static {}

impl<T: Serialize + DeserializeOwned + Send + 'static> Message for T {}

/// A payload with its sender.
type Envelope = Bincode<(usize, Payload)>;

pub(super) struct Channel {
    index: usize,
    outgoing: Vec<Box<dyn Push<Envelope>>>,
    incoming: Box<dyn Pull<Envelope>>,
    inbox: Inbox,
}

impl Channel {
    pub fn open(worker: &Worker) -> Self {
        // No dataflow has this address: an arrival only wakes the worker.
        let (outgoing, incoming) = worker.allocate(worker.new_identifier(), [usize::MAX].into());
        Self {
            index: worker.index(),
            outgoing,
            incoming,
            inbox: Inbox::new(worker.peers()),
        }
    }

    pub fn push(&mut self, to: usize, payload: Payload) {
        self.outgoing[to].send((self.index, payload).into());
        self.outgoing[to].done();
    }

    /// The inbox, with all that has arrived.
    pub fn inbox(&mut self) -> &mut Inbox {
        while let Some(Bincode {
            payload: (from, payload),
        }) = self.incoming.recv()
        {
            self.inbox.add(from, payload);
        }
        &mut self.inbox
    }
}

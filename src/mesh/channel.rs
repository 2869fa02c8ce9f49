//! One timely channel on which messages of any type arrive in the order in which each worker sent them.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::thread::Thread;

use serde::Serialize;
use serde::de::DeserializeOwned;
use timely::Bincode;
use timely::communication::{Pull, Push};
use timely::worker::Worker;

use super::failure::FailureFlag;
use super::inbox::{Inbox, Payload};

pub(crate) trait Message: Serialize + DeserializeOwned + Send + 'static {}
impl<T: Serialize + DeserializeOwned + Send + 'static> Message for T {}

/// With its sender.
type Envelope = Bincode<(usize, Payload)>;

/// What a worker's end has in common with the end that it lends to another thread.
#[derive(Clone)]
pub(super) struct Endpoint {
    pub index: usize,
    pub peers: usize,
    pub failure: FailureFlag,
    workers_per_process: usize,
    inbox: Arc<Inbox>,
}

enum Transport {
    Timely {
        outgoing: RefCell<Vec<Box<dyn Push<Envelope>>>>,
        incoming: RefCell<Box<dyn Pull<Envelope>>>,
    },
    /// timely's channels cannot leave their worker's thread, so that sends and receives for this one.
    Relayed(Relay),
}

struct Relay {
    outbox: Sender<(usize, Payload)>,
    /// Dropped last, so that the worker wakes to find the outbox closed.
    worker: WakeOnDrop,
}

struct WakeOnDrop(Thread);

impl Drop for WakeOnDrop {
    fn drop(&mut self) {
        self.0.unpark();
    }
}

/// What a lent end has sent, each with its receiver.
pub(super) struct Outbox(Receiver<(usize, Payload)>);

pub(crate) struct Channel {
    pub(super) end: Endpoint,
    transport: Transport,
}

impl Channel {
    /// All workers must open their channels in the same order.
    pub fn open(worker: &Worker, workers_per_process: usize, failure: &FailureFlag) -> Rc<Self> {
        // No dataflow has this address: an arrival only wakes the worker.
        let (outgoing, incoming) = worker.allocate(worker.new_identifier(), [usize::MAX].into());
        Rc::new(Self {
            end: Endpoint {
                index: worker.index(),
                peers: worker.peers(),
                failure: failure.clone(),
                workers_per_process,
                inbox: Inbox::new(worker.peers()).into(),
            },
            transport: Transport::Timely {
                outgoing: outgoing.into(),
                incoming: incoming.into(),
            },
        })
    }

    /// Opens this end on another thread. This one must then keep calling [`Self::forward`] and [`Self::take_in`].
    pub(super) fn lend(&self) -> (impl FnOnce() -> Rc<Self> + Send + use<>, Outbox) {
        let ((outbox, sent), end) = (channel(), self.end.clone());
        let relay = Relay {
            outbox,
            worker: WakeOnDrop(std::thread::current()),
        };
        let open = move || {
            let transport = Transport::Relayed(relay);
            Rc::new(Self { end, transport })
        };
        (open, Outbox(sent))
    }

    /// Says whether the lent end is still open.
    pub(super) fn forward(&self, outbox: &Outbox) -> bool {
        loop {
            match outbox.0.try_recv() {
                Ok((to, payload)) => self.push(to, payload),
                Err(cause) => return cause == TryRecvError::Empty,
            }
        }
    }

    pub(super) fn is_in_this_process(&self, worker: usize) -> bool {
        worker / self.end.workers_per_process == self.end.index / self.end.workers_per_process
    }

    pub(super) fn push(&self, to: usize, payload: Payload) {
        match &self.transport {
            Transport::Timely { outgoing, .. } => {
                let pusher = &mut outgoing.borrow_mut()[to];
                pusher.send((self.end.index, payload).into());
                pusher.done();
            }
            Transport::Relayed(Relay { outbox, worker }) => {
                // If the worker has stopped, the next wait says so.
                let _ = outbox.send((to, payload));
                worker.0.unpark();
            }
        }
    }

    /// Moves what has arrived from the network's buffers to the inbox. Says whether there was anything.
    pub(super) fn take_in(&self) -> bool {
        let Transport::Timely { incoming, .. } = &self.transport else {
            return false;
        };

        let mut has_arrivals = false;
        while let Some(Bincode {
            payload: (from, payload),
        }) = incoming.borrow_mut().recv()
        {
            self.end.inbox.add(from, payload);
            has_arrivals = true;
        }
        has_arrivals
    }

    /// With all that has arrived.
    pub(super) fn inbox(&self) -> &Inbox {
        self.take_in();
        &self.end.inbox
    }
}

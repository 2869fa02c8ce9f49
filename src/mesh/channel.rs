//! One timely channel on which messages of any type arrive in the order in which each worker sent them.

use std::any::Any;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use timely::Bincode;
use timely::communication::{Pull, Push};
use timely::worker::Worker;

use super::failure::FailureFlag;
use crate::domain::pod_bytes;
use crate::error::{Error, Result};

pub(crate) trait Message: Serialize + DeserializeOwned + Send + 'static {}
impl<T: Serialize + DeserializeOwned + Send + 'static> Message for T {}

#[derive(Serialize, Deserialize)]
enum Payload {
    Encoded(#[serde(with = "pod_bytes")] Vec<u8>),
    /// Within a process a message moves as it is.
    #[serde(skip)]
    Local(Box<dyn Any + Send>),
}

type Envelope = Bincode<(usize, Payload)>;

pub(crate) struct Channel {
    pub(super) failure: FailureFlag,
    workers_per_process: usize,
    outgoing: RefCell<Vec<Box<dyn Push<Envelope>>>>,
    incoming: RefCell<Box<dyn Pull<Envelope>>>,
    waiting: RefCell<Vec<VecDeque<Payload>>>,
}

impl Channel {
    /// All workers must open their channels in the same order.
    pub fn open(worker: &Worker, workers_per_process: usize, failure: &FailureFlag) -> Rc<Self> {
        // No dataflow has this address: an arrival only wakes the worker.
        let (outgoing, incoming) = worker.allocate(worker.new_identifier(), [usize::MAX].into());
        let waiting = outgoing
            .iter()
            .map(|_| VecDeque::new())
            .collect::<Vec<_>>()
            .into();
        let (outgoing, incoming) = (outgoing.into(), incoming.into());
        Rc::new(Self {
            failure: failure.clone(),
            workers_per_process,
            outgoing,
            incoming,
            waiting,
        })
    }

    pub(super) fn send<T: Message>(&self, from: usize, to: usize, message: T) -> Result<()> {
        let payload = if from / self.workers_per_process == to / self.workers_per_process {
            Payload::Local(Box::new(message))
        } else {
            Payload::Encoded(bincode::serialize(&message).map_err(garbled)?)
        };
        let pusher = &mut self.outgoing.borrow_mut()[to];
        pusher.send((from, payload).into());
        pusher.done();
        Ok(())
    }

    pub(super) fn take<T: Message>(&self, from: usize) -> Option<Result<T>> {
        let mut waiting = self.waiting.borrow_mut();
        while let Some(Bincode {
            payload: (sender, payload),
        }) = self.incoming.borrow_mut().recv()
        {
            waiting[sender].push_back(payload);
        }
        Some(match waiting[from].pop_front()? {
            Payload::Encoded(bytes) => bincode::deserialize(&bytes).map_err(garbled),
            Payload::Local(message) => message
                .downcast()
                .map(|message| *message)
                .map_err(|_| garbled("wrong type")),
        })
    }
}

fn garbled(cause: impl std::fmt::Display) -> Error {
    Error::Failed(format!(
        "a message between workers could not be passed: {cause}"
    ))
}

//! One timely channel on which messages of any type arrive in the order in which each worker sent them.

use std::any::Any;
use std::cell::{RefCell, RefMut};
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
    /// The sender has left the task, and sends no more of it.
    End,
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
        self.push(from, to, payload);
        Ok(())
    }

    pub(super) fn send_end(&self, from: usize, to: usize) {
        self.push(from, to, Payload::End);
    }

    fn push(&self, from: usize, to: usize, payload: Payload) {
        let pusher = &mut self.outgoing.borrow_mut()[to];
        pusher.send((from, payload).into());
        pusher.done();
    }

    fn waiting_from(&self, from: usize) -> RefMut<'_, VecDeque<Payload>> {
        let mut waiting = self.waiting.borrow_mut();
        while let Some(Bincode {
            payload: (sender, payload),
        }) = self.incoming.borrow_mut().recv()
        {
            waiting[sender].push_back(payload);
        }
        RefMut::map(waiting, |waiting| &mut waiting[from])
    }

    /// Drops messages up to the sender's end of a task. `None` until that has come.
    pub(super) fn skip_to_end(&self, from: usize) -> Option<()> {
        let mut waiting = self.waiting_from(from);
        while !matches!(waiting.pop_front()?, Payload::End) {}
        Some(())
    }

    pub(super) fn take<T: Message>(&self, from: usize) -> Option<Result<T>> {
        let mut waiting = self.waiting_from(from);
        Some(match waiting.pop_front()? {
            Payload::End => {
                waiting.push_front(Payload::End);
                Err(Error::Interrupted)
            }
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

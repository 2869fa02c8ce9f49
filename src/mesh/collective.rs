//! Ordered messages, and operations in which all workers take part.

use std::iter::repeat_n;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use timely::worker::Worker;

use super::channel::{Channel, Message};
use super::failure::FailureFlag;
use super::inbox::Payload;
use super::parts::encode;
use super::throttle::Throttle;
use crate::error::{Error, Result};

/// The worker that gives the commands and holds the answers.
pub(crate) const LEADER: usize = 0;
/// How long a waiting thread may take to notice a failure.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// One worker's end of a channel. All workers must make the same collective calls in the same order.
pub(crate) struct Mesh {
    pub worker: Worker,
    channel: Channel,
    workers_per_process: usize,
    failure: FailureFlag,
    /// Only work that nobody waits for has one.
    pub throttle: Option<Throttle>,
    is_cancelled: Option<Arc<AtomicBool>>,
}

impl Mesh {
    /// Every worker must call this before it builds a dataflow.
    pub fn open(worker: &Worker, workers_per_process: usize, failure: &FailureFlag) -> Self {
        Self {
            worker: worker.clone(),
            channel: Channel::open(worker),
            workers_per_process,
            failure: failure.clone(),
            throttle: None,
            is_cancelled: None,
        }
    }

    pub fn index(&self) -> usize {
        self.worker.index()
    }

    pub fn peers(&self) -> usize {
        self.worker.peers()
    }

    fn is_in_this_process(&self, worker: usize) -> bool {
        worker / self.workers_per_process == self.index() / self.workers_per_process
    }

    /// Runs work that ends with [`Error::Interrupted`] once the flag is set. Workers leave it at different points, so all
    /// then drop what was still on its way to them.
    pub fn cancellable<T>(
        &mut self,
        flag: &Arc<AtomicBool>,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.is_cancelled = Some(flag.clone());
        let outcome = work(self);
        self.is_cancelled = None;
        if !matches!(outcome, Ok(_) | Err(Error::Interrupted)) {
            return outcome;
        }

        let index = self.index();
        let mut others = (0..self.peers()).filter(|&other| other != index);
        others
            .clone()
            .for_each(|other| self.channel.push(other, Payload::End));
        others.try_for_each(|other| self.wait_on(|channel| channel.inbox().skip_to_end(other)))?;
        outcome
    }

    /// Long loops call this about every millisecond. They rest here while requests keep coming.
    pub fn yield_to_requests(&mut self) -> Result<()> {
        if self
            .is_cancelled
            .as_ref()
            .is_some_and(|flag| flag.load(Relaxed))
        {
            return Err(Error::Interrupted);
        }
        self.throttle.as_mut().map(Throttle::rest);
        self.failure.check_running()
    }

    /// Waits until `ready` gives something. The worker runs its dataflow meanwhile.
    pub fn wait<T>(&mut self, mut ready: impl FnMut() -> Option<T>) -> Result<T> {
        self.wait_on(|_| ready())
    }

    fn wait_on<T>(&mut self, mut ready: impl FnMut(&mut Channel) -> Option<T>) -> Result<T> {
        loop {
            if let Some(found) = ready(&mut self.channel) {
                return Ok(found);
            }
            self.failure.check_running()?;
            self.worker.step_or_park(Some(POLL_INTERVAL));
            self.throttle.as_mut().map(Throttle::begin_turn);
        }
    }

    pub fn send<T: Message>(&mut self, to: usize, message: T) -> Result<()> {
        if !self.is_in_this_process(to) {
            return self.send_in_parts(&[to], &message);
        }
        self.channel.push(to, Payload::Local(Box::new(message)));
        Ok(())
    }

    fn send_in_parts(&mut self, receivers: &[usize], message: &impl Message) -> Result<()> {
        encode(message, &mut |part| {
            let is_last = part.is_last();
            for (&to, part) in receivers.iter().zip(repeat_n(part, receivers.len())) {
                self.channel.push(to, Payload::Encoded(part));
            }
            if is_last {
                Ok(())
            } else {
                self.yield_to_requests()
            }
        })
    }

    pub fn receive<T: Message>(&mut self, from: usize) -> Result<T> {
        self.wait_on(|channel| channel.inbox().take(from))?
    }

    /// Sends to every other worker.
    pub fn announce<T: Message + Clone>(&mut self, message: &T) -> Result<()> {
        let index = self.index();
        let mut in_other_processes = Vec::new();
        for to in (0..self.peers()).filter(|&to| to != index) {
            if self.is_in_this_process(to) {
                self.channel
                    .push(to, Payload::Local(Box::new(message.clone())));
            } else {
                in_other_processes.push(to);
            }
        }

        if in_other_processes.is_empty() {
            return Ok(());
        }
        self.send_in_parts(&in_other_processes, message)
    }

    /// Every worker's part in worker order on the leader, and nothing elsewhere.
    pub fn gather<T: Message>(&mut self, part: T) -> Result<Vec<T>> {
        if self.index() == LEADER {
            self.collect(part)
        } else {
            self.send(LEADER, part).map(|()| Vec::new())
        }
    }

    /// Every worker's part, on every worker. A part in an `Arc` is shared within a process, not copied.
    pub fn all_gather<T: Message + Clone>(&mut self, part: T) -> Result<Vec<T>> {
        self.announce(&part)?;
        self.collect(part)
    }

    /// Sends each worker its part, and returns what each sent here.
    pub fn all_to_all<T: Message + Default>(&mut self, mut parts: Vec<T>) -> Result<Vec<T>> {
        let index = self.index();
        let own = std::mem::take(&mut parts[index]);
        for (to, part) in parts.into_iter().enumerate().filter(|(to, _)| *to != index) {
            self.send(to, part)?;
        }
        self.collect(own)
    }

    fn collect<T: Message>(&mut self, own: T) -> Result<Vec<T>> {
        let index = self.index();
        let others = (0..self.peers())
            .filter(|&from| from != index)
            .map(|from| self.receive(from));
        let mut parts = others.collect::<Result<Vec<T>>>()?;
        parts.insert(index, own);
        Ok(parts)
    }
}

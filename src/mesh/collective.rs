//! Ordered messages, and operations in which all workers take part.

use std::iter::repeat_n;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use timely::worker::Worker;

use super::channel::{Channel, Message};
use super::inbox::Payload;
use super::parts::encode;
use super::throttle::Throttle;
use crate::error::{Error, Result};

/// The worker that gives the commands and holds the answers.
pub(crate) const LEADER: usize = 0;
/// How long a waiting thread may take to notice a failure.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// One worker's end of a channel. All workers must make the same collective calls in the same order.
pub(crate) struct Mesh<'a> {
    /// `None` on a [task's own thread](Self::on_own_thread).
    worker: Option<Worker>,
    pub(super) channel: Rc<Channel>,
    short_work: Option<ShortWork<'a>>,
    throttle: Throttle,
    /// When the long task last went on with its own work.
    resumed: Instant,
    is_cancelled: Option<Arc<AtomicBool>>,
}

/// Does the short work that has come up, so that a long task does not hold it back. Says if there was any.
type ShortWork<'a> = &'a mut dyn FnMut() -> Result<bool>;

impl Mesh<'_> {
    pub fn new(worker: &Worker, channel: &Rc<Channel>) -> Self {
        Self {
            worker: Some(worker.clone()),
            ..Self::without_worker(channel.clone())
        }
    }

    pub(super) fn without_worker(channel: Rc<Channel>) -> Self {
        Self {
            worker: None,
            channel,
            short_work: None,
            throttle: Throttle::default(),
            resumed: Instant::now(),
            is_cancelled: None,
        }
    }

    pub fn yielding_to(self, short_work: ShortWork<'_>) -> Mesh<'_> {
        Mesh {
            short_work: Some(short_work),
            worker: self.worker,
            ..Mesh::without_worker(self.channel)
        }
    }

    pub fn index(&self) -> usize {
        self.channel.end.index
    }

    pub fn peers(&self) -> usize {
        self.channel.end.peers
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

        let (index, channel) = (self.index(), self.channel.clone());
        let mut others = (0..self.peers()).filter(|&other| other != index);
        others
            .clone()
            .for_each(|other| channel.push(other, Payload::End));
        others.try_for_each(|other| self.wait(|| channel.inbox().skip_to_end(other)))?;
        outcome
    }

    /// Long loops call this about every millisecond.
    pub fn yield_to_requests(&mut self) -> Result<()> {
        if self
            .is_cancelled
            .as_ref()
            .is_some_and(|flag| flag.load(Relaxed))
        {
            return Err(Error::Interrupted);
        }
        if self.short_work.is_none() {
            return self.channel.end.failure.check();
        }
        let rested = Instant::now() + self.throttle.rest_after(self.resumed.elapsed());
        self.do_short_work()?;
        while let Some(left) = rested.checked_duration_since(Instant::now()) {
            self.step_or_park(left.min(POLL_INTERVAL));
            self.do_short_work()?;
        }
        Ok(())
    }

    /// Says whether there was any.
    pub(super) fn do_short_work(&mut self) -> Result<bool> {
        self.channel.end.failure.check()?;
        let Some(short_work) = &mut self.short_work else {
            return Ok(false);
        };

        let is_in_demand = short_work()?;
        if is_in_demand {
            self.throttle.note_demand();
        }
        self.resumed = Instant::now();
        Ok(is_in_demand)
    }

    pub(super) fn step_or_park(&mut self, longest: Duration) {
        match &mut self.worker {
            Some(worker) => _ = worker.step_or_park(Some(longest)),
            None => std::thread::park_timeout(longest),
        }
    }

    /// Waits until `ready` gives something. A worker runs its dataflow meanwhile.
    pub fn wait<T>(&mut self, mut ready: impl FnMut() -> Option<T>) -> Result<T> {
        loop {
            if let Some(found) = ready() {
                return Ok(found);
            }
            self.do_short_work()?;
            // Short work steps the worker too, which may have used up the wake-up for what is awaited.
            if let Some(found) = self.short_work.as_ref().and_then(|_| ready()) {
                return Ok(found);
            }
            self.step_or_park(POLL_INTERVAL);
            // Time spent parked is no work to rest from.
            self.resumed = Instant::now();
        }
    }

    pub fn send<T: Message>(&mut self, to: usize, message: T) -> Result<()> {
        if !self.channel.is_in_this_process(to) {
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
        let channel = self.channel.clone();
        self.wait(|| channel.inbox().take(from))?
    }

    /// The next message from this worker, if it has arrived.
    pub fn poll<T: Message>(&mut self, from: usize) -> Result<Option<T>> {
        self.worker.as_mut().map(Worker::step);
        self.channel.inbox().take(from).transpose()
    }

    /// Sends to every other worker.
    pub fn announce<T: Message + Clone>(&mut self, message: &T) -> Result<()> {
        let index = self.index();
        let mut in_other_processes = Vec::new();
        for to in (0..self.peers()).filter(|&to| to != index) {
            if self.channel.is_in_this_process(to) {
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

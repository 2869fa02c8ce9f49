//! Ordered messages, and operations in which all workers take part.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use timely::worker::Worker;

use super::channel::{Channel, Message};
use super::throttle::Throttle;
use crate::error::{Error, Result};

/// The worker that gives the commands and holds the answers.
pub(crate) const LEADER: usize = 0;
/// How long a waiting thread may take to notice a failure.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// One worker's end of a channel. All workers must make the same collective calls in the same order.
pub(crate) struct Mesh<'a> {
    worker: Worker,
    channel: Rc<Channel>,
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
            worker: worker.clone(),
            channel: channel.clone(),
            short_work: None,
            throttle: Throttle::default(),
            resumed: Instant::now(),
            is_cancelled: None,
        }
    }

    pub fn yielding_to(self, short_work: ShortWork<'_>) -> Mesh<'_> {
        Mesh {
            short_work: Some(short_work),
            ..Mesh::new(&self.worker, &self.channel)
        }
    }

    pub fn index(&self) -> usize {
        self.worker.index()
    }

    pub fn peers(&self) -> usize {
        self.worker.peers()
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
            .for_each(|other| channel.send_end(index, other));
        others.try_for_each(|other| self.wait(|| channel.skip_to_end(other)))?;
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
            return self.channel.failure.check();
        }
        let rested = Instant::now() + self.throttle.rest_after(self.resumed.elapsed());
        self.do_short_work()?;
        while let Some(left) = rested.checked_duration_since(Instant::now()) {
            self.worker.step_or_park(Some(left.min(POLL_INTERVAL)));
            self.do_short_work()?;
        }
        Ok(())
    }

    fn do_short_work(&mut self) -> Result<()> {
        self.channel.failure.check()?;
        if let Some(short_work) = &mut self.short_work {
            if short_work()? {
                self.throttle.note_demand();
            }
            self.resumed = Instant::now();
        }
        Ok(())
    }

    /// Runs the dataflow until `ready` gives something.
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
            self.worker.step_or_park(Some(POLL_INTERVAL));
            // Time spent parked is no work to rest from.
            self.resumed = Instant::now();
        }
    }

    pub fn send<T: Message>(&mut self, to: usize, message: T) -> Result<()> {
        self.channel.send(self.index(), to, message)
    }

    pub fn receive<T: Message>(&mut self, from: usize) -> Result<T> {
        let channel = self.channel.clone();
        self.wait(|| channel.take(from))?
    }

    /// The next message from this worker, if it has arrived.
    pub fn poll<T: Message>(&mut self, from: usize) -> Result<Option<T>> {
        self.worker.step();
        self.channel.take(from).transpose()
    }

    /// Sends to every other worker.
    pub fn announce<T: Message + Clone>(&mut self, message: &T) -> Result<()> {
        let index = self.index();
        (0..self.peers())
            .filter(|&to| to != index)
            .try_for_each(|to| self.send(to, message.clone()))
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

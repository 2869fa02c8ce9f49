//! How do workers talk outside a dataflow? Ordered messages and collective operations over timely's channels.
//!
//! Every wait here keeps the dataflow running and ends with an error once any worker has failed.

mod alarm;
mod lane;
mod progress;
mod tact;

use std::rc::Rc;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;
use timely::worker::Worker;

pub(crate) use alarm::Alarm;
pub(crate) use lane::Lane;
pub(crate) use progress::Progress;
pub(crate) use tact::Tact;

use crate::error::Result;

/// The worker that gives the commands and holds the answers.
pub(crate) const LEADER: usize = 0;
/// How long a waiting thread may take to notice a failure.
pub(crate) const PATIENCE: Duration = Duration::from_millis(250);

pub(crate) trait Message: Serialize + DeserializeOwned + Send + 'static {}
impl<T: Serialize + DeserializeOwned + Send + 'static> Message for T {}

/// One worker's end of a lane. All workers must make the same collective calls in the same order.
pub(crate) struct Mesh<'a> {
    worker: Worker,
    lane: Rc<Lane>,
    between: Option<ShortWork<'a>>,
    tact: Tact,
    /// When the long task last went on with its own work.
    resumed: Instant,
}

/// Does the short work that has come up, so that a long task does not hold it back. Says if there was any.
type ShortWork<'a> = &'a mut dyn FnMut() -> Result<bool>;

impl Mesh<'_> {
    pub fn new(worker: &Worker, lane: &Rc<Lane>) -> Self {
        Self {
            worker: worker.clone(),
            lane: lane.clone(),
            between: None,
            tact: Tact::default(),
            resumed: Instant::now(),
        }
    }

    pub fn yielding_to(self, between: ShortWork<'_>) -> Mesh<'_> {
        Mesh { between: Some(between), ..Mesh::new(&self.worker, &self.lane) }
    }

    pub fn index(&self) -> usize {
        self.worker.index()
    }

    pub fn peers(&self) -> usize {
        self.worker.peers()
    }

    /// Long loops call this about every millisecond.
    pub fn breathe(&mut self) -> Result<()> {
        if self.between.is_none() {
            return self.lane.alarm.check();
        }
        let rested = Instant::now() + self.tact.rest_after(self.resumed.elapsed());
        self.attend()?;
        while let Some(left) = rested.checked_duration_since(Instant::now()) {
            self.worker.step_or_park(Some(left));
            self.attend()?;
        }
        Ok(())
    }

    fn attend(&mut self) -> Result<()> {
        self.lane.alarm.check()?;
        if let Some(between) = &mut self.between {
            if between()? {
                self.tact.note_demand();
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
            self.attend()?;
            // Short work steps the worker too, which may have used up the wake-up for what is awaited.
            if let Some(found) = self.between.as_ref().and_then(|_| ready()) {
                return Ok(found);
            }
            self.worker.step_or_park(Some(PATIENCE));
            // Time spent parked is no work to rest from.
            self.resumed = Instant::now();
        }
    }

    pub fn send<T: Message>(&mut self, to: usize, message: T) -> Result<()> {
        self.lane.send(self.index(), to, message)
    }

    pub fn receive<T: Message>(&mut self, from: usize) -> Result<T> {
        let lane = self.lane.clone();
        self.wait(|| lane.take(from))?
    }

    /// The next message from this worker, if it has arrived.
    pub fn poll<T: Message>(&mut self, from: usize) -> Result<Option<T>> {
        self.worker.step();
        self.lane.take(from).transpose()
    }

    /// Sends to every other worker.
    pub fn announce<T: Message + Clone>(&mut self, message: &T) -> Result<()> {
        let index = self.index();
        (0..self.peers()).filter(|&to| to != index).try_for_each(|to| self.send(to, message.clone()))
    }

    /// Every worker's part in worker order on the leader, and nothing elsewhere.
    pub fn gather<T: Message>(&mut self, part: T) -> Result<Vec<T>> {
        if self.index() == LEADER { self.collect(part) } else { self.send(LEADER, part).map(|()| Vec::new()) }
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
        let others = (0..self.peers()).filter(|&from| from != index).map(|from| self.receive(from));
        let mut parts = others.collect::<Result<Vec<T>>>()?;
        parts.insert(index, own);
        Ok(parts)
    }
}

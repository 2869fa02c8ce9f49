//! Group commit: writers queue, and whichever finds the queue idle commits every batch at its head.
//!
//! A lone writer commits on its own thread, so it pays for no hand-over.

use std::collections::VecDeque;

use crate::advice::Diagnostic;
use crate::domain::{Epoch, HashMap};
use crate::error::{Error, Result};
use crate::input::CheckedBatch;
use crate::runtime::EpochReport;
use crate::store::LogEntry;
use crate::sync::{Condvar, Mutex, MutexGuard};

/// The most batches in one transaction.
const MAX_GROUP: usize = 256;

pub(in crate::engine) struct Write {
    pub batch: CheckedBatch,
    pub entry: LogEntry,
    /// Whether it holds the lists that this instance has served.
    pub is_of_recorder: bool,
}

#[expect(clippy::large_enum_variant, reason = "nearly every write is applied")]
pub(in crate::engine) enum Written {
    Applied(EpochReport),
    /// By an earlier request with the same key.
    Replayed {
        epoch: Epoch,
        warnings: Vec<Diagnostic>,
    },
    /// Nothing was written, since an earlier batch has one of its messages, or has erased a user whom the recorder may name.
    Outdated,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Ticket(u64);

#[derive(Default)]
struct Queue {
    /// In order of arrival. `None` waits for a turn of its own.
    waiting: VecDeque<(Ticket, Option<Write>)>,
    outcomes: HashMap<Ticket, Result<Written>>,
    last_ticket: Ticket,
    is_busy: bool,
}

impl Queue {
    fn join(&mut self, write: Option<Write>) -> Ticket {
        self.last_ticket.0 += 1;
        self.waiting.push_back((self.last_ticket, write));
        self.last_ticket
    }

    fn take_group(&mut self) -> (Vec<Ticket>, Vec<Write>) {
        let key = |write: &Write| write.entry.keys.request.map(|request| request.key);
        let (mut tickets, mut group) = (Vec::new(), Vec::<Write>::new());

        while let Some((ticket, next)) =
            self.waiting.front_mut().filter(|_| group.len() < MAX_GROUP)
        {
            // A retry that has caught up with its original waits for the original's receipt.
            let is_new = |write: &mut Write| {
                key(write).is_none() || group.iter().all(|earlier| key(earlier) != key(write))
            };
            let Some(write) = next.take_if(is_new) else {
                break;
            };
            tickets.push(*ticket);
            group.push(write);
            self.waiting.pop_front();
        }
        (tickets, group)
    }
}

#[derive(Default)]
pub(in crate::engine) struct WriteQueue {
    queue: Mutex<Queue>,
    turn_ended: Condvar,
}

/// While this lives, nobody else makes an epoch.
pub(in crate::engine) struct Turn<'a> {
    writes: &'a WriteQueue,
    tickets: Vec<Ticket>,
    outcomes: Vec<Result<Written>>,
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        // Outcomes are missing only after a panic, which must not leave the other writers waiting.
        let outcomes = self
            .outcomes
            .drain(..)
            .chain(std::iter::repeat_with(|| Err(Error::stopped())));

        let mut queue = self.writes.queue.lock();
        queue.outcomes.extend(self.tickets.drain(..).zip(outcomes));
        queue.is_busy = false;
        drop(queue);
        self.writes.turn_ended.notify_all();
    }
}

impl WriteQueue {
    /// Returns once the write has been through `commit`, on this thread or another. `commit` gives an outcome a write.
    pub fn submit(
        &self,
        write: Write,
        commit: impl Fn(Vec<Write>) -> Vec<Result<Written>>,
    ) -> Result<Written> {
        let mut queue = self.queue.lock();
        let ticket = queue.join(Some(write));

        loop {
            if let Some(outcome) = queue.outcomes.remove(&ticket) {
                return outcome;
            }
            if queue.is_busy || !matches!(queue.waiting.front(), Some((_, Some(_)))) {
                self.turn_ended.wait(&mut queue);
                continue;
            }

            queue.is_busy = true;
            let (tickets, group) = queue.take_group();
            MutexGuard::unlocked(&mut queue, || {
                let mut turn = Turn {
                    writes: self,
                    tickets,
                    outcomes: Vec::new(),
                };
                turn.outcomes = commit(group);
            });
        }
    }

    /// Waits for the writes that came before.
    pub fn take_turn(&self) -> Turn<'_> {
        let mut queue = self.queue.lock();
        let ticket = queue.join(None);
        while queue.is_busy
            || queue
                .waiting
                .front()
                .is_none_or(|(first, _)| *first != ticket)
        {
            self.turn_ended.wait(&mut queue);
        }

        queue.waiting.pop_front();
        queue.is_busy = true;
        Turn {
            writes: self,
            tickets: Vec::new(),
            outcomes: Vec::new(),
        }
    }
}

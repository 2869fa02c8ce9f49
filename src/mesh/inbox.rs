//! The messages that have reached a worker, in the order in which each other worker sent them.

use std::any::Any;
use std::collections::VecDeque;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::parts::{Part, garbled};
use crate::error::{Error, Result};

#[derive(Serialize, Deserialize)]
pub(super) enum Payload {
    Encoded(Part),
    /// The sender has left the task, and sends no more of it.
    End,
    /// Within a process a message moves as it is.
    #[serde(skip)]
    Local(Box<dyn Any + Send>),
}

impl Payload {
    fn is_whole(&self) -> bool {
        !matches!(self, Self::Encoded(part) if !part.is_last())
    }
}

/// A queue for each sender.
pub(super) struct Inbox(Vec<VecDeque<Payload>>);

impl Inbox {
    pub fn new(peers: usize) -> Self {
        Self((0..peers).map(|_| VecDeque::new()).collect())
    }

    pub fn add(&mut self, from: usize, payload: Payload) {
        let queue = &mut self.0[from];
        // If anything but its next part follows a begun message, its sender was interrupted.
        let begun = queue.pop_back_if(|last| !last.is_whole());
        queue.push_back(match (begun, payload) {
            (Some(Payload::Encoded(mut begun)), Payload::Encoded(next)) => {
                begun.append(next);
                Payload::Encoded(begun)
            }
            (_, payload) => payload,
        });
    }

    fn pop(&mut self, from: usize) -> Option<Payload> {
        self.0[from].pop_front_if(|next| next.is_whole())
    }

    /// Drops messages up to the sender's end of a task. `None` until that has come.
    pub fn skip_to_end(&mut self, from: usize) -> Option<()> {
        while !matches!(self.pop(from)?, Payload::End) {}
        Some(())
    }

    pub fn take<T: DeserializeOwned + 'static>(&mut self, from: usize) -> Option<Result<T>> {
        Some(match self.pop(from)? {
            Payload::End => {
                self.0[from].push_front(Payload::End);
                Err(Error::Interrupted)
            }
            Payload::Encoded(parts) => parts.decode(),
            Payload::Local(message) => message
                .downcast()
                .map(|message| *message)
                .map_err(|_| garbled("wrong type")),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::parts::encode;
    use super::*;

    /// Delivers at most so many of the message's parts.
    fn deliver(inbox: &mut Inbox, message: &str, mut parts: usize) -> Result<()> {
        encode(&message, &mut |part| {
            parts = parts.checked_sub(1).ok_or(Error::Interrupted)?;
            inbox.add(0, Payload::Encoded(part));
            Ok(())
        })
    }

    #[test]
    fn a_message_that_is_cut_off_does_not_spoil_the_next_task() {
        let (mut inbox, long) = (Inbox::new(1), "long".repeat(200_000));
        assert!(matches!(
            deliver(&mut inbox, &long, 2),
            Err(Error::Interrupted)
        ));
        assert!(inbox.take::<String>(0).is_none());
        assert_eq!(inbox.skip_to_end(0), None);

        inbox.add(0, Payload::End);
        deliver(&mut inbox, &long, usize::MAX).unwrap();

        assert!(matches!(
            inbox.take::<String>(0),
            Some(Err(Error::Interrupted))
        ));
        assert_eq!(inbox.skip_to_end(0), Some(()));
        assert_eq!(inbox.take::<String>(0).unwrap().unwrap(), long);
    }
}

//! A process that has been met, until all processes have met each other.
//!
//! A connection's end cannot be seen behind unread data. So a process sends one byte once it has met all others, and nothing more
//! until it has that byte from each. Otherwise a process could start with a dead connection and fail, which leaves the next
//! process with a dead connection, and so on for ever.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use super::handshake::Hello;
use super::membership::Membership;
use crate::error::{Error, Result};

const POLL: Duration = Duration::from_millis(1);
/// Every process is running by now, so they meet within moments or not at all.
const LONGEST_WAIT: Duration = Duration::from_secs(60);

pub(super) struct Peer {
    pub stream: TcpStream,
    pub hello: Hello,
    has_met_all: bool,
}

impl Peer {
    pub fn new(stream: TcpStream, hello: Hello) -> Self {
        Self {
            stream,
            hello,
            has_met_all: false,
        }
    }

    /// It does not wait.
    pub fn has_gone(&mut self) -> bool {
        self.is_at_end().unwrap_or(true)
    }

    fn is_at_end(&mut self) -> io::Result<bool> {
        self.stream.set_nonblocking(true)?;
        let mut received = self.stream.peek(&mut [0]);
        if !self.has_met_all && matches!(received, Ok(1)) {
            self.stream.read_exact(&mut [0])?;
            self.has_met_all = true;
            received = self.stream.peek(&mut [0]);
        }
        self.stream.set_nonblocking(false)?;

        match received {
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(false),
            received => Ok(received? == 0),
        }
    }
}

/// Tells the peers that this process has met them all, and waits until each has said the same.
pub(super) fn wait_until_all_have_met(
    peers: &mut [Option<Peer>],
    membership: &Membership,
) -> Result<()> {
    let lost = |peer: &Peer, how: &str| {
        Error::Failed(format!("{} {how}", membership.name_of(peer.hello.process)))
    };
    let gone = |peer: &Peer| lost(peer, "has gone: the connection was lost");
    for peer in peers.iter_mut().flatten() {
        peer.stream.write_all(&[1]).map_err(|_| gone(peer))?;
    }

    let started = Instant::now();
    loop {
        for peer in peers.iter_mut().flatten() {
            if peer.has_gone() {
                return Err(gone(peer));
            }
        }
        match peers.iter().flatten().find(|peer| !peer.has_met_all) {
            None => return Ok(()),
            Some(peer) if started.elapsed() > membership.timeout.min(LONGEST_WAIT) => {
                return Err(lost(
                    peer,
                    "has been silent: it is frozen, or cannot reach another process",
                ));
            }
            Some(_) => std::thread::sleep(POLL),
        }
    }
}

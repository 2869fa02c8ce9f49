//! Brings all processes together, in whatever order they start. Each dials those before it.

use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

use super::handshake::{End, Hello, Refusal, shake};
use super::membership::{Address, Membership};
use super::peer::{Peer, wait_until_all_have_met};
use crate::error::{Error, Result};

const RETRY: Duration = Duration::from_millis(10);
const DIAL_TIMEOUT: Duration = Duration::from_secs(2);
/// After a disagreement, processes that are still starting get this long to come and hear of it.
const GRACE: Duration = Duration::from_secs(1);

/// One attempt's outcome, with the process that was dialled, if this end dialled.
type Attempt = (Option<usize>, Result<(TcpStream, Hello), Refusal>);

#[derive(Clone)]
struct Handshaker {
    secret: Arc<str>,
    hello: Arc<Hello>,
    attempts: Sender<Attempt>,
}

impl Handshaker {
    fn greet(&self, mut stream: TcpStream, end: End) -> Result<(TcpStream, Hello), Refusal> {
        stream.set_nonblocking(false)?;
        shake(&mut stream, end, &self.secret, &self.hello).map(|hello| (stream, hello))
    }

    /// Tries until it meets a reelflow process or nobody cares any more.
    fn dial(self, process: usize, address: &Address) {
        loop {
            let stream = address.resolve().and_then(|found| {
                let tries = found
                    .iter()
                    .map(|address| TcpStream::connect_timeout(address, DIAL_TIMEOUT));
                let mut last = Err(std::io::ErrorKind::NotFound.into());
                for outcome in tries {
                    last = outcome;
                    if last.is_ok() {
                        break;
                    }
                }
                last
            });
            let outcome = stream
                .map_err(Refusal::from)
                .and_then(|stream| self.greet(stream, End::Dialler));
            let is_final = !matches!(outcome, Err(Refusal::Stranger(_)));
            if self.attempts.send((Some(process), outcome)).is_err() || is_final {
                return;
            }
            std::thread::sleep(RETRY);
        }
    }
}

fn listen(membership: &Membership) -> Result<Option<TcpListener>> {
    if membership.process + 1 == membership.addresses.len() {
        return Ok(None);
    }
    let address = &membership.addresses[membership.process].text;
    let listener = TcpListener::bind(address)
        .and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
    listener
        .map(Some)
        .map_err(|error| Error::Failed(format!("cannot listen on {address}: {error}")))
}

/// A connection to each other process and what it said of itself, by process.
pub(super) fn meet_all(membership: &Membership, hello: &Hello) -> Result<Vec<Option<Peer>>> {
    let (own, count) = (membership.process, membership.addresses.len());
    let (attempts, outcomes) = channel();
    let handshaker = Handshaker {
        secret: membership.secret.as_deref().unwrap_or_default().into(),
        hello: hello.clone().into(),
        attempts,
    };
    let listener = listen(membership)?;
    let dial = |process: usize| {
        let (handshaker, address) = (handshaker.clone(), membership.addresses[process].clone());
        std::thread::spawn(move || handshaker.dial(process, &address));
    };
    (0..own).for_each(&dial);
    let mut peers: Vec<Option<Peer>> = (0..count).map(|_| None).collect();
    let (mut hints, mut disagreement) = (vec![String::new(); count], None::<Error>);
    let mut deadline = Instant::now() + membership.timeout;
    loop {
        // A peer that died while this process waited for others may come again.
        for (process, peer) in peers.iter_mut().enumerate() {
            if disagreement.is_none() && peer.take_if(Peer::has_gone).is_some() && process < own {
                dial(process);
            }
        }
        let missing: Vec<usize> = (0..count)
            .filter(|&process| process != own && peers[process].is_none())
            .collect();
        if missing.is_empty() {
            disagreement.map_or(Ok(()), Err)?;
            return wait_until_all_have_met(&mut peers, membership).map(|()| peers);
        }
        if Instant::now() >= deadline {
            let names: Vec<_> = missing
                .iter()
                .map(|&process| membership.name_of(process) + &hints[process])
                .collect();
            let late = format!(
                "gave up after {:?} waiting for {}",
                membership.timeout,
                names.join(" and ")
            );
            return Err(disagreement.unwrap_or(Error::Failed(late)));
        }
        // Each caller gets a thread, so a silent one holds nobody up.
        while let Some(Ok((stream, _))) = listener.as_ref().map(TcpListener::accept) {
            let handshaker = handshaker.clone();
            let _ = std::thread::Builder::new().spawn(move || {
                handshaker
                    .attempts
                    .send((None, handshaker.greet(stream, End::Listener)))
                    .is_ok()
            });
        }
        let Ok((dialled, outcome)) = outcomes.recv_timeout(RETRY) else {
            continue;
        };
        let name = |process: Option<usize>| {
            process
                .filter(|&process| process < count)
                .map_or("a peer".into(), |process| membership.name_of(process))
        };
        let fault = match (dialled, outcome) {
            (_, Ok((stream, theirs))) => {
                let (process, difference) = (theirs.process, hello.difference(&theirs));
                let has_returned = peers
                    .get_mut(process)
                    .and_then(Option::as_mut)
                    .is_some_and(Peer::has_gone);
                let is_expected = (missing.contains(&process) || has_returned)
                    && dialled.map_or(process > own, |dialled| dialled == process);
                if is_expected {
                    peers[process] = Some(Peer::new(stream, theirs));
                }
                let clash = (!is_expected).then(|| {
                    format!("two processes were given -p {process}, or the host files differ")
                });
                difference
                    .map(|difference| format!("{} differs in {difference}", name(Some(process))))
                    .or(clash)
            }
            (_, Err(Refusal::Unintelligible)) => {
                Some(format!("{} differs in its version", name(dialled)))
            }
            (Some(_), Err(Refusal::WrongSecret)) => {
                Some(format!("{} has another secret", name(dialled)))
            }
            (None, Err(Refusal::WrongSecret)) => {
                hints[own..].fill(", and turned away a caller with another secret".into());
                None
            }
            (Some(process), Err(Refusal::Stranger(error))) => {
                hints[process] = format!(": {error}");
                None
            }
            (None, Err(Refusal::Stranger(_))) => None,
        };
        if let Some(fault) = fault {
            disagreement.get_or_insert(Error::Usage(fault));
            deadline = deadline.min(Instant::now() + GRACE);
        }
    }
}

//! What two processes say before they trust each other.
//!
//! Each sends a random challenge and answers the other's with an HMAC under the secret, so the secret itself
//! never travels. Only then does each say who it is.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use rand::RngExt;
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use super::inputs::Inputs;
use super::membership::Membership;

const MAGIC: &[u8; 8] = b"reelflow";
const STEP_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_HELLO_BYTES: u32 = 64 << 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Hello {
    version: String,
    pub process: usize,
    processes: usize,
    workers: usize,
    settings: Vec<(String, String)>,
    pub inputs: Inputs,
}

impl Hello {
    pub fn new(membership: &Membership, workers: usize) -> Self {
        Self {
            // Rows travel as plain bytes, so byte order and word size are part of the version.
            version: format!("{} ({})", env!("CARGO_PKG_VERSION"), layout()),
            process: membership.process,
            processes: membership.addresses.len(),
            workers,
            settings: membership.settings.clone(),
            inputs: membership.inputs.clone(),
        }
    }

    /// The first thing in which a peer differs from this process.
    pub fn difference(&self, theirs: &Self) -> Option<String> {
        let differs = |what: &str, of: &dyn Fn(&Self) -> String| {
            let (ours, theirs) = (of(self), of(theirs));
            (ours != theirs).then(|| format!("{what}: {theirs} there, {ours} here"))
        };
        let setting = |(name, _): &(String, String)| {
            let value = |hello: &Self| {
                hello
                    .settings
                    .iter()
                    .find(|(other, _)| other == name)
                    .map(|(_, value)| value.clone())
            };
            differs(&format!("its settings: {name}"), &|hello| {
                value(hello).unwrap_or_else(|| "not given".into())
            })
        };
        differs("its version", &|hello| hello.version.clone())
            .or_else(|| {
                differs("the number of processes (-n)", &|hello| {
                    hello.processes.to_string()
                })
            })
            .or_else(|| {
                differs("the number of workers (-w)", &|hello| {
                    hello.workers.to_string()
                })
            })
            .or_else(|| {
                self.settings
                    .iter()
                    .chain(&theirs.settings)
                    .find_map(setting)
            })
            .or_else(|| self.inputs.difference(&theirs.inputs))
    }
}

fn layout() -> String {
    format!(
        "{}-bit, {}-endian",
        usize::BITS,
        if cfg!(target_endian = "big") {
            "big"
        } else {
            "little"
        }
    )
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum End {
    Dialler,
    Listener,
}

pub(super) enum Refusal {
    /// Not a reelflow process, or one that went away.
    Stranger(io::Error),
    WrongSecret,
    /// It knows the secret, but its hello is of another version.
    Unintelligible,
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        Self::Stranger(error)
    }
}

fn read_array<const N: usize>(stream: &mut TcpStream) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

pub(super) fn shake(
    stream: &mut TcpStream,
    end: End,
    secret: &str,
    own: &Hello,
) -> Result<Hello, Refusal> {
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(STEP_TIMEOUT))?;
    stream.set_write_timeout(Some(STEP_TIMEOUT))?;
    let challenge: [u8; 32] = rand::rng().random();
    stream.write_all(&[MAGIC.as_slice(), &challenge].concat())?;
    if read_array(stream)? != *MAGIC {
        return Err(io::Error::other("it is not a reelflow process").into());
    }
    let theirs: [u8; 32] = read_array(stream)?;
    // Each end signs its own role, so an answer cannot be played back to the one who gave it.
    let proof = |by: End, first: &[u8], second: &[u8]| {
        let mac = Hmac::<Sha256>::new_from_slice(secret.as_bytes()).map_err(io::Error::other)?;
        io::Result::Ok(
            mac.chain_update([u8::from(by == End::Dialler)])
                .chain_update(first)
                .chain_update(second),
        )
    };
    let answer = proof(end, &challenge, &theirs)?.finalize().into_bytes();
    let verify = |other: End, stream: &mut TcpStream| {
        io::Result::Ok(
            proof(other, &theirs, &challenge)?
                .verify_slice(&read_array::<32>(stream)?)
                .is_ok(),
        )
    };
    // The listener proves nothing to a caller who has not, so it gives a guesser nothing to test against.
    let is_proved = if end == End::Dialler {
        stream.write_all(&answer)?;
        verify(End::Listener, stream)?
    } else {
        let is_proved = verify(End::Dialler, stream)?;
        stream.write_all(if is_proved { &answer } else { &[0; 32] })?;
        is_proved
    };
    if !is_proved {
        return Err(Refusal::WrongSecret);
    }
    // One speaks and then the other: two long hellos sent at once could fill both buffers.
    if end == End::Dialler {
        send_hello(stream, own)?;
    }
    let hello = receive_hello(stream)?;
    if end == End::Listener {
        send_hello(stream, own)?;
    }
    stream.set_write_timeout(None)?;
    serde_json::from_slice(&hello).map_err(|_| Refusal::Unintelligible)
}

fn send_hello(stream: &mut TcpStream, hello: &Hello) -> io::Result<()> {
    let text = serde_json::to_vec(hello)?;
    stream.write_all(&[(text.len() as u32).to_le_bytes().as_slice(), &text].concat())
}

fn receive_hello(stream: &mut TcpStream) -> io::Result<Vec<u8>> {
    let length = u32::from_le_bytes(read_array(stream)?).min(MAX_HELLO_BYTES);
    let mut text = Vec::new();
    stream.take(length.into()).read_to_end(&mut text)?;
    if text.len() < length as usize {
        Err(io::ErrorKind::UnexpectedEof.into())
    } else {
        Ok(text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_version_is_named_before_any_other_difference() {
        let (settings, inputs) = (Vec::new(), Inputs::Files(Vec::new()));
        let ours = Hello {
            version: "1.0".into(),
            process: 0,
            processes: 2,
            workers: 1,
            settings,
            inputs,
        };
        let theirs = Hello {
            version: "2.0".into(),
            workers: 4,
            ..ours.clone()
        };
        assert_eq!(
            ours.difference(&theirs).as_deref(),
            Some("its version: 2.0 there, 1.0 here")
        );
        assert_eq!(
            ours.difference(&Hello {
                process: 1,
                ..ours.clone()
            }),
            None
        );
    }
}

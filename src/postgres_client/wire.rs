//! Whole messages over a socket.

use std::io::{ErrorKind, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bytes::BytesMut;

use super::fault::Fault;
use crate::error::Error;

/// How long one read waits, and so how soon an order to stop is seen.
pub(super) const READ_TIMEOUT: Duration = Duration::from_millis(100);
const READ_BYTES: usize = 256 << 10;
/// A tag and a length, which counts itself.
const HEADER: usize = 5;

pub(super) trait Transport: Read + Write + Send + Sync {}
impl<T: Read + Write + Send + Sync> Transport for T {}

pub(crate) struct Wire {
    stream: Box<dyn Transport>,
    buffer: Vec<u8>,
    unread: std::ops::Range<usize>,
    last_heard: Instant,
    /// How long the server may be silent while an answer is due.
    pub silence_limit: Duration,
    pub stop: Arc<AtomicBool>,
    /// The server's process, as it was named at the sign-in. A pooler makes this number up.
    pub(super) announced_process: Option<u32>,
}

impl Wire {
    pub(super) fn new(
        stream: Box<dyn Transport>,
        silence_limit: Duration,
        stop: Arc<AtomicBool>,
    ) -> Self {
        Self {
            stream,
            buffer: Vec::new(),
            unread: 0..0,
            last_heard: Instant::now(),
            silence_limit,
            stop,
            announced_process: None,
        }
    }

    pub fn send(
        &mut self,
        write: impl FnOnce(&mut BytesMut) -> std::io::Result<()>,
    ) -> Result<(), Fault> {
        let mut message = BytesMut::new();
        write(&mut message).map_err(|error| Fault::refused(error.to_string()))?;
        self.send_bytes(&message)
    }

    pub(super) fn send_bytes(&mut self, messages: &[u8]) -> Result<(), Fault> {
        self.stream.write_all(messages)?;
        Ok(self.stream.flush()?)
    }

    /// Gives back the room that a large message took.
    pub(super) fn shrink(&mut self) {
        if self.unread.is_empty() && self.buffer.len() > 4 * READ_BYTES {
            (self.buffer, self.unread) = (Vec::new(), 0..0);
        }
    }

    /// Starts the wait for an answer.
    pub fn expect_answer(&mut self) {
        self.last_heard = Instant::now();
    }

    /// Reads what has arrived, or else waits a moment.
    pub fn fill(&mut self) -> Result<(), Fault> {
        if self.stop.load(Relaxed) {
            return Err(Error::stopped().into());
        }
        if self.unread.start > 0 {
            self.buffer.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
        }
        if self.buffer.len() < self.unread.end + READ_BYTES / 2 {
            self.buffer.resize(self.unread.end + READ_BYTES, 0);
        }

        match self.stream.read(&mut self.buffer[self.unread.end..]) {
            Ok(0) => return Err(Fault::Lost("the server closed the connection".into())),
            Ok(count) => {
                (self.unread.end, self.last_heard) = (self.unread.end + count, Instant::now())
            }
            Err(error)
                if !matches!(
                    error.kind(),
                    ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                ) =>
            {
                return Err(error.into());
            }
            Err(_) if self.last_heard.elapsed() > self.silence_limit => {
                return Err(Fault::Silent(self.silence_limit));
            }
            Err(_) => {}
        }
        Ok(())
    }

    /// Returns once another byte has arrived.
    pub(super) fn wait_for_more(&mut self) -> Result<(), Fault> {
        let before = self.unread.len();
        while self.unread.len() == before {
            self.fill()?;
        }
        Ok(())
    }

    /// The tag of the next message that has arrived whole, and where its body is. Notices are passed over.
    #[inline]
    fn advance(&mut self) -> Result<Option<(u8, std::ops::Range<usize>)>, Fault> {
        while let Some(&[tag, ref length @ ..]) =
            self.buffer[self.unread.clone()].first_chunk::<HEADER>()
        {
            let length = (u32::from_be_bytes(*length) as usize)
                .checked_sub(4)
                .ok_or_else(Fault::garbled)?;
            let body = self.unread.start + HEADER..self.unread.start + HEADER + length;
            if body.end > self.unread.end {
                break;
            }

            self.unread.start = body.end;
            match tag {
                b'E' => return Err(server_error(&self.buffer[body])),
                b'N' | b'S' => {}
                _ => return Ok(Some((tag, body))),
            }
        }
        Ok(None)
    }

    /// Never waits.
    pub fn arrived(&mut self) -> Result<Option<(u8, &[u8])>, Fault> {
        Ok(self.advance()?.map(|(tag, body)| (tag, &self.buffer[body])))
    }

    #[inline]
    pub fn receive(&mut self) -> Result<(u8, &[u8]), Fault> {
        loop {
            match self.advance()? {
                Some((tag, body)) => return Ok((tag, &self.buffer[body])),
                None => self.fill()?,
            }
        }
    }
}

impl Drop for Wire {
    /// Without this the server logs the end of every connection as an error.
    fn drop(&mut self) {
        if self.announced_process.is_some() {
            let _ = self.send_bytes(b"X\0\0\0\x04");
        }
    }
}

fn server_error(body: &[u8]) -> Fault {
    let field = |code: u8| {
        let found = body
            .split(|byte| *byte == 0)
            .find_map(|field| field.strip_prefix(&[code]));
        found.map(|text| String::from_utf8_lossy(text).into_owned())
    };
    let sentences: Vec<String> = [b'M', b'D', b'H'].into_iter().filter_map(field).collect();
    Fault::Server {
        code: field(b'C').unwrap_or_default(),
        message: sentences.join(". ").replace(".. ", ". "),
    }
}

/// Takes a value with its length before it. A length of -1 is a null.
#[inline]
pub(crate) fn take_value<'a>(bytes: &mut &'a [u8]) -> Result<Option<&'a [u8]>, Fault> {
    let Ok(length) = usize::try_from(bytes::Buf::try_get_i32(bytes)?) else {
        return Ok(None);
    };
    bytes
        .split_off(..length)
        .map(Some)
        .ok_or_else(Fault::garbled)
}

/// The values of a row, if this message of a binary `COPY` holds one.
#[inline]
pub(crate) fn copied_row(tag: u8, body: &[u8]) -> Result<Option<&[u8]>, Fault> {
    /// A signature, and two fields of flags that are always zero.
    const COPY_HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";

    let mut row = body.strip_prefix(COPY_HEADER).unwrap_or(body);
    Ok((tag == b'd' && bytes::Buf::try_get_i16(&mut row)? >= 0).then_some(row))
}

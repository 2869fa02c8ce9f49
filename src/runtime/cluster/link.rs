//! A connection to one peer, which notices when the peer dies, freezes or is cut off.
//!
//! timely's bytes travel in frames, between heartbeats that a thread of their own sends however busy the workers
//! are. timely panics at any I/O error, so it is shown none: a failure raises the failure, reading stops for good
//! and writing goes nowhere.

use std::io::{self, BufReader, IoSlice, PipeReader, PipeWriter, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use timely::communication::allocator::zero_copy::stream::Stream;

use crate::mesh::FailureFlag;
use crate::sync::{Mutex, MutexGuard};

const HEARTBEAT: Duration = Duration::from_secs(1);
const SILENCE: Duration = Duration::from_secs(10);
const MAX_FRAME_BYTES: usize = 1 << 20;

#[derive(Clone, Copy)]
enum Frame {
    /// An empty one is a heartbeat.
    Data,
    Goodbye,
    /// It holds the cause.
    Abort,
    /// Data of the executor's lane with this number.
    LaneData(usize),
}

impl Frame {
    const FIRST_LANE_TAG: u8 = 3;

    fn tag(self) -> u8 {
        match self {
            Self::Data => 0,
            Self::Goodbye => 1,
            Self::Abort => 2,
            Self::LaneData(lane) => Self::FIRST_LANE_TAG + lane as u8,
        }
    }
}

/// The workers' network reads the connection, so that an epoch's messages pass through no further thread.
struct Reader {
    stream: BufReader<TcpStream>,
    /// How many bytes of the present data frame are still to be read.
    left: usize,
    /// They are closed at the peer's goodbye.
    to_lanes: Vec<PipeWriter>,
}

struct Shared {
    peer: String,
    failure: FailureFlag,
    /// `None` once there is nothing more to say.
    writer: Mutex<Option<TcpStream>>,
    reader: Mutex<Reader>,
    for_lanes: Vec<PipeReader>,
    ended_networks: AtomicUsize,
}

/// One connection carries several timely networks: that of the workers, and one for each lane of the executor.
#[derive(Clone)]
pub(super) struct Link(Arc<Shared>, Option<usize>);

impl Link {
    pub fn new(
        stream: TcpStream,
        peer: String,
        lanes: usize,
        failure: &FailureFlag,
    ) -> io::Result<Self> {
        stream.set_read_timeout(Some(SILENCE))?;
        let (for_lanes, to_lanes) = (0..lanes).map(|_| io::pipe()).collect::<io::Result<_>>()?;
        let reader = Reader {
            stream: BufReader::new(stream.try_clone()?),
            left: 0,
            to_lanes,
        };
        let shared = Shared {
            peer,
            failure: failure.clone(),
            writer: Some(stream).into(),
            reader: reader.into(),
            for_lanes,
            ended_networks: 0.into(),
        };
        let link = Self(shared.into(), None);

        let beating = link.clone();
        std::thread::Builder::new()
            .name("reelflow-heartbeat".into())
            .spawn(move || {
                while send(&mut beating.writer(), Frame::Data, &[]) {
                    std::thread::sleep(HEARTBEAT);
                }
            })?;
        Ok(link)
    }

    /// `None` gives the workers' network.
    pub fn on(&self, lane: Option<usize>) -> Self {
        Self(self.0.clone(), lane)
    }

    fn writer(&self) -> MutexGuard<'_, Option<TcpStream>> {
        self.0.writer.lock()
    }

    /// Tells the peer why this process ends, if that can be done without waiting long.
    pub fn abort(&self, own_name: &str, cause: &str) {
        let (link, (done, sent)) = (self.clone(), std::sync::mpsc::channel());
        let message = if cause.starts_with("process ") {
            cause.to_owned()
        } else {
            format!("{own_name} failed: {cause}")
        };
        std::thread::spawn(move || {
            done.send(send(
                &mut link.writer().take(),
                Frame::Abort,
                message.as_bytes(),
            ))
        });
        let _ = sent.recv_timeout(Duration::from_millis(200));
    }

    /// The error is what to tell the user.
    fn receive(&self, buffer: &mut [u8]) -> Result<usize, String> {
        let lost = |error: io::Error| match error.kind() {
            io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => {
                format!(
                    "{} has been silent for {SILENCE:?}: it is frozen or cut off",
                    self.0.peer
                )
            }
            _ => format!("{} has gone: the connection was lost", self.0.peer),
        };
        let Reader {
            stream: reader,
            left,
            to_lanes,
        } = &mut *self.0.reader.lock();
        while *left == 0 {
            let mut header = [0; 4];
            reader.read_exact(&mut header).map_err(lost)?;
            let length = (u32::from_le_bytes(header) >> 8) as usize;
            match header[0] {
                kind if kind == Frame::Data.tag() => *left = length,
                kind if kind == Frame::Goodbye.tag() => {
                    to_lanes.clear();
                    return Ok(0);
                }
                kind if let Some(lane) = kind.checked_sub(Frame::FIRST_LANE_TAG)
                    && let Some(pipe) = to_lanes.get_mut(usize::from(lane)) =>
                {
                    io::copy(&mut reader.take(length as u64), pipe).map_err(lost)?;
                }
                _ => {
                    let mut cause = vec![0; length];
                    reader.read_exact(&mut cause).map_err(lost)?;
                    return Err(String::from_utf8_lossy(&cause).into_owned());
                }
            }
        }
        let room = buffer.len().min(*left);
        loop {
            match reader.read(&mut buffer[..room]) {
                Ok(0) => return Err(lost(io::ErrorKind::UnexpectedEof.into())),
                Ok(count) => {
                    *left -= count;
                    return Ok(count);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(lost(error)),
            }
        }
    }
}

/// Whether the frame was sent. The reading side reports a broken connection, since it may know the cause.
fn send(writer: &mut Option<TcpStream>, frame: Frame, payload: &[u8]) -> bool {
    let header = ((payload.len() as u32) << 8 | u32::from(frame.tag())).to_le_bytes();
    let mut parts = &mut [IoSlice::new(&header), IoSlice::new(payload)][..];
    while let Some(stream) = writer.as_mut().filter(|_| !parts.is_empty()) {
        match stream.write_vectored(parts) {
            Ok(count @ 1..) => IoSlice::advance_slices(&mut parts, count),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            _ => *writer = None,
        }
    }
    writer.is_some()
}

impl Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(lane) = self.1 {
            return (&self.0.for_lanes[lane]).read(buffer);
        }
        self.receive(buffer).or_else(|cause| {
            self.0.failure.raise(cause);
            loop {
                std::thread::park();
            }
        })
    }
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let part = &bytes[..bytes.len().min(MAX_FRAME_BYTES)];
        let frame = self.1.map_or(Frame::Data, Frame::LaneData);
        send(&mut self.writer(), frame, part);
        Ok(part.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Link {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(self.clone())
    }

    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        if self.0.ended_networks.fetch_add(1, SeqCst) == self.0.for_lanes.len() {
            send(&mut self.writer().take(), Frame::Goodbye, &[]);
        }
        Ok(())
    }
}

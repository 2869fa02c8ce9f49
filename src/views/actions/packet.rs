//! Updates on their way to the worker that holds their user.

use serde::{Deserialize, Serialize};
use timely::communication::Push;
use timely::dataflow::channels::Message;
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::progress::Stamp;

use super::slot::UserRow;
use crate::domain::{CHUNK_ROWS, pod_bytes};

/// The rows cross the wire as plain bytes.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(bound = "R: UserRow")]
pub(crate) struct RowPacket<R> {
    to: usize,
    /// Where in the tick's input these rows stood.
    pub order: (usize, usize),
    #[serde(with = "pod_bytes")]
    pub rows: Vec<R>,
}

/// Sends each packet as a message of its own.
///
/// timely's `Exchange` would put some 170 in one, and then keep network buffers of that size for good.
pub(super) struct PacketDistributor;

impl<R: UserRow> Distributor<Vec<RowPacket<R>>> for PacketDistributor {
    fn partition<T: Clone, P: Push<Message<T, Vec<RowPacket<R>>>>>(
        &mut self,
        packets: &mut Vec<RowPacket<R>>,
        stamp: &Stamp<T>,
        workers: &mut [P],
    ) {
        for packet in packets.drain(..) {
            let worker = &mut workers[packet.to];
            Message::push_at(&mut vec![packet], stamp.clone(), worker);
        }
    }

    fn flush<T: Clone, P: Push<Message<T, Vec<RowPacket<R>>>>>(
        &mut self,
        _: &Stamp<T>,
        _: &mut [P],
    ) {
    }
}

/// Packs the chunks of one piece of input into packets.
///
/// Each chunk that it empties holds a later packet, so a load touches no new memory here. Fresh pages cost more
/// than the copying does.
pub(crate) struct Partitioner<R> {
    piece: usize,
    packed: usize,
    /// By worker.
    open: Vec<Vec<R>>,
    emptied: Vec<Vec<R>>,
}

impl<R: UserRow> Partitioner<R> {
    pub fn new(piece: usize, workers: usize) -> Self {
        Self {
            piece,
            packed: 0,
            open: vec![Vec::new(); workers],
            emptied: Vec::new(),
        }
    }

    fn pack(&mut self, to: usize, rows: Vec<R>) -> RowPacket<R> {
        self.packed += 1;
        RowPacket {
            to,
            order: (self.piece, self.packed),
            rows,
        }
    }

    /// Returns the packets that are now full.
    pub fn sort(&mut self, mut chunk: Vec<R>) -> Vec<RowPacket<R>> {
        let (workers, mut full) = (self.open.len(), Vec::new());
        if workers == 1 {
            return vec![self.pack(0, chunk)];
        }
        for mut rows in chunk.chunk_by(|left, right| left.user() == right.user()) {
            let to = rows[0].user().owner(workers);
            while let room = CHUNK_ROWS - self.open[to].len()
                && let Some(fitting) = rows.split_off(..room)
            {
                self.open[to].extend_from_slice(fitting);
                let rows =
                    std::mem::replace(&mut self.open[to], self.emptied.pop().unwrap_or_default());
                full.push(self.pack(to, rows));
            }
            match rows {
                // A call to copy would cost more than one row.
                [row] => self.open[to].push(*row),
                _ => self.open[to].extend_from_slice(rows),
            }
        }
        chunk.clear();
        self.emptied.push(chunk);
        full
    }

    pub fn finish(mut self) -> impl Iterator<Item = RowPacket<R>> {
        let open = std::mem::take(&mut self.open).into_iter().enumerate();
        open.filter(|(_, rows)| !rows.is_empty())
            .map(move |(to, rows)| self.pack(to, rows))
    }
}

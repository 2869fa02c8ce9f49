//! Sends a stream's batches whole to the leader, where an exchange would copy each record.
//!
//! timely compiles all the code of a channel for each type that it carries, and the views have dozens of types. So every
//! stream to the leader travels as one type, [`Parcel`], and is unpacked on arrival.

use std::any::Any;
use std::io::Write;
use std::rc::Rc;

use timely::ExchangeData;
use timely::bytes::arc::Bytes;
use timely::communication::{Pull, Push};
use timely::dataflow::channels::pact::ParallelizationContract;
use timely::dataflow::channels::{ContainerBytes, Message};
use timely::logging::TimelyLogger;
use timely::worker::Worker;

use super::collection::Tick;
use crate::mesh::LEADER;

pub(in crate::views) struct ToLeader;

impl<D: ExchangeData> ParallelizationContract<Tick, Vec<D>> for ToLeader {
    type Pusher = Packer;
    type Puller = Unpacker<D>;

    fn connect(
        self,
        worker: &Worker,
        identifier: usize,
        address: Rc<[usize]>,
        _: Option<TimelyLogger>,
    ) -> (Packer, Unpacker<D>) {
        let (mut senders, parcels) = worker.allocate(identifier, address);
        (
            Packer(senders.swap_remove(LEADER)),
            Unpacker {
                parcels,
                current: None,
            },
        )
    }
}

/// A batch of records of any type.
trait Batch: Any + Send {
    fn length(&self) -> usize;
    fn write(&self, writer: &mut dyn Write);
}

impl<D: ExchangeData> Batch for Vec<D> {
    fn length(&self) -> usize {
        self.length_in_bytes()
    }

    fn write(&self, mut writer: &mut dyn Write) {
        self.into_bytes(&mut writer);
    }
}

enum Parcel {
    /// Within a process, a batch moves as it is.
    Batch(Box<dyn Batch>),
    /// From another process it arrives encoded.
    Encoded(Bytes),
}

impl ContainerBytes for Parcel {
    fn from_bytes(bytes: Bytes) -> Self {
        Self::Encoded(bytes)
    }

    fn length_in_bytes(&self) -> usize {
        match self {
            Self::Batch(batch) => batch.length(),
            Self::Encoded(_) => unreachable!("a parcel that has arrived is not sent on"),
        }
    }

    fn into_bytes<W: Write>(&self, writer: &mut W) {
        if let Self::Batch(batch) = self {
            batch.write(writer);
        }
    }
}

pub(in crate::views) struct Packer(Box<dyn Push<Message<Tick, Parcel>>>);

impl<D: ExchangeData> Push<Message<Tick, Vec<D>>> for Packer {
    fn push(&mut self, message: &mut Option<Message<Tick, Vec<D>>>) {
        let pack = |Message { stamp, data, .. }: Message<Tick, Vec<D>>| {
            Message::new(stamp, Parcel::Batch(Box::new(data)))
        };
        self.0.push(&mut message.take().map(pack));
    }
}

pub(in crate::views) struct Unpacker<D> {
    parcels: Box<dyn Pull<Message<Tick, Parcel>>>,
    current: Option<Message<Tick, Vec<D>>>,
}

impl<D: ExchangeData> Pull<Message<Tick, Vec<D>>> for Unpacker<D> {
    fn pull(&mut self) -> &mut Option<Message<Tick, Vec<D>>> {
        self.current = self
            .parcels
            .pull()
            .take()
            .map(|Message { stamp, data, .. }| {
                let records = match data {
                    Parcel::Encoded(bytes) => Vec::from_bytes(bytes),
                    Parcel::Batch(batch) => *(batch as Box<dyn Any>)
                        .downcast()
                        .expect("both ends of a channel have one type"),
                };
                Message::new(stamp, records)
            });
        &mut self.current
    }
}

//! Events in the 16-byte form in which they are arranged, and the 20-byte form in which they are exchanged.

use bytemuck::{Pod, Zeroable};

use super::event::{Event, EventValue};
use super::keys::{Key, Names, TypeKey};
use super::time::Time;

/// A title, a time, a type, a value and four bits for whoever holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, packed(4))]
pub(crate) struct EventSlot {
    title: Key,
    value: u32,
    /// From the top: 52 bits of time (0 for none), 8 of type, 4 of flags.
    word: u64,
}

/// What a staged slot asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EventOp {
    Add = 0,
    /// Drops the pair's events, up to the slot's time if it has one.
    Forget = 1,
    /// Drops those of one type.
    ForgetType = 2,
    EraseUser = 3,
    /// As [`Op::Site`](super::Op::Site).
    Site = 4,
}

impl EventOp {
    /// Whether the ratings have a row for the same update.
    pub fn is_in_both_lists(self) -> bool {
        matches!(self, Self::EraseUser | Self::Site)
    }
}

impl EventSlot {
    #[inline]
    pub fn new(title: Key, kind: TypeKey, value: EventValue, time: Option<Time>) -> Self {
        Self {
            title,
            value: value.0,
            word: Time::to_bits(time) << 12 | u64::from(kind.0) << 4,
        }
    }

    pub fn of_op(op: EventOp, title: Key, kind: TypeKey, until: Option<Time>) -> Self {
        Self::new(title, kind, EventValue::ONE, until).with_flags(op as u8)
    }

    #[inline]
    pub fn title(self) -> Key {
        self.title
    }

    #[inline]
    pub fn kind(self) -> TypeKey {
        TypeKey((self.word >> 4) as u8)
    }

    #[inline]
    pub fn value(self) -> EventValue {
        EventValue(self.value)
    }

    #[inline]
    pub fn time(self) -> Option<Time> {
        Time::from_bits(self.word >> 12)
    }

    /// Orders by title, time and type: what makes two events of a user the same event.
    #[inline]
    pub fn event_key(self) -> u128 {
        u128::from(self.title.0) << 64 | u128::from(self.word >> 4)
    }

    /// Orders by title, time, type and value.
    #[inline]
    pub fn sort_key(self) -> u128 {
        self.event_key() << 32 | u128::from(self.value)
    }

    #[inline]
    pub fn flags(self) -> u8 {
        (self.word & 15) as u8
    }

    #[inline]
    pub fn with_flags(self, flags: u8) -> Self {
        Self {
            word: self.word & !15 | u64::from(flags),
            ..self
        }
    }

    #[inline]
    pub fn op(self) -> EventOp {
        match self.flags() {
            0 => EventOp::Add,
            1 => EventOp::Forget,
            2 => EventOp::ForgetType,
            3 => EventOp::EraseUser,
            _ => EventOp::Site,
        }
    }

    pub fn unpack(self, dictionary: &Names) -> Event {
        Event {
            time: self.time(),
            title: dictionary.id(self.title),
            kind: dictionary.event_type(self.kind()).clone(),
            value: self.value(),
        }
    }
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct EventRow {
    pub user: Key,
    pub slot: EventSlot,
}

impl EventRow {
    /// Swaps a batch's own keys for another dictionary's, given that one's key for each wide id and each type.
    #[inline]
    pub fn rekey(&mut self, wide_keys: &[Key], type_keys: &[TypeKey]) {
        let kind = type_keys
            .get(usize::from(self.slot.kind().0))
            .map_or(0, |kind| kind.0);
        self.user = self.user.rekeyed(wide_keys);
        self.slot.title = self.slot.title.rekeyed(wide_keys);
        self.slot.word = self.slot.word & !0xff0 | u64::from(kind) << 4;
    }

    pub fn forget_time(&mut self) {
        self.slot.word &= (1 << 12) - 1;
    }
}

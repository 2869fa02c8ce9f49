//! What the arrangements of actions and of events have in common.

use bytemuck::Pod;

use crate::domain::{EventRow, EventSlot, Key, Row, Slot, Time};

/// An action or an event, with two differences of -1, 0 or 1 in its flag bits.
pub(crate) trait Diffs: Pod + Send + Sync + std::fmt::Debug {
    fn title(self) -> Key;

    fn time(self) -> Option<Time>;

    /// What makes two of a user's the same one. It orders by title and time.
    fn action_key(self) -> u128;

    /// The same, and then the rating or the value.
    fn sort_key(self) -> u128;

    fn flags(self) -> u8;

    fn with_flags(self, flags: u8) -> Self;

    /// The change in whether it exists.
    #[inline]
    fn action_diff(self) -> i64 {
        i64::from((self.flags() << 6).cast_signed() >> 6)
    }

    /// The change in whether it is its pair's current rating. Always 0 for an event.
    #[inline]
    fn current_diff(self) -> i64 {
        i64::from((self.flags() << 4).cast_signed() >> 6)
    }

    #[inline]
    fn with_diffs(self, action: i64, current: i64) -> Self {
        self.with_flags((action & 3 | (current & 3) << 2) as u8)
    }
}

/// An update on its way to the arrangement.
pub(crate) trait UserRow: Pod + Send + std::fmt::Debug {
    type Slot: Diffs;

    fn user(self) -> Key;

    fn slot(self) -> Self::Slot;
}

macro_rules! arranged {
    ($row:ty, $slot:ty, $action_key:expr, $sort_key:expr) => {
        impl Diffs for $slot {
            #[inline]
            fn title(self) -> Key {
                <$slot>::title(self)
            }

            #[inline]
            fn time(self) -> Option<Time> {
                <$slot>::time(self)
            }

            #[inline]
            fn action_key(self) -> u128 {
                $action_key(self)
            }

            #[inline]
            fn sort_key(self) -> u128 {
                $sort_key(self)
            }

            #[inline]
            fn flags(self) -> u8 {
                <$slot>::flags(self)
            }

            #[inline]
            fn with_flags(self, flags: u8) -> Self {
                <$slot>::with_flags(self, flags)
            }
        }

        impl UserRow for $row {
            type Slot = $slot;

            #[inline]
            fn user(self) -> Key {
                self.user
            }

            #[inline]
            fn slot(self) -> $slot {
                self.slot
            }
        }
    };
}

arranged!(Row, Slot, Slot::action_key, Slot::sort_key);
arranged!(
    EventRow,
    EventSlot,
    EventSlot::event_key,
    EventSlot::sort_key
);

//! What a user's events say of each title, in the terms of ratings.
//!
//! A pair's types are weighed once each, however often they occur and whatever their values, so neither 1,400 plays nor
//! 10,000 clicks outweigh anything. A rating of the title overrides its events.

use crate::domain::{EventSlot, Rating, Scale, Slot};

/// Where a slot of a history comes from. It is kept in the flags that a standing action does not use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signal {
    Rating = 1,
    Interest = 2,
    Dislike = 4,
    Seen = 6,
}

impl Signal {
    #[inline]
    pub fn of(slot: Slot) -> Self {
        match slot.flags() {
            2 => Self::Interest,
            4 => Self::Dislike,
            6 => Self::Seen,
            _ => Self::Rating,
        }
    }

    /// The rating that a list model takes the slot for.
    #[inline]
    pub fn rating(self, slot: Slot, scale: Scale) -> Option<Rating> {
        match self {
            Self::Rating => Some(slot.rating()),
            Self::Interest => Some(scale.high),
            Self::Dislike => Some(scale.low),
            Self::Seen => None,
        }
    }
}

/// Adds a slot for each title that has events and no rating. Both lists are by title key; `weights` are by type key.
pub(crate) fn add_event_signals(ratings: &mut Vec<Slot>, events: &[EventSlot], weights: &[f32]) {
    let (rated, mut types) = (ratings.len(), Vec::new());
    let weight = |event: &EventSlot| weights[usize::from(event.kind().0)];

    for events in events.chunk_by(|left, right| left.title() == right.title()) {
        let title = events[0].title();
        if ratings[..rated]
            .binary_search_by_key(&title, |slot| slot.title())
            .is_ok()
        {
            continue;
        }

        // In an order that does not depend on the types' keys, so that the sum does not either.
        types.clear();
        types.extend(
            events
                .iter()
                .map(|event| (weight(event).to_bits(), event.kind().0)),
        );
        types.sort_unstable();
        types.dedup();
        let sum: f32 = types.iter().map(|(bits, _)| f32::from_bits(*bits)).sum();

        let signal = if sum > 0.0 {
            Signal::Interest
        } else if sum < 0.0 {
            Signal::Dislike
        } else {
            Signal::Seen
        };
        let time = events
            .iter()
            .rfind(|event| weight(event) != 0.0)
            .unwrap_or(&events[0])
            .time();
        ratings.push(Slot::new(title, time, Rating(0)).with_flags(signal as u8));
    }
}

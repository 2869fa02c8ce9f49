//! Updates in the 16-byte form in which they are staged and exchanged.

use bytemuck::{Pod, Zeroable};

use super::dictionary::Dictionary;
use super::event::{Event, EventType};
use super::keys::{Key, Names, TypeKey};
use super::packed_events::{EventOp, EventRow, EventSlot};
use super::rating::Rating;
use super::site::SiteChange;
use super::time::Time;
use super::update::{TitleChange, Update, UpdateKind};

/// A title, a time, a rating and four bits for whoever holds it, in 12 bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, packed(4))]
pub(crate) struct Slot {
    title: Key,
    /// From the top: 44 bits of time (0 for none), 16 of rating, 4 of flags.
    word: u64,
}

impl Slot {
    #[inline]
    pub fn new(title: Key, time: Option<Time>, rating: Rating) -> Self {
        let time = Time::to_bits(time);
        Self {
            title,
            word: time << 20 | u64::from(rating.0 as u16) << 4,
        }
    }

    #[inline]
    pub fn title(self) -> Key {
        self.title
    }

    #[inline]
    pub fn time(self) -> Option<Time> {
        Time::from_bits(self.word >> 20)
    }

    /// Orders as the time does.
    #[inline]
    pub fn time_key(self) -> u64 {
        self.word >> 20
    }

    #[inline]
    pub fn rating(self) -> Rating {
        Rating((self.word >> 4) as i16)
    }

    /// Orders by title and time: what makes two actions of a user the same action.
    #[inline]
    pub fn action_key(self) -> u128 {
        self.sort_key() >> 16
    }

    /// Orders by title, time and rating.
    #[inline]
    pub fn sort_key(self) -> u128 {
        u128::from(self.title.0) << 64 | u128::from(self.word >> 4)
    }

    #[inline]
    pub fn flags(self) -> u8 {
        (self.word & 15) as u8
    }

    #[inline]
    pub fn with_flags(self, flags: u8) -> Self {
        Self {
            title: self.title,
            word: self.word & !15 | u64::from(flags),
        }
    }

    /// What a staged slot asks for.
    #[inline]
    pub fn op(self) -> Op {
        match self.flags() {
            0 => Op::Rate,
            1 => Op::Unrate,
            2 => Op::EraseUser,
            3 => Op::ExpectRating,
            4 => Op::ExpectNone,
            _ => Op::Site,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    Rate = 0,
    Unrate = 1,
    EraseUser = 2,
    /// The input claims that the pair's current rating is this one. It changes nothing.
    ExpectRating = 3,
    /// The input claims that the pair has no rating yet.
    ExpectNone = 4,
    /// Marks the place of the batch's next [`SiteChange`]. It never reaches the dataflow.
    Site = 5,
}

impl Op {
    /// Whether the events have a row for the same update, which keeps the two lists in order.
    pub fn is_in_both_lists(self) -> bool {
        matches!(self, Self::EraseUser | Self::Site)
    }
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Row {
    pub user: Key,
    pub slot: Slot,
}

impl Row {
    #[inline]
    pub fn rate(user: Key, title: Key, rating: Rating, time: Option<Time>) -> Self {
        Self {
            user,
            slot: Slot::new(title, time, rating),
        }
    }

    pub fn op(op: Op, user: Key, title: Key, rating: Option<Rating>) -> Self {
        Self {
            user,
            slot: Slot::new(title, None, rating.unwrap_or(Rating(0))).with_flags(op as u8),
        }
    }

    /// Swaps a batch's own keys for the engine's, given the engine's key for each wide id of the batch.
    #[inline]
    pub fn rekey(&mut self, wide_keys: &[Key]) {
        self.user = self.user.rekeyed(wide_keys);
        self.slot.title = self.slot.title.rekeyed(wide_keys);
    }

    pub fn forget_time(&mut self) {
        self.slot.word &= (1 << 20) - 1;
    }
}

impl Names {
    /// Puts a user's ratings in the order of a history: by time, then by title id.
    pub fn sort_by_time(&self, ratings: &mut [Slot]) {
        self.sort_by_id(ratings, |slot| slot.title());
        ratings.sort_by_key(|slot| slot.time_key());
    }
}

/// Rows sit in chunks, so that growing never copies them and sending frees them as it goes.
pub(crate) const CHUNK_ROWS: usize = 1 << 14;

#[derive(Clone, Debug)]
pub(crate) struct Chunks<R> {
    full: Vec<Vec<R>>,
    filling: Vec<R>,
}

impl<R> Default for Chunks<R> {
    fn default() -> Self {
        Self {
            full: Vec::new(),
            filling: Vec::new(),
        }
    }
}

impl<R> Chunks<R> {
    #[inline(always)]
    pub fn push(&mut self, row: R) {
        if self.filling.len() == CHUNK_ROWS {
            self.start_chunk();
        }
        self.filling.push(row);
    }

    /// The row that was just pushed.
    #[inline]
    pub fn pop(&mut self) -> Option<R> {
        self.filling.pop()
    }

    #[cold]
    fn start_chunk(&mut self) {
        self.full.push(std::mem::replace(
            &mut self.filling,
            Vec::with_capacity(CHUNK_ROWS),
        ));
    }

    pub fn iter(&self) -> impl Iterator<Item = &R> {
        self.full.iter().flatten().chain(&self.filling)
    }

    pub fn into_chunks(self) -> impl Iterator<Item = Vec<R>> {
        self.full
            .into_iter()
            .chain([self.filling])
            .filter(|chunk| !chunk.is_empty())
    }
}

/// A batch of updates in input order, with keys from a dictionary of its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct PackedBatch {
    pub dictionary: Dictionary,
    pub titles: Vec<TitleChange>,
    pub ratings: Chunks<Row>,
    pub events: Chunks<EventRow>,
    /// Each has a row among the ratings and a row among the events that mark its place.
    pub site: Vec<SiteChange>,
}

impl PackedBatch {
    #[inline(always)]
    pub fn push_row(&mut self, row: Row) {
        self.ratings.push(row);
    }

    /// Refuses an event of a type past the limit.
    pub fn push(&mut self, update: Update) -> Result<(), String> {
        let Self {
            dictionary,
            titles,
            ratings,
            events,
            site,
        } = self;
        let mut type_key = |kind| dictionary.intern_type(kind).ok_or_else(EventType::too_many);

        match &update.0 {
            UpdateKind::Rate {
                user,
                title,
                rating,
                time,
            } => {
                ratings.push(Row::rate(
                    dictionary.intern(user),
                    dictionary.intern(title),
                    *rating,
                    *time,
                ));
            }
            UpdateKind::Unrate { user, title } => {
                ratings.push(Row::op(
                    Op::Unrate,
                    dictionary.intern(user),
                    dictionary.intern(title),
                    None,
                ));
            }
            UpdateKind::EraseUser { user } => {
                let user = dictionary.intern(user);
                ratings.push(Row::op(Op::EraseUser, user, Key(0), None));
                events.push(EventRow {
                    user,
                    slot: EventSlot::of_op(EventOp::EraseUser, Key(0), TypeKey(0), None),
                });
            }
            UpdateKind::Event {
                user,
                event:
                    Event {
                        time,
                        title,
                        kind,
                        value,
                    },
            } => {
                let (kind, user) = (type_key(kind)?, dictionary.intern(user));
                events.push(EventRow {
                    user,
                    slot: EventSlot::new(dictionary.intern(title), kind, *value, *time),
                });
            }
            UpdateKind::ForgetEvents {
                user,
                title,
                kind,
                until,
            } => {
                let (kind, user) = (
                    kind.as_ref().map(type_key).transpose()?,
                    dictionary.intern(user),
                );
                let op = if kind.is_some() {
                    EventOp::ForgetType
                } else {
                    EventOp::Forget
                };
                events.push(EventRow {
                    user,
                    slot: EventSlot::of_op(
                        op,
                        dictionary.intern(title),
                        kind.unwrap_or_default(),
                        *until,
                    ),
                });
            }
            UpdateKind::Title(change) => titles.push(change.clone()),
            UpdateKind::Site(change) => {
                ratings.push(Row::op(Op::Site, Key(0), Key(0), None));
                events.push(EventRow {
                    user: Key(0),
                    slot: EventSlot::of_op(EventOp::Site, Key(0), TypeKey(0), None),
                });
                site.push(SiteChange::clone(change));
            }
        }
        Ok(())
    }

    /// Adds a batch that came after, unless the two have too many types of event.
    pub fn append(&mut self, mut later: Self) -> Result<(), String> {
        if !later
            .dictionary
            .event_types()
            .iter()
            .all(|kind| self.dictionary.intern_type(kind).is_some())
        {
            return Err(EventType::too_many());
        }
        let (wide_keys, type_keys) = self.dictionary.absorb(&later.dictionary);

        self.titles.append(&mut later.titles);
        self.site.append(&mut later.site);
        for mut row in later.ratings.into_chunks().flatten() {
            row.rekey(&wide_keys);
            self.ratings.push(row);
        }
        for mut row in later.events.into_chunks().flatten() {
            row.rekey(&wide_keys, &type_keys);
            self.events.push(row);
        }
        Ok(())
    }

    /// The updates again. Titles, ratings and events do not affect each other, so only erasures and changes of
    /// the site keep them in order.
    pub fn updates(&self) -> impl Iterator<Item = Update> {
        let id = |key| self.dictionary.id(key);
        let of_event = move |&EventRow { user, slot }: &EventRow| {
            let (user, title) = (id(user), id(slot.title()));
            Some(Update(match slot.op() {
                EventOp::Add => UpdateKind::Event {
                    user,
                    event: slot.unpack(&self.dictionary),
                },
                EventOp::Forget => UpdateKind::ForgetEvents {
                    user,
                    title,
                    kind: None,
                    until: slot.time(),
                },
                EventOp::ForgetType => UpdateKind::ForgetEvents {
                    user,
                    title,
                    kind: Some(self.dictionary.event_type(slot.kind()).clone()),
                    until: slot.time(),
                },
                EventOp::EraseUser | EventOp::Site => return None,
            }))
        };
        let mut site = self.site.iter().cloned();
        let mut of_rating = move |&Row { user, slot }: &Row| match slot.op() {
            Op::Rate => Some(Update::rate(
                id(user),
                id(slot.title()),
                slot.rating(),
                slot.time(),
            )),
            Op::Unrate => Some(Update::unrate(id(user), id(slot.title()))),
            Op::EraseUser => Some(Update::erase_user(id(user))),
            Op::Site => site.next().map(Update::from),
            Op::ExpectRating | Op::ExpectNone => None,
        };

        // The events before an update that is in both lists come just before it, and the rest at the end.
        let (mut ratings, mut events) = (self.ratings.iter().peekable(), self.events.iter());
        let in_order = std::iter::from_fn(move || {
            loop {
                if let Some(row) = ratings.next_if(|row| !row.slot.op().is_in_both_lists()) {
                    let Some(update) = of_rating(row) else {
                        continue;
                    };
                    return Some(update);
                }
                return of_event(events.next()?).or_else(|| of_rating(ratings.next()?));
            }
        });

        self.titles
            .iter()
            .map(|change| Update(UpdateKind::Title(change.clone())))
            .chain(in_order)
    }
}

/// For `#[serde(with)]`: sends a vector of plain values as one block of bytes instead of field by field.
pub(crate) mod pod_bytes {
    use std::marker::PhantomData;

    use bytemuck::Pod;
    use serde::de::{Error, Visitor};
    use serde::{Deserializer, Serializer};

    pub fn serialize<T: Pod, S: Serializer>(
        values: &[T],
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(bytemuck::cast_slice(values))
    }

    pub fn deserialize<'de, T: Pod, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<T>, D::Error> {
        deserializer.deserialize_bytes(Block(PhantomData))
    }

    struct Block<T>(PhantomData<T>);

    impl<T: Pod> Visitor<'_> for Block<T> {
        type Value = Vec<T>;

        fn expecting(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            out.write_str("a block of bytes")
        }

        fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<Vec<T>, E> {
            Ok(bytemuck::pod_collect_to_vec(bytes))
        }
    }
}

//! Updates in the 16-byte form in which they are staged and exchanged.

use bytemuck::{Pod, Zeroable};

use super::keys::{Dictionary, Key};
use super::rating::Rating;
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

const TIME_BIAS: i64 = 1 << 40;

impl Slot {
    #[inline]
    pub fn new(title: Key, time: Option<Time>, rating: Rating) -> Self {
        let time = time.map_or(0, |time| (time.0 + TIME_BIAS) as u64);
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
        let biased = (self.word >> 20) as i64;
        (biased != 0).then_some(Time(biased - TIME_BIAS))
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
            _ => Op::ExpectNone,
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
        let rekeyed = |key: Key| key.wide_index().map_or(key, |index| wide_keys[index]);
        self.user = rekeyed(self.user);
        self.slot.title = rekeyed(self.slot.title);
    }

    pub fn forget_time(&mut self) {
        self.slot.word &= (1 << 20) - 1;
    }
}

impl Dictionary {
    /// Puts a user's ratings in the order of a history: by time, then by title id.
    pub fn sort_by_time(&self, ratings: &mut [Slot]) {
        self.sort_by_id(ratings, |slot| slot.title());
        ratings.sort_by_key(|slot| slot.time_key());
    }
}

/// Rows sit in chunks, so that growing never copies them and sending frees them as it goes.
pub(crate) const CHUNK_ROWS: usize = 1 << 14;

/// A batch of updates in input order, with keys from a dictionary of its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct PackedBatch {
    pub dictionary: Dictionary,
    pub titles: Vec<TitleChange>,
    full: Vec<Vec<Row>>,
    filling: Vec<Row>,
}

impl PackedBatch {
    #[inline(always)]
    pub fn push_row(&mut self, row: Row) {
        if self.filling.len() == CHUNK_ROWS {
            self.start_chunk();
        }
        self.filling.push(row);
    }

    #[cold]
    fn start_chunk(&mut self) {
        self.full.push(std::mem::replace(
            &mut self.filling,
            Vec::with_capacity(CHUNK_ROWS),
        ));
    }

    pub fn push(&mut self, update: Update) {
        let mut key = |id| self.dictionary.intern(&id);
        let row = match update.0 {
            UpdateKind::Rate {
                user,
                title,
                rating,
                time,
            } => Row::rate(key(user), key(title), rating, time),
            UpdateKind::Unrate { user, title } => Row::op(Op::Unrate, key(user), key(title), None),
            UpdateKind::EraseUser { user } => Row::op(Op::EraseUser, key(user), Key(0), None),
            UpdateKind::Title(change) => return self.titles.push(change),
        };
        self.push_row(row);
    }

    /// Adds a batch that came after.
    pub fn append(&mut self, mut later: Self) {
        self.titles.append(&mut later.titles);
        let wide_keys: Vec<Key> = later
            .dictionary
            .wide_ids()
            .iter()
            .map(|id| self.dictionary.intern(id))
            .collect();
        for mut row in later.into_chunks().flatten() {
            row.rekey(&wide_keys);
            self.push_row(row);
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.full.iter().flatten().chain(&self.filling)
    }

    pub fn into_chunks(self) -> impl Iterator<Item = Vec<Row>> {
        self.full
            .into_iter()
            .chain([self.filling])
            .filter(|chunk| !chunk.is_empty())
    }

    /// The updates again. Title changes come first: they and the ratings do not affect each other.
    pub fn updates(&self) -> impl Iterator<Item = Update> {
        let ratings = self.rows().filter_map(|&Row { user, slot }| {
            let (user, title) = (self.dictionary.id(user), self.dictionary.id(slot.title()));
            match slot.op() {
                Op::Rate => Some(Update::rate(user, title, slot.rating(), slot.time())),
                Op::Unrate => Some(Update::unrate(user, title)),
                Op::EraseUser => Some(Update::erase_user(user)),
                Op::ExpectRating | Op::ExpectNone => None,
            }
        });
        self.titles
            .iter()
            .map(|change| Update(UpdateKind::Title(change.clone())))
            .chain(ratings)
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

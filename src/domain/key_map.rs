//! A map by key for passes over millions of ratings, where hashing would take most of the time.

use super::keys::Key;
use foldhash::HashMap;

/// Keys below this, narrow or wide, are always looked up in an array. That covers the titles of most real data.
const DIRECT: usize = 1 << 18;
/// Beyond that, an array has at most so many places for each key in the map, and the other keys are hashed.
const PLACES_A_KEY: usize = 8;
const ABSENT: u32 = u32::MAX;
/// Sorting costs a key about as much as stepping over this many places of the arrays.
const PLACES_A_SORTED_KEY: usize = 16;

/// Numbers keys in the order in which it meets them, and keeps a value for each.
pub(crate) struct KeyMap<V> {
    /// For narrow keys, and for wide ones.
    direct: [Vec<u32>; 2],
    direct_below: usize,
    /// A key moves to its array once that reaches it.
    hashed: HashMap<Key, u32>,
    entries: Vec<(Key, V)>,
}

impl<V> Default for KeyMap<V> {
    fn default() -> Self {
        Self {
            direct: Default::default(),
            direct_below: DIRECT,
            hashed: HashMap::default(),
            entries: Vec::new(),
        }
    }
}

#[inline]
fn place(key: Key) -> (usize, usize) {
    key.wide_index()
        .map_or((0, key.0 as usize), |index| (1, index))
}

impl<V: Default> KeyMap<V> {
    /// A map for one pass over so many rows that longer arrays are worth their memory, if there are so many.
    pub fn for_many(rows: usize) -> Option<Self> {
        let direct_below = rows.saturating_mul(2);
        (rows > PLACES_A_KEY * DIRECT).then(|| Self {
            // Room that is never reached takes no memory, and growing would copy.
            direct: [(); 2].map(|()| Vec::with_capacity(direct_below)),
            direct_below,
            ..Self::default()
        })
    }

    #[inline]
    pub fn number(&mut self, key: Key) -> usize {
        let (kind, index) = place(key);
        match self.direct[kind].get(index) {
            Some(&number) if number != ABSENT => number as usize,
            _ => self.find_or_add(key),
        }
    }

    #[inline]
    pub fn entry(&mut self, key: Key) -> (usize, &mut V) {
        let number = self.number(key);
        (number, &mut self.entries[number].1)
    }

    #[inline(never)]
    fn find_or_add(&mut self, key: Key) -> usize {
        let ((kind, index), next) = (place(key), self.entries.len() as u32);
        let reach = self.direct_below.max(PLACES_A_KEY * self.entries.len());
        let direct = &mut self.direct[kind];
        let number = if index < reach.max(direct.len()) {
            direct.resize(direct.len().max(index + 1), ABSENT);
            direct[index] = self.hashed.remove(&key).unwrap_or(next);
            direct[index]
        } else {
            *self.hashed.entry(key).or_insert(next)
        };
        if number == next {
            self.entries.push((key, V::default()));
        }
        number as usize
    }

    /// Numbers the keys again, in their order.
    pub fn sort(&mut self) {
        self.hashed.retain(|&key, number| {
            let (kind, index) = place(key);
            let direct = self.direct[kind].get_mut(index);
            direct.map(|direct| *direct = *number).is_none()
        });
        let places: usize = self.direct.iter().map(Vec::len).sum();
        if places < self.entries.len() * PLACES_A_SORTED_KEY {
            return self.sort_by_arrays();
        }

        self.entries.sort_unstable_by_key(|(key, _)| *key);
        for ((key, _), number) in self.entries.iter().zip(0..) {
            let (kind, index) = place(*key);
            match self.direct[kind].get_mut(index) {
                Some(direct) => *direct = number,
                None => drop(self.hashed.insert(*key, number)),
            }
        }
    }

    fn sort_by_arrays(&mut self) {
        let mut hashed: Vec<_> = self.hashed.iter_mut().collect();
        hashed.sort_unstable_by_key(|(key, _)| **key);
        let first_wide = hashed.partition_point(|(key, _)| key.wide_index().is_none());
        let hashed = <[_; 2]>::from(hashed.split_at_mut(first_wide));

        let mut sorted = Vec::with_capacity(self.entries.len());
        for (direct, hashed) in self.direct.iter_mut().zip(hashed) {
            let present = direct.iter_mut().filter(|number| **number != ABSENT);
            for number in present.chain(hashed.iter_mut().map(|(_, number)| &mut **number)) {
                let (key, value) = &mut self.entries[*number as usize];
                *number = sorted.len() as u32;
                sorted.push((*key, std::mem::take(value)));
            }
        }
        self.entries = sorted;
    }

    /// By number.
    pub fn values(&self) -> impl ExactSizeIterator<Item = &V> {
        self.entries.iter().map(|(_, value)| value)
    }

    /// Empties the map in time by its number of entries, and returns them by number.
    pub fn take(&mut self) -> Vec<(Key, V)> {
        for direct in self
            .direct
            .iter_mut()
            .filter(|direct| direct.len() > DIRECT)
        {
            *direct = Vec::new();
        }
        for (kind, index) in self.entries.iter().map(|(key, _)| place(*key)) {
            if let Some(direct) = self.direct[kind].get_mut(index) {
                *direct = ABSENT;
            }
        }
        self.hashed = HashMap::default();
        std::mem::take(&mut self.entries)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_keeps_its_number_when_the_array_grows_past_it() {
        let (far, mut map) = (
            [5, 9].map(|more| Key(DIRECT as u32 + more)),
            KeyMap::<()>::default(),
        );
        let near = (0..(DIRECT / 4) as u32)
            .map(Key)
            .chain([Key(DIRECT as u32 + 20)]);
        let mut keys = Vec::from_iter(far.into_iter().chain(near));

        assert!(keys.iter().map(|&key| map.number(key)).eq(0..keys.len()));
        assert_eq!(map.number(far[1]), 1);
        map.sort();
        keys.sort();
        assert!(keys.iter().map(|&key| map.number(key)).eq(0..keys.len()));
    }

    #[test]
    fn sorting_numbers_keys_in_their_order_however_far_apart_they_are() {
        for step in [1, 1000, DIRECT as u32] {
            let narrow_then_wide =
                (0..40).map(|place| Key(place / 20 * (1 << 31) + place % 20 * step));
            let (keys, mut map): (Vec<Key>, _) = (narrow_then_wide.collect(), KeyMap::default());
            for place in (0..40).map(|turn| turn * 7 % 40) {
                *map.entry(keys[place]).1 = place;
            }

            map.sort();

            assert!(keys.iter().map(|&key| map.number(key)).eq(0..40));
            assert!(map.take().into_iter().eq(keys.into_iter().zip(0..)));
        }
    }
}

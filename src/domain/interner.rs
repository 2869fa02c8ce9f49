//! Lets equal values share one allocation. A million titles mostly have a few hundred sets of genres between them.

use std::hash::Hash;

use foldhash::HashSet;

/// It starts afresh once it holds so many, so values that never repeat cost little.
const MOST_VALUES: usize = 4096;

/// `T` is a shared pointer.
pub(crate) struct Interner<T>(HashSet<T>);

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self(HashSet::default())
    }
}

impl<T: Clone + Eq + Hash> Interner<T> {
    /// An equal value that it was given lately, or else this one.
    pub fn shared(&mut self, value: T) -> T {
        if let Some(earlier) = self.0.get(&value) {
            return earlier.clone();
        }
        if self.0.len() == MOST_VALUES {
            self.0.clear();
        }
        self.0.insert(value.clone());
        value
    }
}

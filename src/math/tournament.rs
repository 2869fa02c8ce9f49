//! The greatest of many values that change: a tournament tree.

/// Where one value of a [`Tournament`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Leaf(u32);

/// A change costs at most O(log n), and usually a comparison or two. Unlike an ordered set, it never sorts the losers.
pub(crate) struct Tournament<T> {
    /// As many as there are nodes, which is a power of two.
    leaves: Vec<Option<T>>,
    /// The leaf that wins below each node. Node 1 is the root, and the leaves count as the nodes after the last.
    winners: Vec<Leaf>,
    free: Vec<Leaf>,
    /// After growing, the winners are worked out only when asked for, so that a load compares each value once.
    is_decided: bool,
}

impl<T> Default for Tournament<T> {
    fn default() -> Self {
        Self {
            leaves: Vec::new(),
            winners: Vec::new(),
            free: Vec::new(),
            is_decided: true,
        }
    }
}

impl<T: Ord> Tournament<T> {
    pub fn greatest(&mut self) -> Option<&T> {
        if !std::mem::replace(&mut self.is_decided, true) {
            for node in (1..self.winners.len()).rev() {
                self.winners[node] = self.winner_of_children(node);
            }
        }
        self.value(*self.winners.get(1)?)
    }

    /// An empty leaf, which is the caller's until [`Self::release`].
    pub fn reserve(&mut self) -> Leaf {
        self.free.pop().unwrap_or_else(|| self.grow())
    }

    pub fn release(&mut self, leaf: Leaf) {
        self.set(leaf, None);
        self.free.push(leaf);
    }

    pub fn set(&mut self, leaf: Leaf, value: Option<T>) {
        self.leaves[leaf.0 as usize] = value;

        let mut node = (self.winners.len() + leaf.0 as usize) / 2;
        while self.is_decided && node > 0 {
            let winner = self.winner_of_children(node);
            if winner == self.winners[node] && winner != leaf {
                break;
            }
            self.winners[node] = winner;
            node /= 2;
        }
    }

    fn value(&self, leaf: Leaf) -> Option<&T> {
        self.leaves[leaf.0 as usize].as_ref()
    }

    fn winner_of_children(&self, node: usize) -> Leaf {
        let winner = |child: usize| match child.checked_sub(self.winners.len()) {
            Some(leaf) => Leaf(leaf as u32),
            None => self.winners[child],
        };
        std::cmp::max_by_key(winner(2 * node), winner(2 * node + 1), |&leaf| {
            self.value(leaf)
        })
    }

    /// Doubles the leaves, and returns the first new one.
    fn grow(&mut self) -> Leaf {
        let (old, new) = (self.leaves.len(), (2 * self.leaves.len()).max(2));
        self.leaves.resize_with(new, || None);
        self.winners.resize(new, Leaf(0));
        self.is_decided = false;

        self.free
            .extend((old + 1..new).rev().map(|leaf| Leaf(leaf as u32)));
        Leaf(old as u32)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::math::random::seeded;

    #[test]
    fn the_greatest_is_that_of_a_list() {
        let (mut random, mut tournament) = (seeded([3]), Tournament::default());
        let mut held: Vec<(Leaf, Option<u8>)> = Vec::new();
        assert_eq!(tournament.greatest(), None);

        for step in 0..10_000 {
            let is_filling = step / 1000 % 2 == 0;
            if held.is_empty() || random.random_bool(if is_filling { 0.4 } else { 0.1 }) {
                let leaf = tournament.reserve();
                assert!(held.iter().all(|(other, _)| *other != leaf));
                held.push((leaf, None));
            }

            // Half of the changes are to the greatest.
            let greatest = (0..held.len()).max_by_key(|&place| held[place].1);
            let place = greatest
                .filter(|_| random.random())
                .unwrap_or(random.random_range(0..held.len()));
            if random.random_bool(0.25) {
                tournament.release(held.swap_remove(place).0);
            } else {
                held[place].1 = random.random_bool(0.9).then(|| random.random());
                tournament.set(held[place].0, held[place].1);
            }
            assert_eq!(
                tournament.greatest().copied(),
                held.iter().filter_map(|(_, value)| *value).max()
            );
        }
    }
}

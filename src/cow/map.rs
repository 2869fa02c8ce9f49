//! An ordered map: a B+ tree whose nodes are shared between its clones.
//!
//! It changes by sorted batches, so one pass serves a load of millions of rows as well as a single row. A node is split
//! when it grows too long, and dropped when it is empty. No other node is merged, and all leaves are at one depth.

use std::iter::Peekable;
use std::slice;
use std::sync::Arc;

/// A node holds at most this many entries, which bounds what one write copies.
const LONGEST: usize = 32;

#[derive(Clone)]
enum Node<K, V> {
    Leaf(Vec<(K, V)>),
    /// Each child is beside the least key that it may hold. The first child also takes any lesser key.
    Branch(Vec<Child<K, V>>),
}

type Child<K, V> = (K, Arc<Node<K, V>>);

/// Keys in rising order, each with its new value. `None` removes the key.
type Changes<'a, K, V> = Peekable<&'a mut dyn Iterator<Item = (K, Option<V>)>>;

#[derive(Clone)]
pub(crate) struct CowMap<K, V> {
    root: Arc<Node<K, V>>,
    len: usize,
}

impl<K, V> Default for CowMap<K, V> {
    fn default() -> Self {
        let root = Arc::new(Node::Leaf(Vec::new()));
        Self { root, len: 0 }
    }
}

impl<K: Ord + Clone, V: Clone> CowMap<K, V> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        let mut node = &*self.root;
        loop {
            match node {
                Node::Branch(children) => node = &children[child_for(children, key)].1,
                Node::Leaf(rows) => return Some(&rows[search(rows, key).ok()?].1),
            }
        }
    }

    pub fn iter(&self) -> Iter<'_, K, V> {
        Iter::new(&self.root, None)
    }

    /// The entries from this key on.
    pub fn iter_from(&self, key: &K) -> Iter<'_, K, V> {
        Iter::new(&self.root, Some(key))
    }

    pub fn keys(&self) -> impl Iterator<Item = &K> {
        self.iter().map(|(key, _)| key)
    }

    pub fn values(&self) -> impl Iterator<Item = &V> + Clone {
        self.iter().map(|(_, value)| value)
    }

    /// `None` removes the key.
    pub fn set(&mut self, key: K, value: Option<V>) {
        self.apply(&mut std::iter::once((key, value)));
    }

    /// As [`Self::set`] for each change. The keys must never fall.
    pub fn apply(&mut self, changes: &mut dyn Iterator<Item = (K, Option<V>)>) {
        let root = Arc::make_mut(&mut self.root);
        root.apply(&mut changes.peekable(), None, &mut self.len);

        while root.len() > LONGEST {
            *root = Node::Branch(root.split());
        }
        if root.len() == 0 {
            *root = Node::Leaf(Vec::new());
        }
    }
}

fn search<K: Ord, T>(entries: &[(K, T)], key: &K) -> Result<usize, usize> {
    entries.binary_search_by(|(own, _)| own.cmp(key))
}

fn child_for<K: Ord, T>(children: &[(K, T)], key: &K) -> usize {
    children[1..].partition_point(|(least, _)| least <= key)
}

impl<K: Ord + Clone, V: Clone> Node<K, V> {
    fn len(&self) -> usize {
        match self {
            Self::Leaf(rows) => rows.len(),
            Self::Branch(children) => children.len(),
        }
    }

    /// Takes the changes before `end`. The node may then be empty or too long, which its parent mends.
    fn apply(&mut self, changes: &mut Changes<'_, K, V>, end: Option<&K>, len: &mut usize) {
        let is_own = |(key, _): &(K, Option<V>)| end.is_none_or(|end| key < end);

        match self {
            Self::Leaf(rows) => {
                *len -= rows.len();
                while let Some((key, value)) = changes.next_if(is_own) {
                    let is_last = rows.last().is_none_or(|(last, _)| *last < key);
                    let place = if is_last {
                        Err(rows.len())
                    } else {
                        search(rows, &key)
                    };
                    match (place, value) {
                        (Ok(place), Some(value)) => rows[place].1 = value,
                        (Ok(place), None) => drop(rows.remove(place)),
                        (Err(place), Some(value)) => rows.insert(place, (key, value)),
                        (Err(_), None) => {}
                    }
                }
                *len += rows.len();
            }
            Self::Branch(children) => {
                while let Some((key, _)) = changes.peek().filter(|change| is_own(change)) {
                    let place = child_for(children, key);
                    let (earlier, later) = children.split_at_mut(place + 1);
                    let (least, child) = &mut earlier[place];
                    let child = Arc::make_mut(child);
                    child.apply(changes, later.first().map(|(key, _)| key).or(end), len);

                    if !(1..=LONGEST).contains(&child.len()) {
                        let mut parts = child.split();
                        if let Some((first, _)) = parts.first_mut() {
                            std::mem::swap(first, least);
                        }
                        children.splice(place..=place, parts);
                    }
                }
            }
        }
    }

    /// Empties the node into as few nodes as can hold its entries.
    fn split(&mut self) -> Vec<Child<K, V>> {
        match self {
            Self::Leaf(rows) => deal(std::mem::take(rows), Self::Leaf),
            Self::Branch(children) => deal(std::mem::take(children), Self::Branch),
        }
    }
}

fn deal<K: Clone, T, N>(entries: Vec<(K, T)>, node: fn(Vec<(K, T)>) -> N) -> Vec<(K, Arc<N>)> {
    let (count, mut entries) = (entries.len().div_ceil(LONGEST), entries.into_iter());
    let parts = (1..=count).rev().map(|parts_left| {
        let length = entries.len() / parts_left;
        let part: Vec<_> = entries.by_ref().take(length).collect();
        (part[0].0.clone(), Arc::new(node(part)))
    });
    parts.collect()
}

#[derive(Clone)]
pub(crate) struct Iter<'a, K, V> {
    /// At each level from the root down, the children that are still to come.
    branches: Vec<slice::Iter<'a, Child<K, V>>>,
    rows: slice::Iter<'a, (K, V)>,
}

impl<'a, K: Ord, V> Iter<'a, K, V> {
    fn new(root: &'a Node<K, V>, from: Option<&K>) -> Self {
        let (branches, rows) = Default::default();
        let mut iter = Self { branches, rows };
        iter.descend(root, from);
        iter
    }

    fn descend(&mut self, node: &'a Node<K, V>, from: Option<&K>) {
        match node {
            Node::Branch(children) => {
                let place = from.map_or(0, |key| child_for(children, key));
                self.branches.push(children[place + 1..].iter());
                self.descend(&children[place].1, from);
            }
            Node::Leaf(rows) => {
                let (Ok(place) | Err(place)) = from.map_or(Ok(0), |key| search(rows, key));
                self.rows = rows[place..].iter();
            }
        }
    }
}

impl<'a, K: Ord, V> Iterator for Iter<'a, K, V> {
    type Item = (&'a K, &'a V);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some((key, value)) = self.rows.next() {
                return Some((key, value));
            }
            match self.branches.last_mut()?.next() {
                Some((_, child)) => self.descend(child, None),
                None => drop(self.branches.pop()),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::RngExt;

    use super::*;
    use crate::math::random::seeded;

    #[test]
    fn it_agrees_with_the_standard_map_and_its_clones_never_change() {
        let (mut random, mut kept) = (seeded([4]), Vec::new());
        let (mut map, mut expected) = (CowMap::default(), BTreeMap::new());

        for round in 0..600 {
            // Long runs of removals empty whole branches, and at times the map.
            let length = [1, 40, 3000, 9000][round % 4];
            let first = random.random_range(0..9000 - length + 1);
            let share_set = [0.0, 0.02, 0.5, 1.0][random.random_range(0..4)];
            let mut changes = Vec::new();
            for key in first..first + random.random_range(length / 2..=length) * 2 {
                changes.push((
                    key / 2 + first / 2,
                    random.random_bool(share_set).then_some(key),
                ));
            }
            for &(key, value) in &changes {
                expected.remove(&key);
                expected.extend(value.map(|value| (key, value)));
            }

            map.apply(&mut changes.into_iter());

            assert_eq!(map.len(), expected.len());
            assert_eq!(map.get(&first), expected.get(&first));
            assert!(map.iter_from(&first).eq(expected.range(first..)));
            kept.extend((round % 25 == 0).then(|| (map.clone(), expected.clone())));
        }
        assert!(kept.iter().all(|(map, expected)| map.iter().eq(expected)));
    }
}

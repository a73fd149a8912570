//! A sorted map from byte strings to values, which holds a million rows in little memory.
//!
//! A `BTreeMap` would allocate for each key, and would copy every key when it is cloned. Here the
//! keys of a leaf share one buffer, and a clone shares each leaf with the original until one of
//! them writes to it. The sharing also makes it fast to compare two versions of a map.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::sync::Arc;

const MAX_LEAF_ENTRIES: usize = 128;

#[derive(Debug)]
pub(crate) struct PackedMap<V> {
    /// No leaf is ever empty.
    leaves: Vec<Arc<Leaf<V>>>,
    len: usize,
}

#[derive(Clone, Debug)]
struct Leaf<V> {
    keys: Vec<u8>,
    /// For each entry, the offset in `keys` at which its key ends, and its value.
    entries: Vec<(usize, V)>,
}

impl<V> Leaf<V> {
    fn start_of(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(0, |before| self.entries[before].0)
    }

    fn entry(&self, index: usize) -> (&[u8], &V) {
        let (end, value) = &self.entries[index];
        (&self.keys[self.start_of(index)..*end], value)
    }

    fn iter(&self) -> impl DoubleEndedIterator<Item = (&[u8], &V)> {
        (0..self.entries.len()).map(|index| self.entry(index))
    }

    /// Returns the index of the key, or `Err` with the index at which to insert it.
    fn search(&self, key: &[u8]) -> Result<usize, usize> {
        let (mut low, mut high) = (0, self.entries.len());
        while low < high {
            let middle = low.midpoint(high);
            match self.entry(middle).0.cmp(key) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return Ok(middle),
                Ordering::Greater => high = middle,
            }
        }
        Err(low)
    }

    fn insert(&mut self, index: usize, key: &[u8], value: V) {
        // Grow in small steps. A `Vec` would double its capacity, and leave a third of the memory
        // unused.
        if self.keys.capacity() - self.keys.len() < key.len() {
            self.keys.reserve_exact(key.len() * 8);
        }
        if self.entries.capacity() == self.entries.len() {
            self.entries.reserve_exact(8);
        }
        let start = self.start_of(index);
        self.keys.splice(start..start, key.iter().copied());
        self.entries.insert(index, (start, value));
        self.entries[index..].iter_mut().for_each(|(end, _)| *end += key.len());
    }

    fn remove(&mut self, index: usize) {
        let start = self.start_of(index);
        let length = self.keys.drain(start..self.entries.remove(index).0).len();
        self.entries[index..].iter_mut().for_each(|(end, _)| *end -= length);
    }

    fn split_off(&mut self, index: usize) -> Self {
        let start = self.start_of(index);
        let (keys, mut entries) = (self.keys.split_off(start), self.entries.split_off(index));
        entries.iter_mut().for_each(|(end, _)| *end -= start);
        self.keys.shrink_to_fit();
        self.entries.shrink_to_fit();
        Self { keys, entries }
    }
}

impl<V> PackedMap<V> {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Returns the index of the leaf that contains the key, or that the key would be inserted into.
    fn leaf_of(&self, key: &[u8]) -> usize {
        self.leaves.partition_point(|leaf| leaf.entry(0).0 <= key).saturating_sub(1)
    }

    pub(crate) fn get(&self, key: &[u8]) -> Option<&V> {
        let leaf = self.leaves.get(self.leaf_of(key))?;
        leaf.search(key).ok().map(|index| leaf.entry(index).1)
    }

    /// Iterates in ascending order over the entries after `key`, or over all entries for `None`.
    pub(crate) fn after<'a>(
        &'a self,
        key: Option<&'a [u8]>,
    ) -> impl Iterator<Item = (&'a [u8], &'a V)> {
        let leaves = &self.leaves[key.map_or(0, |key| self.leaf_of(key))..];
        leaves.iter().flat_map(|leaf| leaf.iter()).skip_while(move |(it, _)| Some(*it) <= key)
    }

    /// Iterates in descending order over the entries before `key`, or over all entries for `None`.
    pub(crate) fn before<'a>(
        &'a self,
        key: Option<&'a [u8]>,
    ) -> impl Iterator<Item = (&'a [u8], &'a V)> {
        let count = key.map_or(usize::MAX, |key| self.leaf_of(key) + 1);
        let entries = self.leaves.iter().take(count).rev().flat_map(|leaf| leaf.iter().rev());
        entries.skip_while(move |(it, _)| key.is_some_and(|key| *it >= key))
    }

    /// Iterates over the entries of the leaves that this map does not share with `other`.
    fn unshared<'a>(
        &'a self,
        other: &Self,
    ) -> impl Iterator<Item = (&'a [u8], &'a V)> + use<'a, V> {
        let address = |leaf: &Arc<Leaf<V>>| Arc::as_ptr(leaf).addr();
        let shared: HashSet<usize> = other.leaves.iter().map(address).collect();
        let leaves = self.leaves.iter().filter(move |leaf| !shared.contains(&address(leaf)));
        leaves.flat_map(|leaf| leaf.iter())
    }
}

impl<V: PartialEq> PackedMap<V> {
    /// Iterates in key order over the entries that differ from `earlier`. A removed key has the
    /// value `None`.
    pub(crate) fn changes_since<'a>(
        &'a self,
        earlier: &'a Self,
    ) -> impl Iterator<Item = (&'a [u8], Option<&'a V>)> {
        let (mut old, mut new) =
            (earlier.unshared(self).peekable(), self.unshared(earlier).peekable());
        std::iter::from_fn(move || {
            loop {
                let next_new = new.peek().map(|(key, _)| *key);
                if let Some((key, _)) = old.next_if(|(key, _)| next_new.is_none_or(|it| *key < it))
                {
                    return Some((key, None));
                }
                let (key, value) = new.next()?;
                if old.next_if(|(it, _)| *it == key).is_none_or(|(_, old)| old != value) {
                    return Some((key, Some(value)));
                }
            }
        })
    }
}

impl<V: Clone> PackedMap<V> {
    pub(crate) fn insert(&mut self, key: &[u8], value: V) {
        let (leaf_index, leaves) = (self.leaf_of(key), self.leaves.len());
        let Some(leaf) = self.leaves.get_mut(leaf_index).map(Arc::make_mut) else {
            let leaf = Leaf { keys: key.to_vec(), entries: vec![(key.len(), value)] };
            (self.leaves, self.len) = (vec![Arc::new(leaf)], 1);
            return;
        };
        let index = match leaf.search(key) {
            Ok(index) => return leaf.entries[index].1 = value,
            Err(index) => index,
        };
        leaf.insert(index, key, value);
        self.len += 1;
        if leaf.entries.len() > MAX_LEAF_ENTRIES {
            // When keys are inserted in ascending order, split at the end, so that the leaves stay
            // full.
            let is_append = leaf_index + 1 == leaves && index == MAX_LEAF_ENTRIES;
            let rest = leaf.split_off(if is_append { index } else { MAX_LEAF_ENTRIES / 2 });
            self.leaves.insert(leaf_index + 1, Arc::new(rest));
        }
    }

    pub(crate) fn remove(&mut self, key: &[u8]) {
        let leaf_index = self.leaf_of(key);
        let Some(leaf) = self.leaves.get_mut(leaf_index) else { return };
        let Ok(index) = leaf.search(key) else { return };
        self.len -= 1;
        match leaf.entries.len() {
            1 => drop(self.leaves.remove(leaf_index)),
            _ => Arc::make_mut(leaf).remove(index),
        }
    }
}

impl<V> Default for PackedMap<V> {
    fn default() -> Self {
        Self { leaves: Vec::new(), len: 0 }
    }
}

impl<V> Clone for PackedMap<V> {
    fn clone(&self) -> Self {
        Self { leaves: self.leaves.clone(), len: self.len }
    }
}

impl<V: PartialEq> PartialEq for PackedMap<V> {
    fn eq(&self, other: &Self) -> bool {
        self.changes_since(other).next().is_none()
    }
}

impl<V: Eq> Eq for PackedMap<V> {}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn it_agrees_with_a_btree_map_through_random_writes() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut map, mut model) = (PackedMap::default(), BTreeMap::<Vec<u8>, u8>::new());
        for round in 0..60 {
            let (old_map, old_model) = (map.clone(), model.clone());
            let mut key = || random.u32(..1500).to_string().as_bytes()[1..].to_vec();
            for step in 0..[400, 3][round % 2] {
                let (key, value) = (key(), (step % 3) as u8);
                if value == 0 || round / 10 == 3 {
                    map.remove(&key);
                    model.remove(&key);
                } else {
                    map.insert(&key, value);
                    model.insert(key, value);
                }
            }
            let (key, entries) = (key(), || model.iter().map(|(key, value)| (&key[..], value)));
            assert_eq!((map.len(), map.get(&key)), (model.len(), model.get(&key)));
            assert!(map.after(None).eq(entries()) && map.before(None).eq(entries().rev()));
            assert!(map.after(Some(&key)).eq(entries().filter(|(it, _)| **it > *key)));
            assert!(map.before(Some(&key)).eq(entries().rev().filter(|(it, _)| **it < *key)));
            let keys = model.keys().chain(old_model.keys());
            let changed = keys.filter(|it| model.get(*it) != old_model.get(*it));
            let expected: BTreeMap<_, _> = changed.map(|it| (&it[..], model.get(it))).collect();
            assert!(map.changes_since(&old_map).eq(expected));
        }
    }
}

//! What a client remembers of the chain from one read to the next.

use std::collections::{HashMap, VecDeque};

use crate::Block;
use crate::scalar::Bytes;

/// Several times the longest run of parent lookups that a read makes. Takes about half a megabyte.
const MAX_BLOCKS: usize = 4096;
const MAX_DISPUTED: usize = 64;

#[derive(Debug, Default)]
pub(crate) struct KnownBlocks {
    /// Maps a block's hash to its number and parent hash, which are the same on every fork and
    /// server.
    parents: HashMap<Bytes, (u64, Bytes)>,
    oldest_first: VecDeque<Bytes>,
    /// The hashes of pinned blocks that turned out not to be on some server's chain.
    disputed: VecDeque<Bytes>,
    /// The number of the head that was seen last.
    pub(crate) head: Option<u64>,
}

impl KnownBlocks {
    pub(crate) fn add_parent(&mut self, block: &Block, parent: &Bytes) {
        let Some(hash) = block.hash() else { return };
        if self.parents.insert(hash.clone(), (block.number(), parent.clone())).is_none() {
            self.oldest_first.push_back(hash.clone());
        }
        if self.oldest_first.len() > MAX_BLOCKS {
            self.oldest_first.pop_front().map(|oldest| self.parents.remove(&oldest));
        }
    }

    /// The number of the block with this hash, and the hash of its parent.
    pub(crate) fn number_and_parent(&self, hash: &Bytes) -> Option<&(u64, Bytes)> {
        self.parents.get(hash)
    }

    pub(crate) fn dispute(&mut self, hash: &Bytes) {
        self.end_dispute(hash);
        self.disputed.push_front(hash.clone());
        self.disputed.truncate(MAX_DISPUTED);
    }

    pub(crate) fn end_dispute(&mut self, hash: &Bytes) {
        self.disputed.retain(|it| it != hash);
    }

    pub(crate) fn is_disputed(&self, hash: &Bytes) -> bool {
        self.disputed.contains(hash)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_blocks_are_forgotten() {
        let hash = |number: usize| format!("0x{number:08x}").parse::<Bytes>().unwrap();
        let mut known = KnownBlocks::default();
        for number in 1..=MAX_BLOCKS + 1 {
            known.add_parent(&Block::new(number as u64, Some(hash(number))), &hash(number - 1));
        }
        assert_eq!(known.number_and_parent(&hash(1)), None);
        assert_eq!(known.number_and_parent(&hash(2)), Some(&(2, hash(1))));
    }
}

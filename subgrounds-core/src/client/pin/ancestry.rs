//! Whether the replies of a read all came from one chain.
//!
//! graph-node looks a hash up to a number, and then reads whichever chain it is on. So each reply
//! also tells its indexer's head. The replies agree if all those heads descend from one block at
//! the pinned height, which their parents show.

use std::collections::{BTreeMap, BTreeSet};

use super::meta::Parent;
use crate::Block;
use crate::scalar::Bytes;

/// By default, graph-node reverts no block that lies deeper.
pub(crate) const FINAL_DEPTH: u64 = 250;

type NumberAndHash = (u64, Bytes);

#[derive(Debug)]
pub(super) struct Ancestry {
    pinned_height: u64,
    blocks: BTreeSet<NumberAndHash>,
    /// The lowest known block of each branch. With one branch, the replies agree.
    branches: BTreeMap<NumberAndHash, Lookup>,
    /// Heads so high that the pinned height is final all agree, so the first stands for them all.
    has_final_head: bool,
    has_head_without_hash: bool,
}

/// The state of the search for a block's parent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Lookup {
    Due,
    Asked,
    Failed,
}

impl Ancestry {
    pub(super) fn new(pinned_height: u64) -> Self {
        let (blocks, branches, has_final_head, has_head_without_hash) = Default::default();
        Self { pinned_height, blocks, branches, has_final_head, has_head_without_hash }
    }

    pub(super) fn is_final_at(&self, head: &Block) -> bool {
        head.number() > self.pinned_height.saturating_add(FINAL_DEPTH)
    }

    /// Adds the head of an indexer that gave rows.
    pub(super) fn add_head(&mut self, head: &Block, parent: &Parent) {
        let is_final = self.is_final_at(head);
        if head.number() < self.pinned_height || (is_final && self.has_final_head) {
            return;
        }
        self.has_final_head |= is_final;
        match head.hash() {
            Some(hash) => self.add((head.number(), hash.clone()), parent),
            None if is_final => self.add((head.number(), Bytes::default()), &Parent::Unknown),
            None => self.has_head_without_hash = true,
        }
    }

    /// Adds the answer to a lookup.
    pub(super) fn add_parent(&mut self, block: &Block, parent: &Parent) {
        let block = block.hash().map(|hash| (block.number(), hash.clone()));
        if let Some(block) = block.filter(|it| self.branches.contains_key(it)) {
            self.add(block, if *parent == Parent::Unasked { &Parent::Unknown } else { parent });
        }
    }

    fn add(&mut self, block: NumberAndHash, parent: &Parent) {
        if self.blocks.insert(block.clone()) {
            self.branches.insert(block.clone(), Lookup::Due);
        }
        if block.0 == self.pinned_height || !self.branches.contains_key(&block) {
            return;
        }
        match parent {
            Parent::Unasked => {}
            Parent::Unknown => drop(self.branches.insert(block, Lookup::Failed)),
            Parent::Hash(hash) => {
                self.branches.remove(&block);
                self.add((block.0 - 1, hash.clone()), &Parent::Unasked);
            }
        }
    }

    pub(super) fn is_one_chain(&self) -> bool {
        self.branches.len() <= 1 && !self.has_head_without_hash
    }

    /// Whether two replies are known to come from different chains.
    pub(super) fn is_split(&self) -> bool {
        self.branches.keys().nth(1).is_some_and(|(number, _)| *number == self.pinned_height)
    }

    /// The blocks to ask for the parents of, lowest first, and only on branches that so many
    /// lookups could join to another. They count as asked from now on.
    pub(super) fn take_lookups(&mut self, reach: u64, most: usize) -> Vec<Bytes> {
        let mut heights = self.branches.keys().map(|(number, _)| *number);
        // The others come down to a branch that lies lowest alone.
        let skipped = usize::from(heights.next() != heights.next());
        let below = |number: u64| self.blocks.range(..(number, Bytes::default())).next_back();
        let due = self.branches.iter_mut().skip(skipped).filter(|((number, _), lookup)| {
            let gap = below(*number).map_or(1, |(lower, _)| number - lower);
            **lookup == Lookup::Due && *number > self.pinned_height && gap <= reach
        });
        let asked = due.take(most).map(|((_, hash), lookup)| {
            *lookup = Lookup::Asked;
            hash.clone()
        });
        asked.collect()
    }

    /// Settles the lookups that were asked, and got no answer.
    pub(super) fn settle(&mut self, is_meant: impl Fn(&Bytes) -> bool, outcome: Lookup) {
        let asked = self.branches.iter_mut().filter(|(_, lookup)| **lookup == Lookup::Asked);
        asked.filter(|((_, hash), _)| is_meant(hash)).for_each(|(_, lookup)| *lookup = outcome);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A block of the chain that parted from the first at `fork`.
    fn block(number: u64, fork: u64) -> (Block, Parent) {
        let hash = |number: u64| {
            format!("0x{number:04x}{:04x}", if number < fork { 0 } else { fork }).parse().unwrap()
        };
        (Block::new(number, Some(hash(number))), Parent::Hash(hash(number - 1)))
    }

    /// Sees these heads, and then looks up parents. Gives the rounds of lookups too.
    fn settle(pinned: u64, heads: &[(u64, u64)], bound: u64) -> (Ancestry, u64) {
        let mut ancestry = Ancestry::new(pinned);
        heads
            .iter()
            .map(|(number, fork)| block(*number, *fork))
            .for_each(|(head, parent)| ancestry.add_head(&head, &parent));
        for round in 0..bound {
            let hashes = ancestry.take_lookups(bound - round, 16);
            if hashes.is_empty() || ancestry.is_split() {
                return (ancestry, round);
            }
            for hash in hashes.iter().map(Bytes::to_string) {
                let part = |range| u64::from_str_radix(&hash[range], 16).unwrap();
                let (found, parent) = block(part(2..6), part(6..10));
                ancestry.add_parent(&found, &parent);
            }
        }
        (ancestry, bound)
    }

    #[test]
    fn a_head_that_moves_a_block_at_a_time_needs_no_lookup() {
        let (ancestry, rounds) =
            settle(100, &[(100, 0), (101, 0), (101, 0), (102, 0), (100, 0)], 8);
        assert!(ancestry.is_one_chain() && rounds == 0);
    }

    #[test]
    fn gaps_are_closed_side_by_side() {
        let (ancestry, rounds) = settle(100, &[(100, 0), (105, 0), (110, 0), (113, 0)], 8);
        assert!(ancestry.is_one_chain() && rounds == 4, "{rounds}");
    }

    #[test]
    fn a_gap_past_the_bound_costs_nothing_and_stays_open() {
        let (ancestry, rounds) = settle(100, &[(100, 0), (110, 0)], 8);
        assert!(!ancestry.is_one_chain() && !ancestry.is_split() && rounds == 0);
    }

    #[test]
    fn only_a_fork_at_the_pinned_height_or_below_splits_a_read() {
        for (fork, is_split) in [(95, true), (97, true), (98, false), (100, false)] {
            let (ancestry, _) = settle(97, &[(100, 0), (103, fork)], 8);
            assert_eq!(
                (ancestry.is_split(), ancestry.is_one_chain()),
                (is_split, !is_split),
                "{fork}"
            );
        }
    }

    #[test]
    fn a_chain_that_comes_back_has_still_given_a_reply_from_another() {
        assert!(settle(100, &[(100, 0), (101, 99), (102, 0)], 8).0.is_split());
    }

    #[test]
    fn heads_far_above_the_pinned_height_agree_on_it() {
        assert!(settle(100, &[(400, 0), (900, 880), (700, 0)], 0).0.is_one_chain());
        assert!(!settle(100, &[(100, 0), (900, 0)], 8).0.is_one_chain());
    }
}

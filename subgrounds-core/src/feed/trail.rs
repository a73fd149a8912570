//! The last head that a feed has seen, and how a new one is related to it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Block;
use crate::scalar::Bytes;

/// How many hashes are kept, and so how deep a reorganisation can be measured.
const LENGTH: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Trail {
    head: Option<u64>,
    pub(crate) deployment: Option<String>,
    /// The hash of the chain's newest block at each of some heights. On a chain that skips numbers,
    /// that block's own number may be lower.
    hashes: BTreeMap<u64, Bytes>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum HeadChange {
    Same,
    /// The server has yet to reach the last head, which has this number.
    Behind(u64),
    New,
    /// It is the first head of its deployment.
    Unrelated,
}

/// What a new head has in common with the last.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lineage {
    /// The chains are the same up to this block.
    SharedUpTo(u64),
    /// Nothing is known. There may have been a reorganisation of the usual depth.
    Unknown,
    /// There was a reorganisation, and nothing shows where it ended.
    Lost,
}

impl Trail {
    pub(crate) fn at(head: &Block, parent: Option<&Bytes>, deployment: Option<&str>) -> Self {
        let parent = head.number().checked_sub(1).zip(parent.cloned());
        let own = head.hash().map(|hash| (head.number(), hash.clone()));
        let deployment = deployment.map(str::to_owned);
        Self {
            head: Some(head.number()),
            deployment,
            hashes: parent.into_iter().chain(own).collect(),
        }
    }

    pub(crate) fn head(&self) -> Option<u64> {
        self.head
    }

    pub(crate) fn head_hash(&self) -> Option<&Bytes> {
        self.hashes.get(&self.head?)
    }

    /// For rows that may be of two chains: no later head can be proved to follow them.
    pub(crate) fn forget_hashes(&mut self) {
        self.hashes.clear();
    }

    pub(crate) fn has_hashes(&self) -> bool {
        !self.hashes.is_empty()
    }

    pub(crate) fn change_to(&self, new: &Self) -> HeadChange {
        let (Some(last), Some(head)) = (self.head, new.head) else { return HeadChange::Unrelated };
        let (known, hash) = (self.hashes.get(&head), new.hashes.get(&head));
        match head.cmp(&last) {
            _ if self.deployment != new.deployment => HeadChange::Unrelated,
            _ if known.zip(hash).is_some_and(|(a, b)| a != b) => HeadChange::New,
            std::cmp::Ordering::Less => HeadChange::Behind(last),
            std::cmp::Ordering::Equal if hash.is_none() || known == hash => HeadChange::Same,
            _ => HeadChange::New,
        }
    }
}

/// Follows a new head's parents until they meet the last head's.
#[derive(Debug)]
pub(crate) struct Walk {
    old: Trail,
    new: Trail,
    lookups_left: u64,
    has_forked: bool,
    /// Whether the lookup that is out is of the old chain.
    is_on_old: bool,
}

#[derive(Debug, PartialEq)]
pub(crate) enum WalkStep {
    ParentOf(Bytes),
    Done(Lineage),
}

impl Walk {
    /// It makes at most `lookups` to reach the last head, and more only if it finds a fork.
    pub(crate) fn new(old: Trail, new: Trail, lookups: u64) -> Self {
        Self { old, new, lookups_left: lookups, has_forked: false, is_on_old: false }
    }

    pub(crate) fn step(&mut self) -> WalkStep {
        let (old, new) = (&self.old.hashes, &self.new.hashes);
        let shared_height = |(height, hash): (&u64, &Bytes)| {
            old.iter().rfind(|(_, known)| *known == hash).map(|(known_at, _)| *known_at.min(height))
        };
        if let Some(height) = new.iter().rev().find_map(shared_height) {
            return WalkStep::Done(Lineage::SharedUpTo(height));
        }
        if !self.has_forked && new.keys().any(|number| old.contains_key(number)) {
            (self.has_forked, self.lookups_left) = (true, LENGTH as u64);
        }
        let end = WalkStep::Done(if self.has_forked { Lineage::Lost } else { Lineage::Unknown });
        let (Some(lowest_old), Some(lowest_new)) = (old.first_key_value(), new.first_key_value())
        else {
            return end;
        };
        let needed = lowest_new.0.saturating_sub(self.old.head.unwrap_or(0)).max(1);
        if needed > self.lookups_left {
            return end;
        }
        self.lookups_left -= 1;
        self.is_on_old = lowest_old.0 >= lowest_new.0;
        WalkStep::ParentOf(if self.is_on_old { lowest_old.1 } else { lowest_new.1 }.clone())
    }

    /// Takes the answer to the last step: the block's number and its parent's hash, if the server
    /// gives them.
    pub(crate) fn on_parent(&mut self, answer: Option<(u64, Bytes)>) {
        let hashes = if self.is_on_old { &mut self.old.hashes } else { &mut self.new.hashes };
        let lowest = hashes.first_key_value().map(|(height, hash)| (*height, hash.clone()));
        match answer.zip(lowest) {
            Some(((number @ 1.., parent), (height, hash))) if number <= height => {
                hashes.extend([(number, hash), (number - 1, parent)]);
            }
            _ => self.lookups_left = 0,
        }
    }

    /// The new head's trail, with as much of the old one as it is known to share.
    pub(crate) fn into_trail(self, lineage: Lineage) -> Trail {
        let Self { old, mut new, .. } = self;
        if let Lineage::SharedUpTo(shared) = lineage {
            new.hashes.extend(old.hashes.into_iter().take_while(|(number, _)| *number < shared));
        }
        while new.hashes.len() > LENGTH {
            new.hashes.pop_first();
        }
        new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of a block on the chain that parted from the first at `fork`.
    fn hash(number: u64, fork: u64) -> Bytes {
        format!("0x{number:04x}{:04x}", if number < fork { 0 } else { fork }).parse().unwrap()
    }

    fn trail(number: u64, fork: u64) -> Trail {
        let head = Block::new(number, Some(hash(number, fork)));
        Trail::at(&head, Some(&hash(number - 1, fork)), Some("Qm"))
    }

    /// From block 100 of the first chain. Gives the number of lookups too.
    fn walk(head: u64, fork: u64, lookups: u64, knows_orphans: bool) -> (Lineage, u64) {
        let mut walk = Walk::new(trail(100, 0), trail(head, fork), lookups);
        for made in 0.. {
            let asked = match walk.step() {
                WalkStep::Done(lineage) => return (lineage, made),
                WalkStep::ParentOf(hash) => hash.to_string(),
            };
            let [number, branch] =
                [2..6, 6..10].map(|it| u64::from_str_radix(&asked[it], 16).unwrap());
            let is_known = knows_orphans || hash(number, fork).to_string() == asked;
            walk.on_parent(is_known.then(|| (number, hash(number - 1, branch))));
        }
        unreachable!()
    }

    #[test]
    fn a_gap_is_walked_only_if_the_lookups_can_close_it() {
        assert_eq!(walk(101, 0, 0, true), (Lineage::SharedUpTo(100), 0));
        assert_eq!(walk(105, 0, 4, true), (Lineage::SharedUpTo(100), 4));
        assert_eq!(walk(105, 0, 3, true), (Lineage::Unknown, 0));
    }

    #[test]
    fn a_fork_is_followed_down_both_chains() {
        assert_eq!(walk(100, 100, 0, false), (Lineage::SharedUpTo(99), 0));
        assert_eq!(walk(101, 95, 0, true).0, Lineage::SharedUpTo(94));
        assert_eq!(walk(101, 95, 0, false).0, Lineage::Lost);
        assert_eq!(walk(101, 10, 0, true), (Lineage::Lost, 64));
    }

    #[test]
    fn a_head_that_skips_a_number_is_no_fork() {
        let head = Block::new(102, Some(hash(102, 0)));
        let new = Trail::at(&head, Some(&hash(100, 0)), Some("Qm"));
        let step = Walk::new(trail(100, 0), new, 0).step();
        assert_eq!(step, WalkStep::Done(Lineage::SharedUpTo(100)));
    }

    #[test]
    fn a_lower_head_is_new_only_if_it_is_of_another_chain() {
        let changes = [(100, 0), (99, 0), (99, 99), (100, 100), (101, 0)];
        let changes = changes.map(|(head, fork)| trail(100, 0).change_to(&trail(head, fork)));
        use HeadChange::{Behind, New, Same};
        assert_eq!(changes, [Same, Behind(100), New, New, New]);
    }
}

//! The last head that a replica or a watch has seen, and how a new head relates to it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Block;
use crate::scalar::Bytes;

/// How many hashes are kept. This limits the depth of a reorg whose common ancestor can be found.
const MAX_HASHES: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RecentHashes {
    head: Option<u64>,
    pub(crate) deployment: Option<String>,
    /// The hash of the chain's newest block at each of some recent heights. On a chain that skips
    /// numbers, that block's own number may be lower than the height.
    hashes: BTreeMap<u64, Bytes>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum HeadChange {
    Same,
    /// The server has not yet reached the previous head, which has this number.
    Behind(u64),
    New,
    /// There is no previous head from the same deployment.
    Unrelated,
}

/// The newest block that the new head's chain shares with the previous head's chain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum CommonAncestor {
    At(u64),
    /// Nothing is known. There may have been a reorg of the usual depth.
    Unknown,
    /// There was a reorg, and its depth could not be found.
    NotFound,
}

impl RecentHashes {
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

    /// Drops the hashes, so that no later head can be proved to descend from this head. This is for
    /// rows that may come from two forks.
    pub(crate) fn forget_hashes(&mut self) {
        self.hashes.clear();
    }

    pub(crate) fn has_hashes(&self) -> bool {
        !self.hashes.is_empty()
    }

    /// Adds the head's ancestors above `floor`, as far back as `parent_of` knows them without a
    /// request.
    pub(crate) fn add_known_ancestors(
        &mut self,
        floor: u64,
        parent_of: impl Fn(&Bytes) -> Option<(u64, Bytes)>,
    ) {
        while let Some((_, hash)) = self.hashes.first_key_value().filter(|(it, _)| **it > floor)
            && let Some((number, parent)) = parent_of(hash)
            && self.add_parent(number, parent)
        {}
    }

    /// Records the number and the parent of the lowest known block. Returns false if `number` is
    /// impossible for that block.
    fn add_parent(&mut self, number: u64, parent: Bytes) -> bool {
        let lowest = self.hashes.first_key_value().filter(|(it, _)| (1..=**it).contains(&number));
        let Some((_, hash)) = lowest else { return false };
        self.hashes.extend([(number, hash.clone()), (number - 1, parent)]);
        true
    }

    /// Returns how many parent lookups it would take to prove that `new` descends from this head.
    /// Returns `None` if `new` is known not to descend from it, or if no lookup could prove that it
    /// does.
    pub(crate) fn lookups_to(&self, new: &Self) -> Option<u64> {
        let (head, hash) = self.head.zip(self.head_hash())?;
        if new.hashes.values().any(|it| it == hash) {
            return Some(0);
        }
        new.hashes.first_key_value()?.0.checked_sub(head).filter(|gap| *gap > 0)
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

/// Follows the parents of a new head until they meet the chain of the previous head.
#[derive(Debug)]
pub(crate) struct AncestorSearch {
    old: RecentHashes,
    new: RecentHashes,
    lookups_left: u64,
    has_forked: bool,
    /// Whether the pending lookup is for a block of the old chain.
    is_on_old: bool,
}

#[derive(Debug, PartialEq)]
pub(crate) enum SearchStep {
    ParentOf(Bytes),
    Done(CommonAncestor),
}

impl AncestorSearch {
    /// Starts a search that makes at most `lookups` lookups to reach the previous head. It makes
    /// more only if it finds a fork.
    pub(crate) fn new(old: RecentHashes, new: RecentHashes, lookups: u64) -> Self {
        Self { old, new, lookups_left: lookups, has_forked: false, is_on_old: false }
    }

    pub(crate) fn step(&mut self) -> SearchStep {
        let (old, new) = (&self.old.hashes, &self.new.hashes);
        let shared_height = |(height, hash): (&u64, &Bytes)| {
            old.iter().rfind(|(_, known)| *known == hash).map(|(known_at, _)| *known_at.min(height))
        };
        if let Some(height) = new.iter().rev().find_map(shared_height) {
            return SearchStep::Done(CommonAncestor::At(height));
        }
        if !self.has_forked && new.keys().any(|number| old.contains_key(number)) {
            (self.has_forked, self.lookups_left) = (true, MAX_HASHES as u64);
        }
        let end = SearchStep::Done(if self.has_forked {
            CommonAncestor::NotFound
        } else {
            CommonAncestor::Unknown
        });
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
        SearchStep::ParentOf(if self.is_on_old { lowest_old.1 } else { lowest_new.1 }.clone())
    }

    /// Records the answer to the last step: the block's number and its parent's hash, if the server
    /// reported them.
    pub(crate) fn on_parent(&mut self, answer: Option<(u64, Bytes)>) {
        let chain = if self.is_on_old { &mut self.old } else { &mut self.new };
        if !answer.is_some_and(|(number, parent)| chain.add_parent(number, parent)) {
            self.lookups_left = 0;
        }
    }

    /// Returns the new head's hashes, together with the old hashes that are known to be on its
    /// chain.
    pub(crate) fn into_hashes(self, ancestor: CommonAncestor) -> RecentHashes {
        let Self { old, mut new, .. } = self;
        if let CommonAncestor::At(shared) = ancestor {
            new.hashes.extend(old.hashes.into_iter().take_while(|(number, _)| *number < shared));
        }
        while new.hashes.len() > MAX_HASHES {
            new.hashes.pop_first();
        }
        new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the hash of a block on the chain that diverged from the original chain at `fork`.
    fn hash(number: u64, fork: u64) -> Bytes {
        format!("0x{number:04x}{:04x}", if number < fork { 0 } else { fork }).parse().unwrap()
    }

    fn hashes(number: u64, fork: u64) -> RecentHashes {
        let head = Block::new(number, Some(hash(number, fork)));
        RecentHashes::at(&head, Some(&hash(number - 1, fork)), Some("Qm"))
    }

    /// Searches from block 100 of the original chain to a new head. Also returns the number of
    /// lookups.
    fn walk(head: u64, fork: u64, lookups: u64, knows_orphans: bool) -> (CommonAncestor, u64) {
        let mut walk = AncestorSearch::new(hashes(100, 0), hashes(head, fork), lookups);
        for made in 0.. {
            let asked = match walk.step() {
                SearchStep::Done(ancestor) => return (ancestor, made),
                SearchStep::ParentOf(hash) => hash.to_string(),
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
        assert_eq!(walk(101, 0, 0, true), (CommonAncestor::At(100), 0));
        assert_eq!(walk(105, 0, 4, true), (CommonAncestor::At(100), 4));
        assert_eq!(walk(105, 0, 3, true), (CommonAncestor::Unknown, 0));
    }

    #[test]
    fn a_fork_is_followed_down_both_chains() {
        assert_eq!(walk(100, 100, 0, false), (CommonAncestor::At(99), 0));
        assert_eq!(walk(101, 95, 0, true).0, CommonAncestor::At(94));
        assert_eq!(walk(101, 95, 0, false).0, CommonAncestor::NotFound);
        assert_eq!(walk(101, 10, 0, true), (CommonAncestor::NotFound, 64));
    }

    #[test]
    fn a_head_that_skips_a_number_is_no_fork() {
        let head = Block::new(102, Some(hash(102, 0)));
        let new = RecentHashes::at(&head, Some(&hash(100, 0)), Some("Qm"));
        let step = AncestorSearch::new(hashes(100, 0), new, 0).step();
        assert_eq!(step, SearchStep::Done(CommonAncestor::At(100)));
    }

    #[test]
    fn a_lower_head_is_new_only_if_it_is_of_another_chain() {
        let changes = [(100, 0), (99, 0), (99, 99), (100, 100), (101, 0)];
        let changes = changes.map(|(head, fork)| hashes(100, 0).change_to(&hashes(head, fork)));
        use HeadChange::{Behind, New, Same};
        assert_eq!(changes, [Same, Behind(100), New, New, New]);
    }
}

//! Links the heads that a read has seen to one another, by parent hash.
//!
//! graph-node resolves a block hash to a number, and then reads that number on whichever fork it is
//! on. To detect a change of fork, each request also asks for the server's head.
//!
//! Every new head starts a *branch*. A branch grows downwards as the client looks up one parent
//! after another, which is called a *walk*, and it merges into any branch that it meets. If only
//! one branch is left, all replies come from one fork. If two branches have different blocks at a
//! height that was read, the replies come from two forks.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::meta::Parent;
use crate::Block;
use crate::client::known_blocks::KnownBlocks;
use crate::scalar::Bytes;

#[derive(Debug)]
pub(super) struct Ancestry {
    /// The lowest and the highest block that rows were read at. Usually they are the same block.
    pub(super) lowest_read: u64,
    pub(super) highest_read: u64,
    /// Sorted by height.
    branches: Vec<Branch>,
    hashes: HashSet<Bytes>,
    /// Every block seen so far, with the heights at which it is the newest block of its chain. A
    /// block covers more than one height only on a chain that skips numbers.
    blocks: Vec<(RangeInclusive<u64>, Bytes)>,
    /// The lowest height at which two different blocks were seen.
    lowest_fork: Option<u64>,
}

/// The lowest known block of a branch.
#[derive(Debug)]
struct Branch {
    hash: Bytes,
    /// The block's number if that is known, and otherwise one less than its child's number. The two
    /// can differ, because some chains skip numbers.
    height: u64,
    lookup: Lookup,
    /// The head that the branch started from.
    head: Bytes,
}

/// The state of the lookup of a block's parent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lookup {
    Due,
    InFlight,
    /// The server does not know the block's hash.
    Refused,
    /// The server gives no parent for the block.
    Unanswerable,
    /// A reorg has moved the server to another fork, and the server has dropped the block.
    Reverted,
}

/// Whether the heads have been linked into one chain, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Linkage {
    OneChain,
    /// The heads disagree about a block that was read.
    TwoForks,
    /// More lookups can decide. They take at least this many sequential requests.
    Gap(u64),
    /// The walk cannot continue, and there was a reorg of unknown depth.
    BrokenByReorg,
    /// The walk cannot continue, because the server does not know an ancestor of its own head.
    AncestorRefused,
    /// The walk cannot continue, because the server gives no hash or no parent.
    NoParents,
}

impl Ancestry {
    pub(super) fn new(lowest_read: u64, highest_read: u64) -> Self {
        let (branches, hashes, blocks, lowest_fork) = Default::default();
        Self { lowest_read, highest_read, branches, hashes, blocks, lowest_fork }
    }

    pub(super) fn add_head(&mut self, number: u64, hash: &Bytes, parent: &Parent) {
        self.add_block(number, hash, hash.clone());
        self.extend(number, hash, parent);
    }

    /// Adds a block that is known to be on the only branch so far, without starting a new branch.
    pub(super) fn add_linked(&mut self, number: u64, hash: &Bytes) {
        self.note_heights(number, number, hash);
        self.hashes.insert(hash.clone());
    }

    /// Adds the answer to a lookup.
    pub(super) fn add_parent(&mut self, block: &Block, parent: &Parent) {
        let parent = if *parent == Parent::Unasked { &Parent::Unknown } else { parent };
        block.hash().into_iter().for_each(|hash| self.extend(block.number(), hash, parent));
    }

    /// Extends the branches with the parents that the client already knows, which costs no request.
    pub(super) fn follow(&mut self, known: &KnownBlocks) {
        let next = |branches: &[Branch], lowest_read| {
            let open = branches.iter().filter(|it| it.height > lowest_read);
            open.filter_map(|it| Some((it, known.number_and_parent(&it.hash)?)))
                .find(|(branch, (number, _))| *number <= branch.height)
                .map(|(branch, (number, parent))| (*number, branch.hash.clone(), parent.clone()))
        };
        while let Some((number, hash, parent)) = next(&self.branches, self.lowest_read) {
            self.extend(number, &hash, &Parent::Hash(parent));
        }
    }

    /// Returns the heights at which an RPC's blocks could link the branches without a walk.
    pub(super) fn branch_heights(&self) -> impl Iterator<Item = u64> {
        self.branches.iter().map(|it| it.height).chain([self.highest_read])
    }

    /// Compares the branches with `canonical`, the blocks that an RPC reports as being on the
    /// chain. `assumed` holds blocks that were read, but that no branch has been linked to.
    pub(super) fn on_canonical(&mut self, canonical: &[Block], assumed: &[Block]) {
        let hash_at = |height| canonical.iter().find(|it| it.number() == height)?.hash();
        let is_canonical = |branch: &Branch| hash_at(branch.height) == Some(&branch.hash);
        // If none of the branches is on the RPC's chain, the RPC's blocks prove nothing.
        let Some(highest) = self.branches.iter().rfind(|it| is_canonical(it)).map(|it| it.height)
        else {
            return;
        };
        if self.branches.iter().all(is_canonical) {
            self.branches.truncate(1);
        }
        let ancestors = canonical.iter().chain(assumed).filter(|it| it.number() <= highest);
        for (number, hash) in ancestors.filter_map(|it| Some((it.number(), it.hash()?))) {
            self.note_heights(number, number, hash);
        }
    }

    fn add_block(&mut self, height: u64, hash: &Bytes, head: Bytes) {
        self.note_heights(height, height, hash);
        if self.hashes.insert(hash.clone()) {
            self.branches.push(Branch { hash: hash.clone(), height, lookup: Lookup::Due, head });
        } else if let Some(branch) = self.branches.iter_mut().find(|it| it.hash == *hash) {
            branch.height = branch.height.min(height);
        }
        self.branches.sort_by_key(|it| it.height);
    }

    /// Extends the branch whose lowest block is `hash`, now known to have this number, down to that
    /// block's parent.
    fn extend(&mut self, number: u64, hash: &Bytes, parent: &Parent) {
        let Some(index) = self.branches.iter().position(|it| it.hash == *hash) else { return };
        let height = self.branches[index].height;
        if number > height {
            // The server claims that a parent is above its child. Following such a parent could
            // loop forever.
            self.branches[index].lookup = Lookup::Unanswerable;
            return;
        }
        self.note_heights(number, height, hash);
        self.branches[index].height = number;
        match parent {
            _ if number <= self.lowest_read => {}
            Parent::Unasked => {}
            Parent::Unknown => self.branches[index].lookup = Lookup::Unanswerable,
            Parent::Hash(parent) => {
                let Branch { head, .. } = self.branches.remove(index);
                self.add_block(number - 1, parent, head);
            }
        }
        self.branches.sort_by_key(|it| it.height);
    }

    /// Records that `hash` is the newest block of some chain at the heights `lowest..=highest`, and
    /// detects a fork if a different block was seen at any of them.
    fn note_heights(&mut self, lowest: u64, highest: u64, hash: &Bytes) {
        let others = self.blocks.iter().filter(|(heights, other)| {
            *heights.start() <= highest && *heights.end() >= lowest && other != hash
        });
        let forks = others.map(|(heights, _)| lowest.max(*heights.start()));
        self.lowest_fork = forks.chain(self.lowest_fork).min();
        let block = (lowest..=highest, hash.clone());
        if !self.blocks.contains(&block) {
            self.blocks.push(block);
        }
    }

    pub(super) fn linkage(&self) -> Linkage {
        let has = |lookup| self.branches.iter().any(|it| it.lookup == lookup);
        let open = self.branches_to_extend().filter(|(_, it)| it.is_open());
        let widest_gap = open.map(|(_, it)| self.gap_below(it)).max();
        // A branch that cannot be extended can be shown to be on another fork only by a higher
        // branch. So the walk is stuck if the highest branch is.
        let is_stuck = self.branches.last().is_some_and(|highest| !highest.is_open());
        match (self.branches.get(1), widest_gap) {
            _ if self.lowest_fork.is_some_and(|it| it <= self.highest_read) => Linkage::TwoForks,
            (None, _) => Linkage::OneChain,
            (_, Some(gap)) if !is_stuck => Linkage::Gap(gap),
            _ if self.lowest_fork.is_some() || has(Lookup::Reverted) => Linkage::BrokenByReorg,
            _ if has(Lookup::Refused) => Linkage::AncestorRefused,
            _ => Linkage::NoParents,
        }
    }

    /// Returns the branches that need extending, with their indexes. A branch that is lower than
    /// all others is skipped, because the others are extended down to it.
    fn branches_to_extend(&self) -> impl DoubleEndedIterator<Item = (usize, &Branch)> {
        let height = |index: usize| self.branches.get(index).map(|it| it.height);
        let all = self.branches.iter().enumerate().skip(usize::from(height(0) != height(1)));
        all.filter(|(_, it)| it.height > self.lowest_read)
    }

    /// Returns how many lookups it takes to extend a branch to the next known block below it.
    fn gap_below(&self, branch: &Branch) -> u64 {
        let heights = self.blocks.iter().map(|(heights, _)| *heights.end());
        heights.filter(|it| *it < branch.height).max().map_or(1, |lower| branch.height - lower)
    }

    /// Returns the heights and hashes of the blocks to look up, highest first, and marks those
    /// lookups as in flight. Gaps wider than `max_gap` are skipped.
    pub(super) fn take_lookups(&mut self, max_gap: u64, max_count: usize) -> Vec<(u64, Bytes)> {
        let is_due = |it: &Branch| it.lookup == Lookup::Due && self.gap_below(it) <= max_gap;
        let due = self.branches_to_extend().rev().filter(|(_, it)| is_due(it));
        let indexes: Vec<usize> = due.map(|(index, _)| index).take(max_count).collect();
        let take = |index: usize| {
            let branch = &mut self.branches[index];
            branch.lookup = Lookup::InFlight;
            (branch.height, branch.hash.clone())
        };
        indexes.into_iter().map(take).collect()
    }

    /// Returns the head of a branch whose lowest block matches `is_meant`, unless that block is the
    /// head itself.
    pub(super) fn head_above(&self, is_meant: impl Fn(&Bytes) -> bool) -> Option<&Bytes> {
        self.branches.iter().find(|it| is_meant(&it.hash) && it.head != it.hash).map(|it| &it.head)
    }

    /// Sets the state of the unanswered lookups whose hashes match `is_meant` to `outcome`.
    pub(super) fn end_lookups(&mut self, is_meant: impl Fn(&Bytes) -> bool, outcome: Lookup) {
        let in_flight = self.branches.iter_mut().filter(|it| it.lookup == Lookup::InFlight);
        in_flight.filter(|it| is_meant(&it.hash)).for_each(|it| it.lookup = outcome);
    }
}

impl Branch {
    fn is_open(&self) -> bool {
        matches!(self.lookup, Lookup::Due | Lookup::InFlight)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A chain that diverges from `MAIN` at `fork`, and has a block at every `step`th number.
    #[derive(Clone, Copy)]
    struct Chain {
        fork: u64,
        step: u64,
    }

    const MAIN: Chain = Chain { fork: 0, step: 1 };

    impl Chain {
        fn hash(self, number: u64) -> Bytes {
            let fork = if number < self.fork { 0 } else { self.fork };
            format!("0x{number:04x}{fork:04x}{:04x}", self.step).parse().unwrap()
        }

        fn parent(self, number: u64) -> Parent {
            Parent::Hash(self.hash(number - self.step))
        }
    }

    fn with_heads(pinned: u64, heads: &[(u64, Chain)]) -> Ancestry {
        let mut ancestry = Ancestry::new(pinned, pinned);
        for (number, chain) in heads {
            ancestry.add_head(*number, &chain.hash(*number), &chain.parent(*number));
        }
        ancestry
    }

    /// Looks up parents for as long as that helps, and counts the rounds. `knows` says which blocks
    /// the server has.
    fn walk(mut ancestry: Ancestry, knows: fn(u64, Chain) -> bool) -> (Linkage, u64) {
        let mut rounds = 0;
        while let Linkage::Gap(_) = ancestry.linkage() {
            rounds += 1;
            for (_, hash) in ancestry.take_lookups(u64::MAX, 16) {
                let text = hash.to_string();
                let [number, fork, step] =
                    [2..6, 6..10, 10..14].map(|it| u64::from_str_radix(&text[it], 16).unwrap());
                let chain = Chain { fork, step };
                if knows(number, chain) {
                    ancestry.add_parent(&Block::new(number, Some(hash)), &chain.parent(number));
                }
            }
            ancestry.end_lookups(|_| true, Lookup::Refused);
        }
        (ancestry.linkage(), rounds)
    }

    fn link(pinned: u64, heads: &[(u64, Chain)]) -> (Linkage, u64) {
        walk(with_heads(pinned, heads), |_, _| true)
    }

    #[test]
    fn a_head_that_moves_a_block_at_a_time_needs_no_lookup() {
        let heads = [100, 101, 101, 102, 100].map(|it| (it, MAIN));
        assert_eq!(link(100, &heads), (Linkage::OneChain, 0));
    }

    #[test]
    fn gaps_are_closed_side_by_side() {
        let heads = [100, 105, 110, 113].map(|it| (it, MAIN));
        assert_eq!(with_heads(100, &heads).linkage(), Linkage::Gap(4));
        assert_eq!(link(100, &heads), (Linkage::OneChain, 4));
    }

    #[test]
    fn only_a_fork_at_the_lowest_read_or_below_splits_a_read() {
        use Linkage::{OneChain, TwoForks};
        for (fork, expected) in [(95, TwoForks), (97, TwoForks), (98, OneChain), (100, OneChain)] {
            assert_eq!(
                link(97, &[(100, MAIN), (103, Chain { fork, ..MAIN })]).0,
                expected,
                "{fork}"
            );
        }
    }

    #[test]
    fn a_chain_that_comes_back_has_still_given_a_reply_from_another() {
        let heads = [(100, MAIN), (101, Chain { fork: 99, ..MAIN }), (102, MAIN)];
        assert_eq!(link(100, &heads).0, Linkage::TwoForks);
    }

    #[test]
    fn skipped_numbers_are_no_fork_and_hide_none() {
        let sparse = Chain { fork: 0, step: 3 };
        assert_eq!(link(99, &[(99, sparse), (102, sparse)]), (Linkage::OneChain, 0));
        assert_eq!(link(99, &[(99, sparse), (108, sparse)]), (Linkage::OneChain, 2));
        for (fork, expected) in [(99, Linkage::TwoForks), (102, Linkage::OneChain)] {
            // No block has the pinned number, so the read is at block 99.
            assert_eq!(link(100, &[(102, sparse), (108, Chain { fork, ..sparse })]).0, expected);
        }
    }

    #[test]
    fn a_walk_that_cannot_continue_says_whether_it_saw_a_reorg() {
        let reorged = with_heads(90, &[(100, MAIN), (104, Chain { fork: 95, ..MAIN })]);
        assert_eq!(walk(reorged, |_, chain| chain.fork > 0).0, Linkage::BrokenByReorg);
        let syncing = with_heads(100, &[(100, MAIN), (200, MAIN), (300, MAIN)]);
        assert_eq!(walk(syncing, |_, _| false), (Linkage::AncestorRefused, 1));
    }

    #[test]
    fn a_fork_between_two_blocks_that_were_read_splits_the_read() {
        let mut ancestry = with_heads(90, &[(100, MAIN), (103, Chain { fork: 95, ..MAIN })]);
        ancestry.highest_read = 97;
        assert_eq!(walk(ancestry, |_, _| true).0, Linkage::TwoForks);
    }

    #[test]
    fn known_parents_close_a_gap_for_nothing() {
        let mut known = KnownBlocks::default();
        for number in 101..110 {
            known.add_parent(&Block::new(number, Some(MAIN.hash(number))), &MAIN.hash(number - 1));
        }
        let mut ancestry = with_heads(100, &[(100, MAIN), (110, MAIN)]);
        ancestry.follow(&known);
        assert_eq!(ancestry.linkage(), Linkage::OneChain);
    }
}

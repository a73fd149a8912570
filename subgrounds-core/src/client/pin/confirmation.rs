//! Decides whether all of a read's rows come from one fork, and what to look up if that is not yet
//! known.
//!
//! A *walk* looks up one parent after another, to close a gap between two heads. A *round* is one
//! request of a walk, and can look up a parent in several gaps at once.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::time::{Duration, SystemTime};

use super::ancestry::{Ancestry, Linkage, Lookup};
use super::head_speed::HeadSpeed;
use super::meta::{Meta, Parent};
use crate::Block;
use crate::client::checkpoint::SeenHeads;
use crate::client::known_blocks::KnownBlocks;
use crate::scalar::Bytes;

/// The most sequential parent lookups that a read makes, unless the user sets a limit.
const LONGEST_WALK: u64 = 1000;
/// A walk is preferred to reading the rows again if it takes at most this many more requests than
/// the rows took.
const WALK_ALLOWANCE: u64 = 32;
/// No chain reorgs blocks this old, so a server whose head is this old is still syncing.
const SYNCING_AGE: Duration = Duration::from_secs(3600);
/// A server that is more than this many blocks behind its chain is still syncing.
const SYNCING_DISTANCE: u64 = 250;
/// If the head advances this far during a read, a server that keeps little history may have pruned
/// the read's block.
const PRUNING_ADVANCE: u64 = 16;

/// The block that a read is confirmed against, and the evidence so far.
#[derive(Debug)]
pub(crate) struct Confirmation {
    finality_depth: u64,
    ancestry: Ancestry,
    first_head: Block,
    highest_head: Block,
    /// The highest head as of the last time that all heads were linked.
    confirmed_head: Option<Block>,
    /// The first head that made the read's block final. All such heads agree on that block, so the
    /// later ones are not linked.
    final_head: Option<Block>,
    /// Final blocks that were read by hash. Only an RPC can tell whether they are on the chain.
    assumed: Vec<Block>,
    has_head_without_hash: bool,
    has_old_head: bool,
    head_speed: HeadSpeed,
    /// Whether the server gave the parent of some head. graph-node caches the blocks near the
    /// chain's head, so a server that is up to date does.
    has_cached_head: bool,
    /// Whether the server has refused the hash of the pinned block.
    has_refused_pin: bool,
    is_syncing: bool,
    /// The head at the last round of the current walk, and how many blocks it advanced in that
    /// round.
    head_at_last_lookup: Option<u64>,
    blocks_per_lookup: u64,
}

/// What a read may spend on confirming its block.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WalkBudget {
    /// The most rounds of lookups, or `None` to walk as far as necessary.
    pub(crate) max_rounds: Option<u64>,
    pub(crate) alternative: WalkAlternative,
    /// The number of requests that the read has made so far.
    pub(crate) requests: u64,
}

/// What the caller of a read can do instead of a long walk.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum WalkAlternative {
    #[default]
    Nothing,
    /// The caller has not handed over any rows yet, so a restart costs only the requests to read
    /// them again.
    ReadAgain,
    /// The caller can read at a final block instead.
    FinalBlock,
}

/// What to do next to confirm a read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ConfirmStep {
    Confirmed,
    /// Look up a parent in each gap that is at most this wide.
    LookUp {
        max_gap: u64,
    },
    /// The rows come from two forks, or may do.
    Reorged,
    /// Reading the rows again takes fewer requests than the walk.
    ReadAgain,
    /// The head advances so fast that the block would be final, and perhaps pruned, before the walk
    /// ends.
    ChainTooFast,
    /// The gap is longer than the longest walk that the client makes.
    GapTooLong,
    /// The gap is longer than the user's `confirm_blocks`.
    OverLimit,
    ServerCannotTell,
}

/// Whether a block is at least `finality_depth` below the head, and so is assumed safe from reorgs.
pub(crate) fn is_final(number: u64, head: u64, finality_depth: u64) -> bool {
    head.checked_sub(number).is_some_and(|depth| depth >= finality_depth)
}

impl Confirmation {
    /// Starts to confirm rows that were read at these heights. `first_head` is the server's head at
    /// the time of the first rows.
    pub(super) fn new(
        heights: RangeInclusive<u64>,
        finality_depth: u64,
        first_head: &Block,
    ) -> Self {
        let mut confirmation = Self {
            finality_depth,
            ancestry: Ancestry::new(*heights.start(), *heights.end()),
            first_head: first_head.clone(),
            highest_head: first_head.clone(),
            confirmed_head: None,
            final_head: None,
            assumed: Vec::new(),
            has_head_without_hash: false,
            has_old_head: false,
            head_speed: HeadSpeed::default(),
            has_cached_head: false,
            has_refused_pin: false,
            is_syncing: false,
            head_at_last_lookup: None,
            blocks_per_lookup: 0,
        };
        confirmation.link(first_head, &Parent::Unasked);
        confirmation
    }

    /// Records that some rows were read at this block, in addition to the pinned block.
    pub(super) fn add_height(&mut self, number: u64) {
        let Ancestry { lowest_read, highest_read, .. } = &mut self.ancestry;
        (*lowest_read, *highest_read) = (number.min(*lowest_read), number.max(*highest_read));
        self.final_head.take_if(|head| !is_final(number, head.number(), self.finality_depth));
    }

    /// Requires the heads to descend from this exact block, and not just to agree with each other.
    ///
    /// Below the finality depth a hash stands only for its number, because there would be no bound
    /// on the length of the walk.
    pub(super) fn require_ancestor(&mut self, block: &Block, known: &KnownBlocks) {
        let is_deep = is_final(block.number(), self.first_head.number(), self.finality_depth);
        if let Some(hash) = block.hash().filter(|hash| !is_deep || known.is_disputed(hash)) {
            self.ancestry.add_head(block.number(), hash, &Parent::Unasked);
        } else if block.hash().is_some() {
            self.assumed.push(block.clone());
        }
    }

    /// Returns the heights at which an RPC's blocks could confirm the read. `is_confirmed` says
    /// whether the read is already confirmed without a walk.
    pub(super) fn heights_for_rpc(&self, is_confirmed: bool) -> BTreeSet<u64> {
        if self.has_head_without_hash || (is_confirmed && self.assumed.is_empty()) {
            return BTreeSet::new();
        }
        self.ancestry.branch_heights().chain(self.assumed.iter().map(Block::number)).collect()
    }

    /// Records the RPC's blocks at the heights that `heights_for_rpc` returned.
    pub(crate) fn on_canonical(&mut self, canonical: &[Block]) {
        self.ancestry.on_canonical(canonical, &std::mem::take(&mut self.assumed));
    }

    /// Adds a head that an earlier read has confirmed, so that a walk can end at that head.
    pub(super) fn resume_from(&mut self, head: &Block) {
        head.hash().into_iter().for_each(|hash| self.ancestry.add_linked(head.number(), hash));
        self.link(head, &Parent::Unasked);
        self.confirmed_head = Some(head.clone());
    }

    /// Adds a head that was reported with some rows, or by a separate request during the read.
    pub(super) fn add_head(&mut self, head: &Meta, now: SystemTime) {
        self.note_age(&head.block, now);
        self.head_speed.on_head(head.block.number(), now);
        self.has_cached_head |= head.parent != Parent::Unknown;
        self.head_at_last_lookup = None;
        self.link(&head.block, &head.parent);
    }

    /// Records the head that a round of lookups reported. No rows came with this head, so it does
    /// not have to be linked.
    pub(super) fn note_head_at_lookup(&mut self, head: u64) {
        if let Some(last) = self.head_at_last_lookup.replace(head) {
            self.blocks_per_lookup = head.saturating_sub(last);
        }
    }

    /// Records that the server has refused the hash of the pinned block.
    pub(super) fn note_refused_pin(&mut self) {
        self.has_refused_pin = true;
    }

    /// Records that a reply did not report its head.
    pub(super) fn add_unknown_head(&mut self) {
        self.has_head_without_hash |= !self.was_final_from_the_start();
    }

    pub(super) fn add_parent(&mut self, answer: &Meta, now: SystemTime) {
        self.note_age(&answer.block, now);
        self.ancestry.add_parent(&answer.block, &answer.parent);
    }

    pub(crate) fn follow(&mut self, known: &KnownBlocks) {
        self.ancestry.follow(known);
        if self.linkage() == Linkage::OneChain {
            self.confirmed_head =
                Some(self.final_head.as_ref().unwrap_or(&self.highest_head).clone());
        }
    }

    fn note_age(&mut self, block: &Block, now: SystemTime) {
        // An old block below the rows' block comes from an indexer that lags, and says nothing
        // about the age of the rows.
        self.has_old_head |= block.number() >= self.ancestry.highest_read
            && block.age_at(now).is_some_and(|age| age > SYNCING_AGE);
    }

    fn link(&mut self, head: &Block, parent: &Parent) {
        let number = head.number();
        if number > self.highest_head.number() {
            self.highest_head = head.clone();
        }
        let is_final = is_final(self.ancestry.highest_read, number, self.finality_depth);
        let is_redundant = is_final && self.final_head.as_ref().is_some_and(|it| it != head);
        if number < self.ancestry.lowest_read || is_redundant {
            return;
        }
        if is_final {
            self.final_head = Some(head.clone());
        }
        match head.hash() {
            Some(hash) => self.ancestry.add_head(number, hash, parent),
            None => self.add_unknown_head(),
        }
    }

    fn was_final_from_the_start(&self) -> bool {
        is_final(self.ancestry.highest_read, self.first_head.number(), self.finality_depth)
    }

    fn linkage(&self) -> Linkage {
        match self.ancestry.linkage() {
            Linkage::OneChain if self.has_head_without_hash => Linkage::NoParents,
            linkage => linkage,
        }
    }

    pub(crate) fn is_confirmed(&self) -> bool {
        self.is_syncing || self.linkage() == Linkage::OneChain
    }

    pub(super) fn has_two_forks(&self) -> bool {
        self.linkage() == Linkage::TwoForks
    }

    /// Whether the block has become final.
    pub(crate) fn needs_no_more_heads(&self) -> bool {
        self.is_syncing || self.final_head.is_some()
    }

    pub(super) fn seen_heads(&self) -> SeenHeads {
        SeenHeads { first: self.first_head.clone(), confirmed: self.confirmed_head.clone() }
    }

    /// Returns how many blocks the head has advanced since the first rows arrived.
    pub(crate) fn advance(&self) -> u64 {
        self.highest_head.number().saturating_sub(self.first_head.number())
    }

    /// Whether a server may have pruned this block while a request for its rows was running.
    ///
    /// graph-node keeps more blocks than it can revert, so only a deep block is at risk. The
    /// threshold is half the finality depth, to allow for the blocks that arrived while the last
    /// request ran.
    pub(super) fn may_be_pruned(&self, number: u64, replies: u64) -> bool {
        // On a subgraph that has stopped, such as a local one, a read of one request should not
        // cost a second request. A subgraph that is still syncing looks the same, so such a read
        // goes unchecked there too.
        if replies <= 1 && self.has_old_head {
            return false;
        }
        let depth = self.highest_head.number().saturating_sub(number);
        depth > self.finality_depth / 2 || self.advance() >= PRUNING_ADVANCE
    }

    /// Decides the next step, after `rounds` rounds of lookups.
    pub(crate) fn next_step(&mut self, rounds: u64, budget: WalkBudget) -> ConfirmStep {
        let longest_walk = LONGEST_WALK.max(self.finality_depth);
        let syncing_distance = SYNCING_DISTANCE.max(self.finality_depth);
        let was_far_behind = self.head_speed.blocks_behind() > syncing_distance;
        let is_outrun = |gap: u64| {
            budget.alternative == WalkAlternative::FinalBlock
                && gap.saturating_mul(self.blocks_per_lookup) > self.finality_depth
        };
        match (self.linkage(), budget.max_rounds) {
            (Linkage::TwoForks | Linkage::BrokenByReorg, _) => ConfirmStep::Reorged,
            _ if self.is_confirmed() => ConfirmStep::Confirmed,
            _ if self.has_head_without_hash => ConfirmStep::ServerCannotTell,
            (Linkage::Gap(_), Some(max)) if rounds >= max => ConfirmStep::OverLimit,
            (Linkage::Gap(_), Some(max)) => ConfirmStep::LookUp { max_gap: max - rounds },
            (Linkage::Gap(gap), None) if is_outrun(gap) => ConfirmStep::ChainTooFast,
            // The first round shows whether the server knows the blocks in the gap at all.
            (Linkage::Gap(_), None) if rounds == 0 => ConfirmStep::LookUp { max_gap: u64::MAX },
            (Linkage::Gap(gap), None) => match budget.alternative {
                WalkAlternative::ReadAgain
                    if gap > budget.requests.saturating_add(WALK_ALLOWANCE) =>
                {
                    ConfirmStep::ReadAgain
                }
                _ if self.has_old_head && self.advance() > longest_walk => self.accept_as_syncing(),
                _ if gap.max(rounds) > longest_walk => ConfirmStep::GapTooLong,
                _ => ConfirmStep::LookUp { max_gap: u64::MAX },
            },
            // A node that is syncing skips blocks, and does not cache them. But it does cache the
            // blocks that were its head, so a node that has lost the pinned block had a reorg.
            (Linkage::AncestorRefused, _)
                if was_far_behind || (self.has_old_head && !self.has_refused_pin) =>
            {
                self.accept_as_syncing()
            }
            _ if was_far_behind && !self.has_cached_head => self.accept_as_syncing(),
            _ if self.has_old_head && self.advance() > syncing_distance => self.accept_as_syncing(),
            _ => ConfirmStep::ServerCannotTell,
        }
    }

    /// Confirms the read on the assumption that the server is still syncing, so that its blocks are
    /// final. This is the last resort, because a development chain can have any timestamps and
    /// still reorg.
    fn accept_as_syncing(&mut self) -> ConfirmStep {
        self.is_syncing = true;
        ConfirmStep::Confirmed
    }

    /// Returns the heights and hashes of the blocks to look up now.
    pub(crate) fn take_lookups(&mut self, max_gap: u64, max_count: usize) -> Vec<(u64, Bytes)> {
        if self.is_syncing { Vec::new() } else { self.ancestry.take_lookups(max_gap, max_count) }
    }

    /// Like `take_lookups`, for lookups to add to a request that is being sent anyway.
    pub(super) fn take_free_lookups(&mut self, max_count: usize) -> Vec<(u64, Bytes)> {
        self.take_lookups(LONGEST_WALK, max_count)
    }

    pub(crate) fn head_above(&self, is_meant: impl Fn(&Bytes) -> bool) -> Option<Bytes> {
        self.ancestry.head_above(is_meant).cloned()
    }

    pub(crate) fn end_lookups(&mut self, is_meant: impl Fn(&Bytes) -> bool, outcome: Lookup) {
        self.ancestry.end_lookups(is_meant, outcome);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: u64 = 1_000_000;
    const DEFAULT: WalkBudget =
        WalkBudget { max_rounds: None, alternative: WalkAlternative::Nothing, requests: 5 };

    fn hash(number: u64) -> Bytes {
        format!("0x{number:08x}").parse().unwrap()
    }

    /// Returns the confirmation of a read at block 100 that saw these heads, each `age` seconds
    /// old.
    fn seeing(heads: &[u64], age: u64) -> Confirmation {
        let block = |number| Block::new(number, Some(hash(number))).with_timestamp(Some(NOW - age));
        let mut confirmation = Confirmation::new(100..=100, 250, &block(heads[0]));
        for &number in heads {
            let parent = Parent::Hash(hash(number - 1));
            let head = Meta { block: block(number), deployment: None, parent };
            confirmation.add_head(&head, SystemTime::UNIX_EPOCH + Duration::from_secs(NOW));
        }
        confirmation
    }

    #[test]
    fn a_gap_is_walked_unless_something_else_is_cheaper() {
        let (walk, old) = (ConfirmStep::LookUp { max_gap: u64::MAX }, 86_400);
        let rereading = WalkBudget { alternative: WalkAlternative::ReadAgain, ..DEFAULT };
        let limited = WalkBudget { max_rounds: Some(8), ..rereading };
        for (head, age, budget, expected) in [
            (101, 0, DEFAULT, ConfirmStep::Confirmed),
            (130, 0, rereading, walk),
            (200, 0, rereading, ConfirmStep::ReadAgain),
            (900, 0, DEFAULT, walk),
            (900, old, DEFAULT, walk),
            (9000, 0, DEFAULT, ConfirmStep::GapTooLong),
            (9000, old, DEFAULT, ConfirmStep::Confirmed),
            (108, 0, limited, ConfirmStep::LookUp { max_gap: 7 }),
            (9000, old, WalkBudget { max_rounds: Some(1), ..limited }, ConfirmStep::OverLimit),
        ] {
            assert_eq!(
                seeing(&[100, head], age).next_step(1, budget),
                expected,
                "{head} {budget:?}"
            );
        }
    }

    #[test]
    fn a_mirror_gives_up_a_walk_that_the_chain_outruns() {
        let budget = WalkBudget { alternative: WalkAlternative::FinalBlock, ..DEFAULT };
        for (blocks_per_lookup, is_outrun) in [(3, false), (30, true)] {
            let mut confirmation = seeing(&[100, 130], 0);
            [200, 200 + blocks_per_lookup]
                .into_iter()
                .for_each(|it| confirmation.note_head_at_lookup(it));
            assert_eq!(confirmation.next_step(2, budget) == ConfirmStep::ChainTooFast, is_outrun);
        }
    }

    #[test]
    fn a_refused_ancestor_is_harmless_only_if_the_head_is_old_or_far_ahead() {
        use ConfirmStep::{Confirmed, ServerCannotTell};
        for (head, age, expected) in
            [(120, 86_400, Confirmed), (900, 5, Confirmed), (120, 5, ServerCannotTell)]
        {
            let mut confirmation = seeing(&[100, head], age);
            confirmation.take_lookups(u64::MAX, 1);
            confirmation.end_lookups(|_| true, Lookup::Refused);
            assert_eq!(confirmation.next_step(1, DEFAULT), expected);
        }
    }

    #[test]
    fn a_long_read_on_a_fast_chain_does_not_make_the_server_look_like_it_is_syncing() {
        use ConfirmStep::{Confirmed, ServerCannotTell};
        // The head advances 800 blocks, which takes Arbitrum 200 seconds.
        for (seconds, expected) in [(200, ServerCannotTell), (2, Confirmed)] {
            for has_parents in [false, true] {
                let block = |number| Block::new(number, Some(hash(number)));
                let mut confirmation = Confirmation::new(100..=100, 250, &block(100));
                for (number, second) in [(100, 0), (900, seconds)] {
                    let parent =
                        if has_parents { Parent::Hash(hash(number - 1)) } else { Parent::Unknown };
                    let head = Meta { block: block(number), deployment: None, parent };
                    let now = SystemTime::UNIX_EPOCH + Duration::from_secs(second);
                    confirmation.add_head(&head, now);
                }
                confirmation.take_lookups(u64::MAX, 1);
                confirmation.end_lookups(|_| true, Lookup::Refused);
                assert_eq!(confirmation.next_step(1, DEFAULT), expected, "{has_parents}");
            }
        }
    }

    #[test]
    fn heads_above_the_finality_depth_agree_on_the_block() {
        assert!(seeing(&[350, 900, 700], 0).is_confirmed());
        assert!(!seeing(&[349, 900], 0).is_confirmed());
    }
}

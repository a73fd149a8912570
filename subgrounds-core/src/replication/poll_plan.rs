//! Plans a poll: the block since which it reads changes, and how it looks for deletions.
//!
//! The block is chosen by cost. There are few changes since the last poll, but the client must then
//! prove that the new head descends from the previous head, which takes one request for each block
//! between them. Reading the changes since the finalized block needs no proof, but returns more
//! rows.

use super::id_range::{DeletionCheck, RangeSizes};
use super::list::TrackedList;
use super::poll_request::pages_in_one_request;
use super::recent_hashes::CommonAncestor;
use super::replica::{Head, Policy, Replica};
use super::state::{ChainPosition, ListState, UnchangedSince};

/// Reading this many extra rows costs about as much as one parent lookup, which is a billed request
/// and a round trip.
const ROWS_PER_LOOKUP: u64 = 1500;
/// This many parent lookups are always worth making to avoid reading every row.
const LOOKUPS_BEFORE_RELOAD: u64 = 8;
const MAX_LOOKUPS: u64 = 1000;

/// The block after which a poll asks for written rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Since {
    /// The replica's current block, provided that at most `lookups` parent lookups prove it to be
    /// an ancestor of the new head.
    LastPoll {
        lookups: u64,
    },
    Finalized,
    /// Every list is read in full.
    Nothing,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PollPlan {
    pub(crate) since: Since,
    /// A final block to read instead of the client's own block.
    pub(crate) held_back_at: Option<u64>,
    /// The newest block that is known to be final.
    pub(crate) final_block: u64,
    /// Whether the poll also makes `final_block` the new finalized block.
    pub(crate) moves_finalized: bool,
    /// About how many blocks the head has moved.
    pub(crate) gap: u64,
}

/// Whether the block since which a poll reads changes is still on the chain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SinceCheck {
    OnChain,
    /// The last poll's block may have been orphaned, but the finalized block is still on the chain.
    NotADescendant,
    /// A reorg may have replaced a block that was taken to be final.
    DeepReorg,
}

/// The choices that earlier attempts of this update have ruled out.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct RuledOut {
    pub(super) last_poll: bool,
    pub(super) moving_finalized: bool,
}

impl PollPlan {
    /// Plans a poll. If `head` is `None`, the gap to the new head is estimated from the recent
    /// polls.
    pub(super) fn new(
        replica: &Replica,
        head: Option<&Head>,
        ruled_out: RuledOut,
        policy: &Policy,
    ) -> Self {
        let (position, history) = (&replica.state.position, &replica.history);
        let last_head = position.hashes.head().unwrap_or(0);
        let (number, target, gap, lookups) = match head {
            Some(head) => (
                head.number(),
                head.target,
                head.number().saturating_sub(last_head),
                position.hashes.lookups_to(&head.hashes),
            ),
            None => {
                let gap = history.expected_gap();
                (last_head, position.block, gap, position.hashes.has_hashes().then_some(gap - 1))
            }
        };
        let is_at_last_poll = replica.state.is_complete() && !replica.is_mixed;
        let lookups = lookups.filter(|_| is_at_last_poll && !ruled_out.last_poll);
        let since = choose_since(replica, lookups, policy);

        // Moving the finalized block means reading the rows written between the old block and the
        // new. So it moves only when it would advance by more than a quarter of the finality depth,
        // and never in the long poll that follows a load.
        let final_block = history.final_blocks.newest(number, target, policy);
        let gain = position.finalized.map_or(0, |old| final_block.saturating_sub(old));
        let moves_finalized = gain > history.final_blocks.depth(number, policy) / 4
            && since != Since::Nothing
            && replica.state.load.is_none()
            && !ruled_out.moving_finalized;
        Self { since, held_back_at: None, final_block, moves_finalized, gap }
    }

    /// Whether to send the poll without first checking that the head has moved. A poll of several
    /// requests is worth that risk only on a chain so fast that the head has surely moved.
    pub(super) fn can_skip_head(&self, replica: &Replica, policy: &Policy) -> bool {
        let depth = replica.history.final_blocks.depth(replica.state.position.block, policy);
        // `final_block` was computed from the previous head, so a server that keeps little history
        // may have pruned it by now.
        let may_be_pruned =
            self.moves_finalized && depth < policy.finality_depth && self.gap > depth / 2;
        let is_one_request = extra_cost(replica, self.since, self.gap, policy) == 0;
        !may_be_pruned && (is_one_request || replica.history.is_chain_fast)
    }

    /// Chooses how the poll's first request checks each list for deletions. A list has `None` if it
    /// needs no check, or if its check is left to later requests.
    pub(crate) fn deletion_checks(
        &self,
        replica: &Replica,
        lists: &[TrackedList],
        sizes: RangeSizes,
    ) -> Vec<Option<DeletionCheck>> {
        let (position, history) = (&replica.state.position, &replica.history);
        // After a long load, count in a later request. The new rows often outgrow the ranges, and
        // building the ranges now would mean waiting for the store to write the load's last rows.
        let rows: u64 = history.lists.iter().filter_map(|it| it.rows).sum();
        let is_after_long_load =
            replica.state.load.is_some() && sizes.is_worth_probing(rows as usize / sizes.longest());
        let check = |(index, list): (usize, &TrackedList)| {
            let state = &position.lists[index];
            let is_read_in_full = self.since.of(state, position).is_none();
            // An immutable list loses rows only in a reorg, and its count of recent rows then
            // reveals the loss.
            let may_lose_rows = !list.is_immutable
                || (self.since == Since::Finalized && state.recent_rows.is_none());
            if is_after_long_load || is_read_in_full || !may_lose_rows {
                return None;
            }
            sizes.deletion_check(&history.lists[index], history.is_chain_fast)
        };
        lists.iter().enumerate().map(check).collect()
    }
}

/// Chooses the cheapest `Since`. `lookups` is the number of parent lookups needed to prove that the
/// new head descends from the previous head.
fn choose_since(replica: &Replica, lookups: Option<u64>, policy: &Policy) -> Since {
    let position = &replica.state.position;
    let is_any_tracked = position.lists.iter().any(|it| it.unchanged_since().is_some());
    let fallback = if replica.can_read_changes() { Since::Finalized } else { Since::Nothing };
    let cost = extra_cost(replica, fallback, 0, policy);
    let worth = match fallback {
        Since::Nothing => cost.max(LOOKUPS_BEFORE_RELOAD),
        _ => cost,
    };
    let worth = worth.min(policy.confirm_blocks.unwrap_or(MAX_LOOKUPS));
    // Allow at least one lookup: if the gap is one block longer than expected, that lookup costs no
    // more than a second poll would.
    let last_poll = Since::LastPoll { lookups: worth.max(1) };
    match lookups {
        Some(lookups) if lookups <= worth && is_any_tracked => last_poll,
        _ => fallback,
    }
}

impl Since {
    /// Returns the block after which to ask for a list's written rows, or `None` if the list must
    /// be read in full.
    pub(crate) fn of(self, list: &ListState, position: &ChainPosition) -> Option<u64> {
        let UnchangedSince { block: earliest, .. } = list.unchanged_since()?;
        match self {
            Self::LastPoll { .. } => Some(position.block),
            Self::Finalized => position.finalized.filter(|it| it >= earliest),
            Self::Nothing => None,
        }
    }

    /// Checks that a poll at `block` can read the changes since this block. `ancestor` is the
    /// common ancestor of the poll's head and the previous head.
    pub(crate) fn check(
        self,
        ancestor: CommonAncestor,
        position: &ChainPosition,
        block: u64,
        finality_depth: u64,
    ) -> SinceCheck {
        // A load can read rows at final blocks above the finalized block, and records no dirty rows
        // for the blocks in between. So a reorg of any final block needs a reload.
        let last_head = position.hashes.head().unwrap_or(0);
        let final_block = last_head.saturating_sub(finality_depth).min(position.block);
        match ancestor {
            CommonAncestor::At(shared) if shared < final_block => SinceCheck::DeepReorg,
            _ if self.is_ancestor(ancestor, position, block) => SinceCheck::OnChain,
            _ if Self::Finalized.is_ancestor(ancestor, position, block) => {
                SinceCheck::NotADescendant
            }
            _ => SinceCheck::DeepReorg,
        }
    }

    /// Whether this block is `block` or one of its ancestors.
    fn is_ancestor(self, ancestor: CommonAncestor, position: &ChainPosition, block: u64) -> bool {
        match (self, ancestor) {
            (Self::Nothing, _) => true,
            (Self::LastPoll { .. }, CommonAncestor::At(shared)) => {
                position.block <= shared.min(block)
            }
            (Self::Finalized, CommonAncestor::At(shared)) => {
                position.finalized <= Some(shared.min(block))
            }
            (Self::Finalized, CommonAncestor::Unknown) => position.finalized <= Some(block),
            (Self::LastPoll { .. }, _) | (_, CommonAncestor::NotFound) => false,
        }
    }

    /// Estimates how many written rows a poll will find in a list, after the head has advanced
    /// `gap` blocks.
    pub(super) fn expected_rows(self, list: &ListState, position: &ChainPosition, gap: u64) -> u64 {
        let blocks = position.block.saturating_sub(position.finalized.unwrap_or(0)).max(1);
        let recent = list.estimated_recent_rows();
        let in_gap = recent.saturating_mul(gap) / blocks;
        if self == Self::Finalized { recent.saturating_add(in_gap) } else { in_gap }
    }
}

/// Returns the cost of the rows that do not fit in a poll's first request, measured in parent
/// lookups.
fn extra_cost(replica: &Replica, since: Since, gap: u64, policy: &Policy) -> u64 {
    let (position, page) = (&replica.state.position, u64::from(policy.limits.first()));
    let (mut rows, mut has_long_reread) = (0u64, false);
    for (list, history) in position.lists.iter().zip(&replica.history.lists) {
        let is_reread = since.of(list, position).is_none();
        let expected = match is_reread {
            true => history.rows.unwrap_or(page),
            false => since.expected_rows(list, position, gap),
        };
        rows = rows.saturating_add(expected);
        has_long_reread |= is_reread && expected >= page;
    }
    // Reserve a fifth of the request, in case there are more writes than usual.
    let capacity = page * pages_in_one_request(policy.limits) * 4 / 5;
    // A list that is read in full keeps its own order, so its pages cannot all go in one request.
    let in_first_request = if has_long_reread { 0 } else { capacity };
    rows.saturating_sub(in_first_request).div_ceil(ROWS_PER_LOOKUP.min(capacity.max(1)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Block;
    use crate::replication::RecentHashes;

    #[test]
    fn the_depth_of_a_reorg_decides_which_changes_can_be_read() {
        use CommonAncestor::{At, NotFound, Unknown};
        use SinceCheck::{DeepReorg, NotADescendant, OnChain};
        // The rows are at block 1000. Block 750 is final, and the finalized block lags behind it.
        let hashes = RecentHashes::at(&Block::new(1000, None), None, None);
        let position =
            ChainPosition { block: 1000, hashes, finalized: Some(700), ..Default::default() };
        for (ancestor, block, since_last_poll, since_finalized) in [
            (At(1000), 1001, OnChain, OnChain),
            (At(1000), 999, NotADescendant, OnChain),
            (At(999), 1001, NotADescendant, OnChain),
            (At(750), 1001, NotADescendant, OnChain),
            (At(749), 1001, DeepReorg, DeepReorg),
            (Unknown, 1001, NotADescendant, OnChain),
            (Unknown, 699, DeepReorg, DeepReorg),
            (NotFound, 1001, DeepReorg, DeepReorg),
        ] {
            let checks = [Since::LastPoll { lookups: 1 }, Since::Finalized]
                .map(|since| since.check(ancestor, &position, block, 250));
            assert_eq!(checks, [since_last_poll, since_finalized], "{ancestor:?}, at {block}");
        }
    }
}

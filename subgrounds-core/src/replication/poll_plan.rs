//! Chooses the block that a poll reads changes since, by what each choice would cost.
//!
//! Changes since the last poll are few, but the new head must then be proved to descend from the
//! last one, at one request for each block between them. Changes since the finalized block need no
//! proof, but there are more of them.

use super::poll_request::pages_in_one_request;
use super::recent_hashes::CommonAncestor;
use super::replica::{Head, Policy, Replica};
use super::state::{ChainPosition, ListState, UnchangedSince};

/// Reading so many more rows costs about what one parent lookup does, which is a billed request and
/// a round trip.
const ROWS_PER_LOOKUP: u64 = 1500;
/// The parent lookups that are always worth making to avoid reading every row.
const LOOKUPS_BEFORE_RELOAD: u64 = 8;
const MAX_LOOKUPS: u64 = 1000;

/// The block after which a poll asks for written rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Since {
    /// The replica's own block, if at most so many parent lookups prove it to be an ancestor.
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
    /// A block to read in place of the client's own.
    pub(crate) held_back_at: Option<u64>,
    /// The newest block that is known to be final.
    pub(crate) final_block: u64,
    /// Whether the poll also makes that the finalized block.
    pub(crate) moves_finalized: bool,
    /// About how many blocks the head has moved.
    pub(crate) gap: u64,
}

/// What earlier attempts of this update have ruled out.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct RuledOut {
    pub(super) last_poll: bool,
    pub(super) moving_finalized: bool,
}

impl PollPlan {
    /// Without a head, the plan goes by the recent polls.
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

        // A move reads the rows that were written between the two blocks. So it waits until it
        // gains a quarter of the depth, and the long poll after a load does not make one.
        let final_block = history.final_blocks.newest(number, target, policy);
        let gain = position.finalized.map_or(0, |old| final_block.saturating_sub(old));
        let moves_finalized = gain > history.final_blocks.depth(number, policy) / 4
            && since != Since::Nothing
            && replica.state.load.is_none()
            && !ruled_out.moving_finalized;
        Self { since, held_back_at: None, final_block, moves_finalized, gap }
    }

    /// Whether the poll is worth sending before the head is known to have moved. One of several
    /// requests is only on a chain so fast that it surely has.
    pub(super) fn can_skip_head(&self, replica: &Replica, policy: &Policy) -> bool {
        let depth = replica.history.final_blocks.depth(replica.state.position.block, policy);
        // The final block goes by the last head, and a server with a short history may prune it.
        let may_be_pruned =
            self.moves_finalized && depth < policy.finality_depth && self.gap > depth / 2;
        let is_one_request = extra_cost(replica, self.since, self.gap, policy) == 0;
        !may_be_pruned && (is_one_request || replica.history.is_chain_fast)
    }
}

/// `lookups` is what it would take to prove that the head descends from the last one.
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
    // If the gap is one block longer than expected, a lookup costs no more than a second poll.
    let last_poll = Since::LastPoll { lookups: worth.max(1) };
    match lookups {
        Some(lookups) if lookups <= worth && is_any_tracked => last_poll,
        _ => fallback,
    }
}

impl Since {
    /// The block after which to ask for a list's written rows. `None` if it must be read in full.
    pub(crate) fn of(self, list: &ListState, position: &ChainPosition) -> Option<u64> {
        let UnchangedSince { block: earliest, .. } = list.unchanged_since()?;
        match self {
            Self::LastPoll { .. } => Some(position.block),
            Self::Finalized => position.finalized.filter(|it| it >= earliest),
            Self::Nothing => None,
        }
    }

    /// Whether the block that changes are read since is on the chain of a poll at `block`.
    pub(crate) fn holds(
        self,
        ancestor: CommonAncestor,
        position: &ChainPosition,
        block: u64,
    ) -> bool {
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

    /// About how many of a list's rows a poll finds written, after a gap of so many blocks.
    pub(super) fn expected_rows(self, list: &ListState, position: &ChainPosition, gap: u64) -> u64 {
        let blocks = position.block.saturating_sub(position.finalized.unwrap_or(0)).max(1);
        let recent = list.estimated_recent_rows();
        let in_gap = recent.saturating_mul(gap) / blocks;
        if self == Self::Finalized { recent.saturating_add(in_gap) } else { in_gap }
    }
}

/// What the rows that do not fit in a poll's first request cost, in parent lookups.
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
    // A fifth of the request is left for more writes than usual.
    let capacity = page * pages_in_one_request(policy.limits) * 4 / 5;
    // The pages of a list in its own order cannot be asked for side by side.
    let in_first_request = if has_long_reread { 0 } else { capacity };
    rows.saturating_sub(in_first_request).div_ceil(ROWS_PER_LOOKUP.min(capacity.max(1)))
}

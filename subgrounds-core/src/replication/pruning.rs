//! The rule for a pruned block.
//!
//! 1. Go on at a later final block: the earliest that the server still has, and after repeated
//!    losses, the middle of its history.
//! 2. If a poll lost its block midway, there were too many changes to read at one block. Read them
//!    in a load pass first, which can move from block to block.
//! 3. Give up if no block lasts for one request, or if the changes left to read stop shrinking.

use super::replica::{Head, Policy, Target};
use crate::{Error, ErrorKind};

/// Blocks in a row that are pruned almost at once, before the depth is lowered.
const QUICK_LOSSES: u32 = 2;
/// A lowered depth is tried afresh after so many times `finality_depth` blocks.
const DEPTHS_TO_REMEMBER: u64 = 8;
/// Blocks in a row that give no row and show no shorter history, before giving up.
const FRUITLESS_BLOCKS: u32 = 8;
/// How often the changes left to read may fail to shrink, before giving up.
const STALLS: u32 = 4;

/// A block that the server has refused as pruned.
#[derive(Clone, Debug)]
pub(crate) struct PrunedBlock {
    pub(crate) error: Error,
    /// The earliest block that the server may still have.
    pub(crate) earliest: u64,
    /// The rows that were read at it. `None` if it gave no reply at all.
    pub(crate) rows_read: Option<u64>,
    /// The ids that a poll had still to check for deletions.
    pub(crate) unchecked_ids: u64,
}

/// Chooses blocks that no reorg can reach, and that the server still has.
///
/// graph-node reverts no block below its earliest, and keeps at least twice as many blocks as it
/// can revert. So where it keeps little history, a block is final before `finality_depth`.
#[derive(Clone, Debug, Default)]
pub(super) struct FinalBlocks {
    earliest: u64,
    quick_losses: u32,
    lowered: Option<LoweredDepth>,
}

#[derive(Clone, Copy, Debug)]
struct LoweredDepth {
    depth: u64,
    until_head: u64,
}

impl FinalBlocks {
    pub(super) fn depth(&self, head: u64, policy: &Policy) -> u64 {
        self.lowered.filter(|it| head < it.until_head).map_or(policy.finality_depth, |it| it.depth)
    }

    /// The newest final block at this head, but none after `target`.
    pub(super) fn newest(&self, head: u64, target: u64, policy: &Policy) -> u64 {
        head.saturating_sub(self.depth(head, policy)).max(self.earliest).min(target)
    }

    /// True if the depth was lowered.
    fn on_pruned(&mut self, pruned: &PrunedBlock, head: u64, policy: &Policy) -> bool {
        let has_lasted = pruned.rows_read > Some(policy.limits.first().into());
        self.earliest = self.earliest.max(pruned.earliest);
        self.quick_losses = if has_lasted { 0 } else { self.quick_losses.saturating_add(1) };
        let depth = head.saturating_sub(self.earliest) / 2;
        if self.quick_losses < QUICK_LOSSES || depth >= self.depth(head, policy) {
            return false;
        }
        let blocks = policy.finality_depth.saturating_mul(DEPTHS_TO_REMEMBER);
        self.lowered = Some(LoweredDepth { depth, until_head: head.saturating_add(blocks) });
        self.quick_losses = 0;
        true
    }
}

/// What to do about a pruned block.
#[derive(Debug, PartialEq)]
pub(super) enum Recovery {
    /// Do the same again, at a later block.
    Retry,
    /// Read the changes in a load pass, and then poll again.
    LoadChanges,
    GiveUp(Error),
}

/// Whether one update still makes progress between the blocks that it loses.
#[derive(Debug, Default)]
pub(super) struct PruningRule {
    fruitless_blocks: u32,
    /// The rows that load passes have read since the last poll.
    loaded_rows: u64,
    /// Those rows and the unchecked ids, when a poll last lost its block.
    backlog: Option<u64>,
    stalls: u32,
}

impl PruningRule {
    pub(super) fn on_loaded(&mut self, rows: u64) {
        self.loaded_rows += rows;
    }

    /// `head` must have been seen after the loss, or the history would seem shorter than it is.
    pub(super) fn decide(
        &mut self,
        pruned: PrunedBlock,
        was_polling: bool,
        head: &Head,
        final_blocks: &mut FinalBlocks,
        policy: &Policy,
    ) -> Recovery {
        match policy.target {
            _ if pruned.earliest <= head.target => {}
            Target::Head => {}
            Target::BehindHead => return give_up(pruned, "Read closer to the head", true),
            Target::Fixed => return give_up(pruned, "Choose a later block", true),
        }
        let is_lowered = final_blocks.on_pruned(&pruned, head.number(), policy);
        let is_fruitful = is_lowered || pruned.rows_read.is_some();
        self.fruitless_blocks = if is_fruitful { 0 } else { self.fruitless_blocks + 1 };
        match pruned.rows_read {
            _ if self.fruitless_blocks >= FRUITLESS_BLOCKS => {
                give_up(pruned, "Use a server that keeps more blocks", false)
            }
            Some(_) if was_polling => self.on_interrupted_poll(pruned),
            rows => {
                self.on_loaded(rows.unwrap_or(0));
                Recovery::Retry
            }
        }
    }

    fn on_interrupted_poll(&mut self, pruned: PrunedBlock) -> Recovery {
        let backlog = std::mem::take(&mut self.loaded_rows) + pruned.unchecked_ids;
        self.stalls += u32::from(self.backlog.replace(backlog).is_some_and(|last| backlog >= last));
        if self.stalls < STALLS {
            return Recovery::LoadChanges;
        }
        let message = "the rows change about as fast as they can be read, so the server prunes \
            each block before the read has caught up with it";
        let error = Error::new(ErrorKind::BlockUnavailable, message)
            .with_server_messages(pruned.error.server_messages().to_vec());
        let advice = "Read faster, with larger pages or more concurrency, or use a server that \
            keeps more blocks";
        give_up(PrunedBlock { error, ..pruned }, advice, false)
    }
}

fn give_up(pruned: PrunedBlock, advice: &str, is_permanent: bool) -> Recovery {
    let error = pruned.error.with_loss(crate::error::BlockLoss::Pruned);
    Recovery::GiveUp(error.with_advice(advice).with_permanence(is_permanent))
}

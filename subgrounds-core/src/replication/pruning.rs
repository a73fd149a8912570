//! The rule for recovering when the server prunes the block that an update is reading.
//!
//! 1. Continue at a later final block. At first that is the earliest block that the server still
//!    has. If blocks keep getting pruned, it is the block in the middle of the server's history.
//! 2. If a poll's block was pruned midway, there were too many changes to read at one block. Read
//!    them in a load pass first, because a load pass can move from block to block.
//! 3. Give up if no block lasts long enough for one request, or if the backlog of changes stops
//!    shrinking.

use super::replica::{Head, Policy, Target};
use crate::{Error, ErrorKind};

/// The finality depth is lowered after this many blocks in a row are pruned almost immediately.
const QUICK_PRUNES_TO_LOWER_DEPTH: u32 = 2;
/// A lowered depth expires after this many times `finality_depth` blocks.
const DEPTHS_TO_REMEMBER: u64 = 8;
/// Give up after this many pruned blocks in a row that neither answered a request nor lowered the
/// depth.
const MAX_BLOCKS_WITHOUT_PROGRESS: u32 = 8;
/// Give up once the backlog of changes has failed to shrink this many times.
const STALLS: u32 = 4;

/// A block that the server has refused as pruned.
#[derive(Clone, Debug)]
pub(crate) struct PrunedBlock {
    pub(crate) error: Error,
    /// The earliest block that the server may still have.
    pub(crate) earliest: u64,
    /// The number of rows that were read at the block. `None` if no request at the block was
    /// answered.
    pub(crate) rows_read: Option<u64>,
    /// The number of ids that a poll still had to check for deletions.
    pub(crate) unchecked_ids: u64,
}

/// Chooses blocks that no reorg can reach, and that the server still has.
///
/// graph-node never reverts a block below the earliest block that it has, and it keeps at least
/// twice as many blocks as it can revert. So on a server that keeps little history, a block becomes
/// final before it is `finality_depth` deep.
#[derive(Clone, Debug, Default)]
pub(super) struct FinalBlocks {
    earliest: u64,
    quick_prunes: u32,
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

    /// Returns the newest block that is final at this head, but no later than `target`.
    pub(super) fn newest(&self, head: u64, target: u64, policy: &Policy) -> u64 {
        head.saturating_sub(self.depth(head, policy)).max(self.earliest).min(target)
    }

    /// Records a pruned block. Returns true if this lowered the depth.
    fn on_pruned(&mut self, pruned: &PrunedBlock, head: u64, policy: &Policy) -> bool {
        let has_lasted = pruned.rows_read > Some(policy.limits.first().into());
        self.earliest = self.earliest.max(pruned.earliest);
        self.quick_prunes = if has_lasted { 0 } else { self.quick_prunes.saturating_add(1) };
        let depth = head.saturating_sub(self.earliest) / 2;
        if self.quick_prunes < QUICK_PRUNES_TO_LOWER_DEPTH || depth >= self.depth(head, policy) {
            return false;
        }
        let blocks = policy.finality_depth.saturating_mul(DEPTHS_TO_REMEMBER);
        self.lowered = Some(LoweredDepth { depth, until_head: head.saturating_add(blocks) });
        self.quick_prunes = 0;
        true
    }
}

/// What to do about a pruned block.
#[derive(Debug, PartialEq)]
pub(super) enum Recovery {
    /// Repeat the interrupted action at a later block.
    Retry,
    /// Read the changes in a load pass, and then poll again.
    LoadChanges,
    GiveUp(Error),
}

/// Tracks whether an update still makes progress while its blocks keep getting pruned.
#[derive(Debug, Default)]
pub(super) struct PruningRule {
    blocks_without_progress: u32,
    /// The number of rows that load passes have read since the last poll.
    loaded_rows: u64,
    /// The sum of `loaded_rows` and the unchecked ids, as of the last time that a poll's block was
    /// pruned.
    backlog: Option<u64>,
    stalls: u32,
}

impl PruningRule {
    pub(super) fn on_loaded(&mut self, rows: u64) {
        self.loaded_rows += rows;
    }

    /// Decides how to recover. `head` must have been read after the block was pruned, or the
    /// server's history would seem shorter than it is.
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
        let has_progressed = is_lowered || pruned.rows_read.is_some();
        self.blocks_without_progress =
            if has_progressed { 0 } else { self.blocks_without_progress + 1 };
        match pruned.rows_read {
            _ if self.blocks_without_progress >= MAX_BLOCKS_WITHOUT_PROGRESS => {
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

//! What recent polls have shown about the chain and the lists. This history is not stored, and
//! serves only to save requests.

use std::collections::VecDeque;

use super::id::RowId;
use super::pruning::FinalBlocks;

/// After this many updates in a row have found a new head, the next poll assumes that it will too.
const NEW_HEADS_TO_SKIP_CHECK: u32 = 2;
/// After a list loses a row, it counts as losing rows for this many polls.
const POLLS_AFTER_DELETION: u32 = 4;
const LATEST_REWRITES: usize = 128;

/// The in-memory statistics that one update passes on to the next.
#[derive(Clone, Debug, Default)]
pub struct PollHistory {
    moves_in_a_row: u32,
    /// How many blocks the head moved in each of the last updates.
    gaps: [u64; 3],
    /// Whether the last update ended unconfirmed.
    pub(super) was_unconfirmed: bool,
    /// Whether the head has moved so far during a poll that confirming the poll took extra
    /// requests.
    pub(crate) is_chain_fast: bool,
    pub(super) final_blocks: FinalBlocks,
    pub(crate) lists: Vec<ListHistory>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ListHistory {
    /// `None` until the rows have been counted.
    pub(crate) rows: Option<u64>,
    /// How many rows the last poll removed.
    pub(crate) deletions: u64,
    polls_left_after_deletion: u32,
    /// How many polls in a row have found that the list's dependencies changed.
    pub(crate) dependency_changes: u32,
    /// The ids of the most recently rewritten rows, newest last. A shallow reorg would undo these
    /// writes.
    pub(super) latest_rewrites: VecDeque<RowId>,
}

impl ListHistory {
    pub(crate) fn on_poll(&mut self) {
        self.deletions = 0;
        self.polls_left_after_deletion = self.polls_left_after_deletion.saturating_sub(1);
    }

    pub(crate) fn on_deletions(&mut self, count: u64) {
        self.deletions += count;
        if count > 0 {
            self.polls_left_after_deletion = POLLS_AFTER_DELETION;
        }
    }

    /// Whether the dependencies change so often that asking for the list's changes would most
    /// likely be wasted.
    pub(crate) fn has_busy_dependencies(&self) -> bool {
        self.dependency_changes >= 2
    }

    pub(super) fn is_losing_rows(&self) -> bool {
        self.polls_left_after_deletion > 0
    }

    pub(crate) fn on_rewrite(&mut self, id: &RowId) {
        if self.latest_rewrites.len() == LATEST_REWRITES {
            self.latest_rewrites.pop_front();
        }
        self.latest_rewrites.push_back(id.clone());
    }
}

impl PollHistory {
    pub(super) fn on_new_head(&mut self, gap: u64) {
        self.moves_in_a_row = self.moves_in_a_row.saturating_add(1);
        self.gaps = [self.gaps[1], self.gaps[2], gap];
    }

    pub(super) fn on_no_new_head(&mut self) {
        (self.moves_in_a_row, self.is_chain_fast) = (0, false);
    }

    /// Whether the next poll is likely to find a new head.
    pub(super) fn is_head_moving(&self) -> bool {
        self.moves_in_a_row >= NEW_HEADS_TO_SKIP_CHECK
    }

    pub(super) fn expected_gap(&self) -> u64 {
        self.gaps.into_iter().fold(1, u64::max)
    }

    /// Sets the number of rows of each list, for a store that knows those numbers.
    pub(crate) fn set_row_counts(&mut self, counts: impl ExactSizeIterator<Item = u64>) {
        self.lists.resize(counts.len(), ListHistory::default());
        self.lists.iter_mut().zip(counts).for_each(|(list, count)| list.rows = Some(count));
    }
}

//! What recent polls have shown of the chain and the lists. It is not stored, and only saves requests.

use super::pruning::FinalBlocks;

/// So many updates in a row must find a new head before a poll counts on one.
const MOVES_TO_TRUST: u32 = 2;

/// What one update passes on to the next, in memory.
#[derive(Clone, Debug, Default)]
pub struct PollHistory {
    moves_in_a_row: u32,
    /// How many blocks the head moved in each of the last updates.
    gaps: [u64; 3],
    /// Whether the last update ended unconfirmed, as on a chain too fast for a second try to help.
    pub(super) was_unconfirmed: bool,
    pub(super) final_blocks: FinalBlocks,
    pub(crate) lists: Vec<ListHistory>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ListHistory {
    /// `None` until the rows have been counted.
    pub(crate) rows: Option<u64>,
    /// How many rows the last poll removed.
    pub(crate) deletions: u64,
}

impl PollHistory {
    pub(super) fn on_new_head(&mut self, gap: u64) {
        self.moves_in_a_row = self.moves_in_a_row.saturating_add(1);
        self.gaps = [self.gaps[1], self.gaps[2], gap];
    }

    pub(super) fn on_no_new_head(&mut self) {
        self.moves_in_a_row = 0;
    }

    /// Whether the next poll is likely to find a new head.
    pub(super) fn is_head_moving(&self) -> bool {
        self.moves_in_a_row >= MOVES_TO_TRUST
    }

    pub(super) fn expected_gap(&self) -> u64 {
        self.gaps.into_iter().fold(1, u64::max)
    }

    /// Takes the number of rows of each list, from a store that knows it.
    pub(crate) fn set_row_counts(&mut self, counts: impl ExactSizeIterator<Item = u64>) {
        self.lists.resize(counts.len(), ListHistory::default());
        self.lists.iter_mut().zip(counts).for_each(|(list, count)| list.rows = Some(count));
    }
}

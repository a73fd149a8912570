//! How far a copy of some lists has come, and what it must remember to go on.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::id::RowId;
use super::trail::{Lineage, Trail};
use crate::Block;

/// Reading so many rows again costs about what one more request does.
const ROWS_PER_LOOKUP: u64 = 500;
const DEFAULT_LOOKUPS: u64 = 8;
/// A base that could not be moved for so many times the depth is given up, with its suspects.
const OLDEST_BASE: u64 = 8;

/// It is part of the stored formats of a feed's state and of a mirror.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FeedPosition {
    /// The block that the copy is at.
    pub(crate) block: u64,
    pub(crate) trail: Trail,
    /// A block that cannot be reorganised. The copy has each row that was then in the answer, and
    /// has not been written since, as it was; or else that row is a suspect.
    pub(crate) base: Option<u64>,
    /// About how many rows were written since the base.
    pub(crate) recent_rows: u64,
    pub(crate) lists: Vec<ListPosition>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ListPosition {
    /// The suspects: those that the copy has in another version, and those that it has dropped.
    pub(crate) rewritten: BTreeSet<RowId>,
    pub(crate) removed: BTreeSet<RowId>,
    /// An immutable list has no suspects. If the server still has as many rows since the base as
    /// this, the copy's count, then no row has gone.
    pub(crate) rows_since_base: Option<u64>,
}

/// The block after which to ask for written rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Since {
    /// The copy's own, as the chain has only grown.
    LastPoll(u64),
    Base(u64),
}

impl Since {
    pub(crate) fn block(self) -> u64 {
        let (Self::LastPoll(block) | Self::Base(block)) = self;
        block
    }
}

impl FeedPosition {
    /// The copy's block, with its hash if it was the head.
    pub(crate) fn last_block(&self) -> Block {
        let hash = self.trail.head_hash().filter(|_| self.trail.head() == Some(self.block));
        Block::new(self.block, hash.cloned())
    }

    /// How many lookups of parents are worth making, to be spared a read since the base.
    pub(crate) fn lookups_worth_making(&self, confirm_blocks: Option<u64>) -> u64 {
        let most = confirm_blocks.unwrap_or(DEFAULT_LOOKUPS);
        self.base.map_or(most, |_| (1 + self.recent_rows / ROWS_PER_LOOKUP).min(most))
    }

    /// `None` if the lists must be read again.
    pub(crate) fn since(&self, lineage: Lineage, block: u64) -> Option<Since> {
        match lineage {
            Lineage::SharedUpTo(shared) if self.block <= shared.min(block) => {
                Some(Since::LastPoll(self.block))
            }
            _ => self.since_base(lineage, block),
        }
    }

    /// The same, for a copy whose rows are not all of its block.
    pub(crate) fn since_base(&self, lineage: Lineage, block: u64) -> Option<Since> {
        let base = self.base.filter(|base| *base <= block);
        match lineage {
            Lineage::SharedUpTo(shared) => base.filter(|base| *base <= shared).map(Since::Base),
            Lineage::Unknown => base.map(Since::Base),
            Lineage::Lost => None,
        }
    }

    /// For rows that may be of two chains, so that the next poll must go by the base.
    pub(crate) fn forget_chain(&mut self) {
        self.trail.forget_hashes();
        self.lists.iter_mut().for_each(|it| it.rows_since_base = None);
    }

    /// The deepest block that the copy has reached, and that no reorganisation can.
    pub(crate) fn final_block(&self, depth: u64) -> u64 {
        self.trail.head().unwrap_or(0).saturating_sub(depth).min(self.block)
    }

    /// A move costs a request, so it waits until it gains a quarter of the depth.
    pub(crate) fn is_base_due(&self, depth: u64) -> bool {
        self.base.is_some_and(|base| self.final_block(depth).saturating_sub(base) > depth / 4)
    }

    pub(crate) fn drop_base_if_overgrown(&mut self, depth: u64) {
        let is_overgrown = |base: &mut u64| self.block.saturating_sub(*base) / OLDEST_BASE > depth;
        if self.base.take_if(is_overgrown).is_some() {
            self.lists.fill(ListPosition::default());
        }
    }
}

impl ListPosition {
    pub(crate) fn suspects(&self) -> BTreeSet<RowId> {
        self.rewritten.union(&self.removed).cloned().collect()
    }

    pub(crate) fn clear(&mut self, id: &RowId) {
        self.rewritten.remove(id);
        self.removed.remove(id);
    }

    pub(crate) fn note_rewritten(&mut self, id: RowId) {
        self.removed.remove(&id);
        self.rewritten.insert(id);
    }

    pub(crate) fn note_removed(&mut self, id: RowId) {
        self.rewritten.remove(&id);
        self.removed.insert(id);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_chain_that_keeps_the_base_can_be_followed() {
        let position = FeedPosition { block: 1000, base: Some(750), ..FeedPosition::default() };
        for (lineage, since) in [
            (Lineage::SharedUpTo(1000), Some(Since::LastPoll(1000))),
            (Lineage::SharedUpTo(750), Some(Since::Base(750))),
            (Lineage::Unknown, Some(Since::Base(750))),
            (Lineage::SharedUpTo(749), None),
            (Lineage::Lost, None),
        ] {
            assert_eq!(position.since(lineage, 1005), since, "{lineage:?}");
        }
    }
}

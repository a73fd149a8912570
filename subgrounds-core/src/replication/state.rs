//! What a replica stores beside its rows. The serialized names are part of two stored formats: a
//! feed's state and a mirror's.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::id::RowId;
use super::recent_hashes::RecentHashes;
use crate::Block;

/// The progress of a replica, which is stored with its rows.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReplicaState {
    pub(crate) position: ChainPosition,
    /// The load pass in progress. `None` before the first row is read, and once the rows are all at
    /// one block.
    pub(crate) load: Option<LoadPass>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ChainPosition {
    /// The block that the rows are at.
    pub(crate) block: u64,
    #[serde(rename = "trail")]
    pub(crate) hashes: RecentHashes,
    /// A block that no reorg can reach. Every row that was in the answer at this block, and has not
    /// been written since, is either unchanged in the replica or recorded as a dirty row.
    #[serde(rename = "base")]
    pub(crate) finalized: Option<u64>,
    /// The sum of the lists' estimates of their recent rows. Only the stored formats need this
    /// field.
    pub(crate) recent_rows: u64,
    pub(crate) lists: Vec<ListState>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ListState {
    /// The dirty rows. The replica has changed the `rewritten` rows since the finalized block, and
    /// has dropped the `removed` rows.
    pub(crate) rewritten: BTreeSet<RowId>,
    pub(crate) removed: BTreeSet<RowId>,
    /// How many of the replica's rows were written since the finalized block.
    ///
    /// For a mutable list this is an estimate. For an immutable list it is never too low, even if
    /// the schema does not mark the list as immutable. So if the server reports the same number,
    /// the list has lost no row.
    #[serde(rename = "rows_since_base")]
    pub(crate) recent_rows: Option<u64>,
    /// Not serialized here: a feed stores the tracking under a separate key, and a mirror always
    /// uses the default.
    #[serde(skip)]
    pub(crate) tracking: Tracking,
}

/// How a poll brings a list up to date.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Tracking {
    /// Ask only for the rows that were written.
    Changes(UnchangedSince),
    /// Read the entire list again.
    Reread,
}

/// The earliest block since which a list's changes can be read. The list's dirty rows are known
/// from that block on, and none of its dependencies has changed since.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct UnchangedSince {
    #[serde(rename = "since")]
    pub(crate) block: u64,
    /// The number of rows of each mutable dependency. If no row of a dependency was written and its
    /// count is unchanged, then no row was deleted either.
    pub(crate) counts: Vec<u64>,
}

/// One pass over the lists, which reads each list's rows in id order at final blocks.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LoadPass {
    /// If this is set, the pass reads only the rows that were written after this block.
    pub(crate) since: Option<u64>,
    /// The index of the list that the pass has reached, and the id of the last row read from that
    /// list.
    pub(crate) list: usize,
    pub(crate) after: Option<RowId>,
    /// The lowest block of this pass. It becomes the finalized block when the pass ends.
    #[serde(rename = "pin")]
    pub(crate) lowest_block: Option<u64>,
    /// The lowest block of all passes, and whether any rows were read at a different block.
    #[serde(rename = "first_pin")]
    pub(crate) first_block: Option<u64>,
    pub(crate) has_moved: bool,
}

impl ReplicaState {
    /// Returns the state of a replica that has no rows yet, and may load only this deployment.
    pub fn of_deployment(deployment: Option<String>) -> Self {
        let mut state = Self::default();
        state.position.hashes.deployment = deployment;
        state
    }

    /// Returns the state for adding lists to a complete replica. The replica keeps the lists with
    /// the indexes in `kept`, and still has to load the lists that follow them. Returns `None` if
    /// the replica has no finalized block to catch up from.
    ///
    /// `replaced` has an entry for each new list, with the index of the list that held the same ids
    /// until now, if any. The new list inherits that list's dirty rows, because the kept rows'
    /// references still depend on them.
    ///
    /// The new state describes a load pass that has already read the kept lists, at the finalized
    /// block.
    pub fn with_more_lists(&self, kept: &[usize], replaced: &[Option<usize>]) -> Option<Self> {
        let mut position = self.position.clone();
        let finalized = Some(position.finalized.filter(|_| self.is_complete())?);
        let old = |index: &usize| self.position.lists.get(*index).cloned();
        position.lists = kept.iter().map(old).collect::<Option<_>>()?;
        let new = replaced.iter().map(|index| index.as_ref().and_then(old).unwrap_or_default());
        position.lists.extend(new);
        let load = LoadPass {
            list: kept.len(),
            lowest_block: finalized,
            first_block: finalized,
            has_moved: true,
            ..LoadPass::default()
        };
        Some(Self { position, load: Some(load) })
    }

    /// Returns whether the rows are all at one block.
    pub fn is_complete(&self) -> bool {
        self.load.is_none() && self.position.hashes.head().is_some()
    }

    /// Returns the deployment that the rows come from, once any rows have been read.
    pub fn deployment(&self) -> Option<&str> {
        self.position.hashes.deployment.as_deref()
    }
}

impl ChainPosition {
    /// Returns the block that the rows are at, with its hash if that block was the head.
    pub(crate) fn last_block(&self) -> Block {
        let hash = self.hashes.head_hash().filter(|_| self.hashes.head() == Some(self.block));
        Block::new(self.block, hash.cloned())
    }

    pub(crate) fn estimated_recent_rows(&self) -> u64 {
        self.lists.iter().map(ListState::estimated_recent_rows).fold(0, u64::saturating_add)
    }
}

impl Default for Tracking {
    fn default() -> Self {
        Self::Changes(UnchangedSince::default())
    }
}

impl ListState {
    /// Creates the state of a list that was just read in full, or is about to be.
    pub(crate) fn new(tracking: Tracking) -> Self {
        Self { tracking, ..Self::default() }
    }

    /// Returns `None` if every poll reads the entire list.
    pub(crate) fn unchanged_since(&self) -> Option<&UnchangedSince> {
        match &self.tracking {
            Tracking::Changes(since) => Some(since),
            Tracking::Reread => None,
        }
    }

    /// Estimates how many of the list's rows were written since the finalized block.
    pub(crate) fn estimated_recent_rows(&self) -> u64 {
        self.recent_rows.unwrap_or(self.rewritten.len() as u64)
    }

    pub(crate) fn mark_clean(&mut self, id: &RowId) {
        self.rewritten.remove(id);
        self.removed.remove(id);
    }

    pub(crate) fn mark_rewritten(&mut self, id: RowId) {
        self.removed.remove(&id);
        self.rewritten.insert(id);
    }

    pub(crate) fn mark_removed(&mut self, id: RowId) {
        self.rewritten.remove(&id);
        self.removed.insert(id);
    }
}

impl LoadPass {
    /// Records that rows were read at `block`. `last` is the id of the last of those rows.
    pub(crate) fn advance(&mut self, block: u64, last: Option<&RowId>) {
        self.has_moved |= self.first_block.is_some_and(|first| first != block);
        for lowest in [&mut self.lowest_block, &mut self.first_block] {
            *lowest = Some(lowest.map_or(block, |it| it.min(block)));
        }
        self.after = last.cloned().or(self.after.take());
    }

    /// Moves to the start of this list, unless the pass is already in that list.
    pub(crate) fn move_to(&mut self, list: usize) {
        if self.list != list {
            (self.list, self.after) = (list, None);
        }
    }
}

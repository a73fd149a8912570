//! What a replica stores beside its rows. The serialized names are part of two stored formats: a
//! feed's state and a mirror's.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::id::RowId;
use super::recent_hashes::RecentHashes;
use crate::Block;

/// How far a replica has come.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReplicaState {
    pub(crate) position: ChainPosition,
    /// `None` once the rows are all at one block, and before the first is read.
    pub(crate) load: Option<LoadPass>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ChainPosition {
    /// The block that the rows are at.
    pub(crate) block: u64,
    #[serde(rename = "trail")]
    pub(crate) hashes: RecentHashes,
    /// A block that no reorg can reach. Every row that was in the answer then, and has not been
    /// written since, is either in the replica as it was, or is a dirty row.
    #[serde(rename = "base")]
    pub(crate) finalized: Option<u64>,
    /// The sum of the lists' estimates. Only the stored formats need it.
    pub(crate) recent_rows: u64,
    pub(crate) lists: Vec<ListState>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ListState {
    /// The dirty rows: those that the replica has in another version, and those that it has dropped.
    pub(crate) rewritten: BTreeSet<RowId>,
    pub(crate) removed: BTreeSet<RowId>,
    /// How many of the replica's rows were written since the finalized block. For a mutable list
    /// this is an estimate. For an immutable one it is never too low, also under a schema that does
    /// not call it immutable. So if the server has as many, no row has gone.
    #[serde(rename = "rows_since_base")]
    pub(crate) recent_rows: Option<u64>,
    /// A feed stores this under a key of its own. For a mirror it is always the default.
    #[serde(skip)]
    pub(crate) tracking: Tracking,
}

/// How a poll brings a list up to date.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Tracking {
    /// It asks for the rows that were written.
    Changes(UnchangedSince),
    /// It reads the whole list again.
    Reread,
}

/// The earliest block that a list's changes can be read from. Its dirty rows are known from that
/// block on, and no entity that it depends on has changed since.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct UnchangedSince {
    #[serde(rename = "since")]
    pub(crate) block: u64,
    /// The number of rows of each mutable dependency. If none of them is written and the count
    /// stays, then none is deleted either.
    pub(crate) counts: Vec<u64>,
}

/// One pass over the lists, in the order of their ids, at final blocks.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LoadPass {
    /// With a block, the pass reads only the rows that were written after it.
    pub(crate) since: Option<u64>,
    /// The list that it has come to, and the last row that it has read of that.
    pub(crate) list: usize,
    pub(crate) after: Option<RowId>,
    /// The lowest block of this pass. It becomes the finalized block when the pass ends.
    #[serde(rename = "pin")]
    pub(crate) lowest_block: Option<u64>,
    /// The lowest block of all passes, and whether any rows were read at another.
    #[serde(rename = "first_pin")]
    pub(crate) first_block: Option<u64>,
    pub(crate) has_moved: bool,
}

impl ReplicaState {
    /// The state of a replica that has no rows yet, and may load only this deployment.
    pub fn of_deployment(deployment: Option<String>) -> Self {
        let mut state = Self::default();
        state.position.hashes.deployment = deployment;
        state
    }

    /// The state of a complete replica that keeps the lists of these indexes, and has yet to load
    /// any others that follow them. `None` if it has no finalized block to catch up from.
    ///
    /// It is a load pass that has already read the kept lists, at the finalized block.
    pub fn with_more_lists(&self, kept: &[usize]) -> Option<Self> {
        let mut position = self.position.clone();
        let finalized = Some(position.finalized.filter(|_| self.is_complete())?);
        position.lists =
            kept.iter().map(|it| position.lists.get(*it).cloned()).collect::<Option<_>>()?;
        let load = LoadPass {
            list: kept.len(),
            lowest_block: finalized,
            first_block: finalized,
            has_moved: true,
            ..LoadPass::default()
        };
        Some(Self { position, load: Some(load) })
    }

    /// Whether the rows are all at one block.
    pub fn is_complete(&self) -> bool {
        self.load.is_none() && self.position.hashes.head().is_some()
    }

    /// The deployment that the rows are of, once any have been read.
    pub fn deployment(&self) -> Option<&str> {
        self.position.hashes.deployment.as_deref()
    }
}

impl ChainPosition {
    /// The block that the rows are at, with its hash if it was the head.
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
    /// For a list that was just read in full, or is about to be.
    pub(crate) fn new(tracking: Tracking) -> Self {
        Self { tracking, ..Self::default() }
    }

    /// `None` if every poll reads the whole list.
    pub(crate) fn unchanged_since(&self) -> Option<&UnchangedSince> {
        match &self.tracking {
            Tracking::Changes(since) => Some(since),
            Tracking::Reread => None,
        }
    }

    /// About how many of its rows were written since the finalized block.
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
    /// Notes rows that were read at this block, and the id of the last of them.
    pub(crate) fn advance(&mut self, block: u64, last: Option<&RowId>) {
        self.has_moved |= self.first_block.is_some_and(|first| first != block);
        for lowest in [&mut self.lowest_block, &mut self.first_block] {
            *lowest = Some(lowest.map_or(block, |it| it.min(block)));
        }
        self.after = last.cloned().or(self.after.take());
    }

    /// Goes to the start of this list, unless the pass is already in it.
    pub(crate) fn move_to(&mut self, list: usize) {
        if self.list != list {
            (self.list, self.after) = (list, None);
        }
    }
}

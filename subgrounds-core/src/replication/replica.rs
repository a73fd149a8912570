//! A replica during one update, and the settings that govern it.

use super::history::{ListHistory, PollHistory};
use super::list::TrackedList;
use super::poll_plan::Since;
use super::recent_hashes::{HeadChange, RecentHashes};
use super::state::{ListState, LoadPass, ReplicaState, Tracking};
use crate::pagination::Limits;

/// The kind of replica, which depends on what the store's owner can do with the result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ReplicaKind {
    /// A feed. Its batches can be marked as unconfirmed, and can span a change of deployment. A
    /// full read is made at the head, so that the rows come in the query's order.
    Feed,
    /// A mirror, or a query's answer. Its rows must come from one fork and one deployment. A full
    /// read is made in load passes, which may take any length of time.
    Copy,
}

/// The block that the client reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Target {
    Head,
    BehindHead,
    /// A block that the user chose.
    Fixed,
}

/// The client's options that affect replication.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Policy {
    pub(crate) kind: ReplicaKind,
    pub(crate) target: Target,
    pub(crate) restarts: u32,
    pub(crate) finality_depth: u64,
    pub(crate) confirm_blocks: Option<u64>,
    pub(crate) limits: Limits,
}

/// A head that the server has reported. With `Target::Fixed`, the chosen block stands in for the
/// head.
#[derive(Clone, Debug)]
pub(crate) struct Head {
    pub(crate) hashes: RecentHashes,
    /// The block that the client reads at this head.
    pub(crate) target: u64,
}

impl Head {
    pub(crate) fn number(&self) -> u64 {
        self.hashes.head().unwrap_or(0)
    }
}

/// Everything that is known about a replica, apart from its rows.
#[derive(Debug)]
pub(crate) struct Replica {
    pub(crate) state: ReplicaState,
    pub(crate) history: PollHistory,
    /// Whether this update has written rows that may come from a different block or fork than the
    /// state records. The next poll must then read changes since the finalized block.
    pub(crate) is_mixed: bool,
    /// Whether the store holds only what the current load pass has written.
    pub(crate) is_first_pass: bool,
}

impl Replica {
    pub(crate) fn new(
        mut state: ReplicaState,
        mut history: PollHistory,
        lists: &[TrackedList],
    ) -> Self {
        state.position.lists.resize(lists.len(), ListState::default());
        history.lists.resize(lists.len(), ListHistory::default());
        // The schema may have changed since the state was stored.
        for (state, list) in state.position.lists.iter_mut().zip(lists) {
            let pair = list.dependencies.as_ref().zip(state.unchanged_since());
            if !pair.is_some_and(|(dependencies, since)| dependencies.has_counts_in(since)) {
                *state = ListState::new(Tracking::Reread);
            }
        }
        Self { is_first_pass: !state.is_complete(), state, history, is_mixed: false }
    }

    /// Compares a new head with the replica's position. Returns `Same` only if there is nothing to
    /// do.
    pub(crate) fn compare(&self, head: &Head, target: Target) -> HeadChange {
        let (position, is_complete) = (&self.state.position, self.state.is_complete());
        match position.hashes.change_to(&head.hashes) {
            HeadChange::Same if !is_complete || self.is_mixed || position.block != head.target => {
                HeadChange::New
            }
            // Compare with the rows' block, which may be well behind the last head that was seen.
            HeadChange::Behind(_) if target == Target::Fixed && is_complete => {
                match head.target < position.block {
                    true => HeadChange::Behind(position.block),
                    false => HeadChange::New,
                }
            }
            change => change,
        }
    }

    /// Returns the newest final block that is not later than the rows' block.
    pub(crate) fn newest_final_block(&self, policy: &Policy) -> u64 {
        let position = &self.state.position;
        self.history.final_blocks.newest(
            position.hashes.head().unwrap_or(0),
            position.block,
            policy,
        )
    }

    /// Whether any list's changes can be read since the finalized block.
    pub(super) fn can_read_changes(&self) -> bool {
        let position = &self.state.position;
        position.lists.iter().any(|list| Since::Finalized.of(list, position).is_some())
    }

    pub(super) fn is_loading(&self) -> bool {
        self.state.load.as_ref().is_some_and(|it| it.list < self.state.position.lists.len())
    }

    /// Makes the next poll, or the next load pass, read every row.
    pub(super) fn forget_changes(&mut self) {
        self.state.load = None;
        self.state.position.finalized = None;
        self.state.position.lists.fill(ListState::new(Tracking::Reread));
    }

    /// Starts a load pass. The pass reads only the changes since the finalized block if that is
    /// enough for every list, and otherwise all rows.
    pub(super) fn start_pass(&mut self, head: &Head) {
        let position = &mut self.state.position;
        let is_enough = |finalized: &u64| {
            let mut lists = position.lists.iter().map(ListState::unchanged_since);
            lists.all(|since| since.is_some_and(|it| it.block <= *finalized))
        };
        let since = position.finalized.filter(is_enough);
        if since.is_none() {
            position.finalized = None;
            position.lists.fill(ListState::default());
        }
        position.hashes = head.hashes.clone();
        if !self.is_first_pass {
            // If the hashes were kept, a chain with frequent reorgs could cause one pass after
            // another.
            position.hashes.forget_hashes();
        }
        let earlier = self.state.load.take().filter(|_| since.is_some());
        let first_block = earlier.and_then(|it| it.first_block).or(since);
        self.state.load = Some(LoadPass {
            since,
            first_block,
            has_moved: since.is_some(),
            ..LoadPass::default()
        });
    }

    /// Ends a load pass. The pass's lowest block becomes the finalized block.
    pub(crate) fn end_pass(&mut self) {
        let (position, pass) = (&mut self.state.position, self.state.load.get_or_insert_default());
        let is_at_one_block = self.is_first_pass && !pass.has_moved;
        position.finalized = pass.lowest_block;
        position.lists.iter_mut().for_each(|it| it.recent_rows = is_at_one_block.then_some(0));
        self.is_first_pass = false;
    }

    /// Returns the block since which the store may have missed the creation or deletion of an
    /// entity. The store can miss those if its rows were read at several blocks, or on two forks.
    pub(crate) fn gaps_since(&self) -> Option<u64> {
        let ReplicaState { position, load } = &self.state;
        let may_have_two_forks = self.is_mixed || !position.hashes.has_hashes();
        let first_block = load.as_ref().filter(|it| it.has_moved).and_then(|it| it.first_block);
        first_block.or(position.finalized.filter(|_| may_have_two_forks))
    }
}

//! The actions that the machine gives its driver, and the outcomes that the driver reports back.

use crate::Error;
use crate::replication::poll_plan::PollPlan;
use crate::replication::pruning::PrunedBlock;
use crate::replication::replica::Head;

#[derive(Debug)]
pub(crate) enum Action {
    /// Ask for the head alone. The server must have reached block `at_least`, both now and in later
    /// requests.
    ReadHead {
        at_least: u64,
    },
    Poll(PollPlan),
    /// Continue the replica's load pass, at this final block.
    Load {
        block: u64,
    },
    /// Find how the lists that the last poll read in full differ from this final block.
    FindDirtyRows {
        block: u64,
    },
    Finish(Ending),
    Fail(Error),
}

#[derive(Debug)]
pub(crate) enum Outcome {
    /// The answer to `ReadHead`. A poll also has this outcome, and writes nothing, if its head is
    /// not a new head of the same deployment.
    Head(Head),
    /// The replica is at the poll's block, and that block is confirmed or final.
    Polled,
    /// Like `Polled`, and the poll read some lists in full whose dirty rows are worth finding.
    PolledInFull,
    /// The replica is at the poll's block, but its rows may come from two forks.
    Unconfirmed,
    /// The load pass has ended. `rows` is the number of rows that it read at its last block.
    Loaded {
        rows: u64,
    },
    FoundDirtyRows,
    /// The new head could not be proved to descend from the previous head.
    NotADescendant,
    /// The new head is on a fork that is not known to include the finalized block.
    DeepReorg,
    /// The server has rows that the replica lacks, although they were not written recently.
    UnexplainedRows,
    /// An entity that a list depends on has changed, so that list must now be read in full.
    DependencyChanged,
    /// A required reference pointed to a missing entity, and will be read separately from now on.
    ReferenceDetached,
    /// The server has not reached the block that the poll planned to make the new finalized block.
    FinalBlockUnavailable,
    /// A reorg orphaned the block while it was being read.
    Reorged(Error),
    Pruned(PrunedBlock),
    Failed(Error),
}

/// How an update ended, if it did not fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The replica is at the client's block.
    Updated,
    /// The replica was already at the client's block.
    Unchanged,
    /// The server has not yet reached the last head that a feed saw.
    Behind {
        /// The server's head.
        head: u64,
        /// The last head that the feed saw.
        last: u64,
    },
    /// The client's block could not be confirmed, so the replica is at a final block.
    HeldBack,
    /// The client's block could not be confirmed, and the replica was already past the newest final
    /// block. The caller must roll back what the update wrote.
    Abandoned,
}

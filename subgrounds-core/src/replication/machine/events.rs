//! What the machine tells its driver, and what the driver tells the machine.

use crate::Error;
use crate::replication::poll_plan::PollPlan;
use crate::replication::pruning::PrunedBlock;
use crate::replication::replica::Head;

#[derive(Debug)]
pub(crate) enum Action {
    /// Ask for the head alone. The server must have reached this block, now and in later requests.
    ReadHead {
        at_least: u64,
    },
    Poll(PollPlan),
    /// Go on with the replica's load pass, at this final block.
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
    /// The answer to `ReadHead`. A poll gives it too, if its head is not a new one of the same
    /// deployment, and has then written nothing.
    Head(Head),
    /// The replica is at the poll's block, and that is confirmed.
    Polled,
    /// The same, and it read lists in full whose dirty rows are worth finding.
    PolledInFull,
    /// The replica is at the poll's block, but its rows may be of two forks.
    Unconfirmed,
    /// The load pass has ended, and read so many rows at its last block.
    Loaded {
        rows: u64,
    },
    FoundDirtyRows,
    /// The new head could not be proved to descend from the last one.
    NotADescendant,
    /// The new head is of a fork that is not known to include the finalized block.
    DeepReorg,
    /// The server has rows that the replica lacks, and that were not written lately.
    UnexplainedRows,
    /// An entity that a list depends on has changed, so that list is now to be read in full.
    DependencyChanged,
    /// A required reference named a missing entity, and is now to be read separately.
    ReferenceDetached,
    /// The server has not reached the block that the poll was to make the finalized one.
    FinalBlockUnavailable,
    /// The block left the chain while it was being read.
    Reorged(Error),
    Pruned(PrunedBlock),
    Failed(Error),
}

/// How an update ended, if not with an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The replica is at the client's block.
    Updated,
    /// It was there already.
    Unchanged,
    /// The server has yet to reach the last head that a feed saw.
    Behind {
        /// The server's head.
        head: u64,
        /// The last head that the feed saw.
        last: u64,
    },
    /// The client's block could not be confirmed, so the replica is at a final block.
    HeldBack,
    /// The same, but the replica was past that block already. What was written is to be rolled back.
    Abandoned,
}

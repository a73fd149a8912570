//! The internals that this crate shares with `subgrounds-sync` and the command. Both require
//! exactly this version of the crate, so everything here may change freely.

pub use crate::answer::pieces::{InPieces, PieceSink, piece_as_response};
pub use crate::client::{
    Backoff, BatchMembers, Replicated, Scratch, SortedRows, read_mirrored_rows,
    recover_from_pruning, schema_of_deployment, served_deployment, update_mirror,
};
pub use crate::replication::{
    Ending, ForeignKey, LoadedRows, PollHistory, ReplicaLists, ReplicaState, RowId, RowStatus,
    StaleRows, Store, is_other_deployment,
};
pub use crate::stored_format::StoredFormat;

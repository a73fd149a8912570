//! Decides how to keep a local replica of some lists equal to the server's. Nothing here does I/O:
//! `client/replicator` sends the requests.
//!
//! The `_change_block` filter returns the rows that were written since a block. It does not reveal
//! deletions, or writes that a reorg has undone. So a replica also keeps these in its `state`:
//!
//! - Recent block hashes (`recent_hashes`), which can prove that no reorg has happened since the
//!   last poll.
//! - A *finalized block*, which is too deep for a reorg. When the hashes cannot rule out a reorg, a
//!   poll reads the changes since this block.
//! - The *dirty rows*: the rows that the replica has changed or removed since the finalized block.
//!   A reorg may undo those changes, so a poll asks for these rows again by id.
//!
//! Once the replica has the written rows and the dirty rows, it holds every row of the answer, and
//! perhaps some rows that were deleted. It finds those by having the server count ranges of ids
//! (`id_range`).
//!
//! | To change | See |
//! |---|---|
//! | What happens next, and when to restart | `machine` |
//! | What happens when a block is pruned | `pruning` |
//! | Which block a poll reads changes since | `poll_plan`, which uses `history` |
//! | The fields of a poll's request | `poll_request`, built from each `list` |
//! | Rows that include other entities | `dependencies` for a query, `references` for a mirror |
//! | What is stored | `state`, and the `store` trait for the rows |

mod dependencies;
mod history;
mod id;
mod id_range;
mod list;
mod lists;
mod machine;
mod poll_plan;
mod poll_request;
mod pruning;
mod recent_hashes;
mod references;
mod replica;
mod sort_key;
mod state;
mod store;

pub(crate) use dependencies::{Dependencies, DependencyCounts};
pub use history::PollHistory;
pub use id::RowId;
pub(crate) use id_range::{DeletionCheck, IdRange, RangeSizes};
pub(crate) use list::TrackedList;
pub use lists::ReplicaLists;
pub use machine::Ending;
pub use machine::is_other_deployment;
pub(crate) use machine::{Action, Machine, Outcome, dependency_changed, other_deployment};
pub(crate) use poll_plan::{PollPlan, Since, SinceCheck};
pub(crate) use poll_request::{CheckedRanges, FieldPurpose, ListPoll, PollRequest};
pub(crate) use pruning::PrunedBlock;
pub(crate) use recent_hashes::{AncestorSearch, HeadChange, RecentHashes, SearchStep};
pub use references::ForeignKey;
pub(crate) use replica::{Head, Policy, Replica, ReplicaKind, Target};
pub(crate) use sort_key::sort_key;
pub use state::ReplicaState;
pub(crate) use state::{ChainPosition, ListState, LoadPass, Tracking, UnchangedSince};
pub use store::{LoadedRows, RowStatus, StaleRows, Store};

//! Decides how to keep a local replica of some lists equal to the server's. Nothing here does I/O:
//! `client/replicator` sends the requests.
//!
//! The `_change_block` filter gives the rows that were written since a block. It shows no deletion,
//! and nothing that a reorg has undone. So a replica also keeps, in its `state`:
//!
//! - `recent_hashes`, which can prove that the chain has only grown since the last poll;
//! - a *finalized block*, too deep for a reorg, to read changes from when that cannot be proved;
//! - its *dirty rows*, those that it no longer has as they were at the finalized block.
//!
//! Once it has the written rows and the dirty rows, the replica holds every row of the answer, and
//! perhaps some deleted ones. Counting each `id_range` on the server finds those.
//!
//! | To change | See |
//! |---|---|
//! | What happens next, and when to start again | `machine` |
//! | What happens when a block is pruned | `pruning` |
//! | Which block a poll reads changes since | `poll_plan`, which goes by the `history` of recent polls |
//! | The fields of a poll's request | `poll_request`, built from each `list` |
//! | Rows that show other entities | `dependencies` for a query, `references` for a mirror |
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
pub(crate) use poll_plan::{PollPlan, Since};
pub(crate) use poll_request::{CheckedRanges, FieldPurpose, ListPoll, PollRequest};
pub(crate) use pruning::PrunedBlock;
pub(crate) use recent_hashes::{AncestorSearch, HeadChange, RecentHashes, SearchStep};
pub use references::ForeignKey;
pub(crate) use replica::{Head, Policy, Replica, ReplicaKind, Target};
pub(crate) use sort_key::sort_key;
pub use state::ReplicaState;
pub(crate) use state::{ChainPosition, ListState, LoadPass, Tracking, UnchangedSince};
pub use store::{LoadedRows, RowStatus, StaleRows, Store};

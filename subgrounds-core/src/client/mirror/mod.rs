//! Whole copies of lists, however long they take to read. It is public only for `subgrounds-sync`
//! and the command, which need exactly this version of the crate.
//!
//! An `update` starts with a `load` at blocks that cannot be reorganised, and moves to a later one
//! whenever the server prunes its own. It then catches up as a feed does, and mends `references`.
//! If it cannot confirm the head, it goes back to a `final_block`.
//! A query that has lost its block to pruning can `outlast` that, by a copy in some `scratch` space.

mod final_block;
mod load;
mod outlast;
mod references;
mod scratch;
mod state;
mod update;

pub use outlast::{SortedRows, outlast_pruning};
pub(crate) use scratch::InMemory;
pub use scratch::Scratch;
pub use state::{MirrorState, MirrorStore};
pub use update::{MirrorLists, Updated};

pub use super::replica::{RowStatus, SortedIds, Store};
pub use crate::feed::{Reference, RowId};

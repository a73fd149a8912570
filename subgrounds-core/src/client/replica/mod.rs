//! Keeps a copy of some lists equal to the server's, wherever that copy is stored.
//!
//! [`crate::feed`] has the method. Here its requests are made: `catch_up` brings a copy to a new
//! block, `compare` finds the ids in which it differs, and `base` sets and moves its base.

mod base;
mod catch_up;
mod compare;
mod store;

pub(crate) use catch_up::{Replica, trace};
pub use store::{RowStatus, SortedIds, Store};

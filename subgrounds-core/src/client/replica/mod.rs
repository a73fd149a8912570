//! Keeps a copy of some lists equal to the server's, wherever that copy is stored.
//!
//! [`crate::feed`] has the method. Here its requests are made: `catch_up` brings a copy to a new
//! block, `compare` finds the ids in which it differs, and `base` sets and moves its base.
//! `stillness` watches the other entities that its rows show.

mod base;
mod catch_up;
mod compare;
mod rows;
mod stillness;
mod store;

pub(crate) use catch_up::{Replica, trace};
pub(crate) use rows::whole_rows;
pub(crate) use stillness::{Stillness, Surroundings};
pub use store::{RowStatus, SortedIds, Store};

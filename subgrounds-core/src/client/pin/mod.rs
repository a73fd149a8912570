//! Holds every request of a query at one block, and knows whether that worked. It does no I/O.
//!
//! The user's `anchor` and the query's `roots` choose the block. `probes` of `meta` ride on each
//! request, and the heads that they tell build its `ancestry`. A head must have `freshness`
//! to become the block.

mod ancestry;
mod anchor;
mod freshness;
mod meta;
mod probes;
mod roots;
mod state;

pub(super) use ancestry::FINAL_DEPTH;
pub(super) use anchor::Anchor;
pub(super) use freshness::{Freshness, age_is_unknown};
pub(super) use meta::{Meta, NEWER_BLOCK_FIELDS, PARENT_HASH, Parent, TIMESTAMP};
pub(super) use probes::{Probes, Subject};
pub(super) use state::Pin;

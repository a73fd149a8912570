//! Holds every request of a query at one block, and knows whether that worked. It does no I/O.
//!
//! - The user's `anchor` and the query's `roots` choose the block, within what the server's schema
//!   has `support` for. A head must have enough `freshness` to become the block.
//! - `state` rewrites each request: it names the block, adds `probes` of `meta`, and sets aliases
//!   for the server's `query_cache`.
//! - `replies` takes what the probes answer. `confirmation` then decides whether a reorg has mixed
//!   two forks, from the `ancestry` of the heads. `sampling` says when more heads would make that
//!   quicker.

mod ancestry;
mod anchor;
mod confirmation;
mod freshness;
mod meta;
mod probes;
mod query_cache;
mod replies;
mod roots;
mod sampling;
mod state;
mod support;

pub(super) use ancestry::Lookup;
pub(super) use anchor::Anchor;
pub(super) use confirmation::{ConfirmStep, WalkAlternative, WalkBudget};
pub(super) use freshness::{Freshness, age_is_unknown};
pub(super) use meta::{Meta, PARENT_HASH, Parent, TIMESTAMP};
pub(super) use probes::{LOOKUPS_PER_REQUEST, Probes, Subject};
pub(super) use roots::names_a_block;
pub(super) use sampling::Sampling;
pub(super) use state::{Pin, PinnedRequest};
pub(super) use support::BlockSupport;

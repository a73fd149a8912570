//! Pins every request of a read to one block, and checks that all replies came from one fork. This
//! module does no I/O.
//!
//! - `block_setting` (the user's choice) and `roots` (the `block` arguments in the query) decide
//!   the block. `support` says which block features the server has, and `freshness` rejects a head
//!   that is too old.
//! - `state` rewrites each request. It sets the `block` argument, adds `_meta` fields (`probes` and
//!   `meta`), and sets the aliases that control the server's cache (`query_cache`).
//! - `replies` records the answers to the probes. `ancestry` links the heads that they report, and
//!   `confirmation` then decides whether a reorg has mixed two forks. `head_speed` recognises a
//!   server that is still syncing, and `sampling` decides when asking for extra heads would make
//!   confirming faster.

mod ancestry;
mod block_setting;
mod confirmation;
mod freshness;
mod head_speed;
mod meta;
mod probes;
mod query_cache;
mod replies;
mod roots;
mod sampling;
mod state;
mod support;

pub(super) use ancestry::Lookup;
pub(super) use block_setting::BlockSetting;
pub(super) use confirmation::{ConfirmStep, WalkAlternative, WalkBudget};
pub(super) use freshness::{Freshness, age_is_unknown};
pub(super) use meta::{Meta, PARENT_HASH, Parent, TIMESTAMP};
pub(super) use probes::{LOOKUPS_PER_REQUEST, Probes, Subject};
pub(super) use roots::names_a_block;
pub(super) use sampling::Sampling;
pub(super) use state::{Pin, PinnedRequest};
pub(super) use support::BlockSupport;

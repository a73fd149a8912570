//! Streams that follow the chain. Each is a `poller` of its head.
//!
//! A `watch` reads a whole query again, and can be `shared`. `changes` keeps the `digests` of one
//! list's rows in its `state`, and a `changes_poll` finds out which of them differ.

mod backoff;
mod changes;
mod changes_poll;
mod digests;
mod poller;
mod shared;
mod state;
mod watch;

pub use backoff::Backoff;
pub use changes::{ChangeBatch, Changes};
pub use shared::SharedWatch;
pub use state::ChangesState;
pub use watch::{Update, Watch};

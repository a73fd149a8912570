//! Streams that follow the chain. Each has a `poller`, which keeps the interval and the `backoff`.
//!
//! A `watch` reads a whole query again, and can be `shared`. `changes` follows one or more `lists`:
//! its `feed` replicates them into a `feed_store`, yields a `batch` for each, and remembers its
//! `state`, which can also be saved as `entries`.

mod backoff;
mod batch;
mod changes;
mod entries;
mod feed;
mod feed_store;
mod lists;
mod poller;
mod shared;
mod state;
mod watch;

pub use backoff::Backoff;
pub use batch::{BatchMembers, ChangeBatch};
pub use changes::Changes;
pub use lists::FetchLists;
pub use shared::SharedWatch;
pub use state::ChangesState;
pub use watch::{Update, Watch};

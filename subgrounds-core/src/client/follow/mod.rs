//! Streams that follow the chain. Each stream has a `poller`, which schedules its polls, and waits
//! longer after errors as `backoff` decides.
//!
//! `watch` runs an entire query again at each new head, and `shared` makes its result available to
//! several tasks.
//!
//! `changes` follows one or more `lists`. Its `feed` replicates the lists into a `feed_store`, and
//! yields a `batch` for each list. The feed's `state` can be saved in one piece, or as key-value
//! `entries`.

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

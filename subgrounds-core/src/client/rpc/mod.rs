//! A chain's JSON-RPC provider, which knows what a subgraph does not: the time and the hash of any
//! block.
//!
//! `provider` sends batches of calls, `reply` reads the answers, `time_search` chooses which blocks
//! to ask for, and `times` has the client's methods that read at a time.

mod provider;
mod reply;
mod time_search;
mod times;

pub(super) use provider::{BlockTag, Provider};

//! Access to a chain's JSON-RPC provider. Unlike a subgraph, a provider can return the timestamp
//! and the hash of any block.
//!
//! `provider` sends batches of calls, `reply` parses the replies, `time_search` chooses which
//! blocks to request, and `times` has the client's methods that read at a time.

mod provider;
mod reply;
mod time_search;
mod times;

pub(super) use provider::{BlockTag, Provider};
